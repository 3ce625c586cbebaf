"""Small models and helpers that several test files use."""

import io
import re

import numpy as np
import pyomo.environ as pyo

import pyomo_gp as gp

GOALS = ["labour", "profit", "stock[A]", "stock[B]"]
DUAL = pyo.TransformationFactory("gp.dual")


def host(upper=None, domain=pyo.NonNegativeReals):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=domain, bounds=(None, upper))
    m.y = pyo.Var(within=domain, bounds=(None, upper))
    return m


def minimise(m, achievement):
    m.plan = achievement
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def scaled_manufacturing(quantity, domain=pyo.NonNegativeReals):
    """The paper's example at alpha = 0.8 with every quantity multiplied."""
    m = host(domain=domain)
    m.labour = gp.Goal(expr=4 * m.x + 3 * m.y <= 120 * quantity)
    m.profit = gp.Goal(expr=100 * m.x + 150 * m.y >= 7000 * quantity)
    m.stock = gp.Goal(["A", "B"], rule={"A": m.x >= 40 * quantity, "B": m.y >= 40 * quantity})
    return minimise(m, gp.Extended(goals=[m.labour, m.profit, m.stock], alpha=0.8))


def printed(component):
    """Without the stale flags, which Pyomo resets for all models whenever any is solved."""
    text = io.StringIO()
    component.pprint(ostream=text)
    return re.sub(r"((?:True|False) :) +(?:True|False) :", r"\1", text.getvalue())


def close(actual, expected, tolerance=1e-6):
    np.testing.assert_allclose(
        np.asarray(actual, dtype=float), expected, rtol=tolerance, atol=tolerance / 10
    )
