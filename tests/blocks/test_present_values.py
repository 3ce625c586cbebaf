"""Reading a model does not depend on the values that its Params hold at that moment."""

import pyomo.environ as pyo
import pytest
from models import DUAL, close, host, minimise
from solver_tools import need

import pyomo_gp as gp

TAXES = {
    "product": lambda m: m.tax * m.x * m.rate,
    "fixed variable": lambda m: m.tax * m.x * m.y,
    "sum first": lambda m: (m.tax * m.x + 0 * m.y) * m.rate,
    "quotient": lambda m: m.tax * m.x / (1 / m.rate),
    "choice": lambda m: pyo.Expr_if(m.tax >= 0.5, 2 * m.x, m.tax * m.x),
}


def taxed(tax):
    """At a tax of 1, 3x <= 6 outweighs x >= 6: x = 2 and the objective is 2/3."""
    m = host(upper=10)
    m.x.value = 3
    m.y.fix(2)
    m.tax, m.rate = pyo.Param(initialize=0, mutable=True), pyo.Expression(expr=2)
    m.budget, m.output = gp.Goal(expr=m.x + tax(m) <= 6, weight=2), gp.Goal(expr=m.x >= 6)
    return minimise(m, gp.Weighted(goals=[m.budget, m.output]))


@pytest.mark.parametrize("tax", TAXES.values(), ids=TAXES)
def test_a_param_at_zero_stays_live(tax):
    m = taxed(tax)
    close(gp.sweep(m, (m.tax, [0, 1])).points["objective"], [0, 2 / 3])
    dual = DUAL.create_using(m, live_params=True)
    m.tax = 1
    close(gp.solve(dual).objective, 2 / 3)


def test_a_frontier_from_zero():
    m = host(upper=10)
    m.tax, m.rate = pyo.Param(initialize=0, mutable=True), pyo.Expression(expr=2)
    m.objective = pyo.Objective(expr=m.tax * m.x * m.rate - m.x)
    close(gp.solve(m).objective, -10)
    close(gp.frontier(m, m.tax).segments["end"], [0.5, 1])


def test_a_part_that_is_linear_only_for_now():
    m = taxed(lambda m: m.tax * m.x * m.x)
    close(gp.solve(m).objective, 0)
    with pytest.raises(gp.ModelError, match="linear only at the present values"):
        DUAL.create_using(m, live_params=True)
    with pytest.raises(gp.ModelError, match="linear only at the present values"):
        gp.frontier(m, m.tax)
    # x + x² = 6 at x = 2.
    close(gp.sweep(m, (m.tax, [1]), solver=need("scip_direct")).points["objective"], 2 / 3, 1e-4)
