"""A rolling horizon: units and a store serve a demand that is forecast anew (seeded data)."""

import numpy as np
import pyomo.environ as pyo

import pyomo_gp as gp


def host(hours, units):
    rng = np.random.default_rng(0)
    price = rng.uniform(20, 60, units).tolist()
    dirt = [70 - own + rng.uniform(0, 10) for own in price]
    m = pyo.ConcreteModel()
    m.hours = pyo.RangeSet(0, hours - 1)
    m.units = pyo.RangeSet(0, units - 1)
    m.demand = pyo.Param(m.hours, initialize=50 * units, mutable=True)
    m.first_stock = pyo.Param(initialize=20 * units, mutable=True)
    m.power = pyo.Var(m.units, m.hours, bounds=(0, 70))
    m.stock = pyo.Var(m.hours, bounds=(0, 60 * units))
    m.charge = pyo.Var(m.hours, bounds=(-10 * units, 10 * units))

    @m.Constraint(m.hours)
    def store(m, t):
        return m.stock[t] == 0.99 * (m.stock[t - 1] if t else m.first_stock) + m.charge[t]

    @m.Constraint(m.units, m.hours)
    def ramp(m, u, t):
        return (-15, m.power[u, t] - m.power[u, t - 1], 15) if t else pyo.Constraint.Skip

    m.supply = pyo.Expression(m.hours, rule=lambda m, t: sum(m.power[:, t]) - m.charge[t])
    m.cost = pyo.Expression(expr=sum(price[u] * m.power[u, t] for u, t in m.power))
    m.tonnes = pyo.Expression(expr=sum(dirt[u] * m.power[u, t] for u, t in m.power))
    return m


def with_blocks(hours, units):
    m = host(hours, units)
    m.serve = gp.Goal(m.hours, rule=lambda m, t: m.supply[t] >= m.demand[t])
    m.reserve = gp.Goal(m.hours, rule=lambda m, t: m.stock[t] >= 25 * units, weight=0.1)
    m.budget = gp.Goal(expr=m.cost <= 1700 * units * hours, weight=hours)
    m.clean = gp.Goal(expr=m.tonnes <= 1500 * units * hours, weight=hours)
    m.plan = gp.Extended(goals=[m.serve, m.reserve, m.budget, m.clean], alpha=0.5)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def by_hand(hours, units):
    m = host(hours, units)
    m.miss = pyo.VarList(within=pyo.NonNegativeReals)
    m.rows = pyo.ConstraintList()
    m.worst = pyo.Var()
    goals = [(m.supply[t], m.demand[t], 1 / m.demand[t]) for t in m.hours]
    goals += [(m.stock[t], 25 * units, 0.1 / (25 * units)) for t in m.hours]
    for total, rate in ((m.cost, 1700), (m.tonnes, 1500)):
        goals.append((-total, -rate * units * hours, 1 / (rate * units)))
    penalties = []
    for value, target, weight in goals:
        miss = m.miss.add()
        m.rows.add(value + miss >= target)
        m.rows.add(weight * miss <= m.worst)
        penalties.append(weight * miss)
    m.objective = pyo.Objective(expr=0.5 * m.worst + 0.5 * sum(penalties))
    return m


def roll(m, steps, solve):
    """Move the horizon on, hour by hour; return each step's optimum."""
    units = len(m.units)
    hour = np.arange(steps + len(m.hours))
    noise = np.random.default_rng(1).normal(0, 3, len(hour))
    demand = units * (50 + 12 * np.sin(hour * np.pi / 12) + noise)
    optima = []
    for step in range(steps):
        m.demand.store_values({t: demand[step + t] for t in m.hours})
        m.first_stock = units * (20 + 5 * np.sin(step / 7))
        solve()
        optima.append(pyo.value(m.objective))
    return optima
