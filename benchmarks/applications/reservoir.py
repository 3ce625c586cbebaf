"""Folsom Lake under 14 priorities. The inflows and demand are real; the rules are made up."""

import numpy as np
import pyomo.environ as pyo

import pyomo_gp as gp
from applications.reservoir_arrays import NAMES, data


def host(days, unit, first=0):
    upper, start, inflow, goals = data(days, unit, first)
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, days - 1)
    for name, top in zip(NAMES, upper, strict=False):
        m.add_component(name, pyo.Var(m.T, bounds=(0, top)))

    @m.Constraint(m.T)
    def balance(m, t):
        out = m.city[t] + m.farms[t] + m.turbine[t] + m.spill[t]
        return m.storage[t] - (m.storage[t - 1] if t else start) + out == inflow[t]

    def value(terms, t):
        return sum(c * m.component(v)[t - lag] for (v, lag), c in terms.items())

    return m, goals, value


def build(days, unit=1.0, first=0):
    m, goals, value = host(days, unit, first)
    for name, terms, sense, b in goals:

        def rule(m, t, terms=terms, sense=sense, b=b):
            if np.isnan(b[t]):
                return gp.Goal.Skip
            return value(terms, t) >= b[t] if sense == ">=" else value(terms, t) <= b[t]

        m.add_component(name, gp.Goal(m.T, rule=rule))
        m.add_component(name + "_plan", gp.Weighted(goals=[m.component(name)]))
    return m, [m.component(g[0] + "_plan") for g in goals]


def plan(m):
    return np.array([[v.value for v in m.component(name).values()] for name in NAMES]).ravel()


def by_gp(days, unit):
    m, priorities = build(days, unit)
    status = gp.solve(m, priorities=priorities).status
    return plan(m), status
