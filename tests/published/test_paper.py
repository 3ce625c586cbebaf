"""The manufacturing example of "Goal programming duality revisited" (2022), and a network.

The expected numbers were recomputed, apart from this package, with an LP solver.
"""

import energy_network
import manufacturing
import numpy as np
import pyomo.environ as pyo
import pytest
from models import DUAL, GOALS, close, printed
from solver_tools import solve_plainly

import pyomo_gp as gp

EXPECTED = {  # objective, x, w, gamma, alpha
    "weighted": (13 / 12, [10, 40], [-1 / 120, 1 / 12000, 0.025, 0.0125], None, 0),
    "chebyshev": (0.4, [24, 24], [-0.0025, 0, 0.01, 0.0075], [-0.3, 0, -0.4, -0.3], 1),
    "extended": (
        103 / 175,
        [24, 24],
        [-0.0042143, 0.0000286, 0.014, 0.0083571],
        [-0.305714, 0, -0.36, -0.134286],
        0.8,
    ),
}
NODES = {  # score, delta, mu, w, gamma
    "country": (0.2911925, 0, 0.4, [0.000222222, -0.001212121], [0, -0.2]),
    "north": (
        0.4441533,
        -0.42,
        0.6,
        [0.001561552, 0.000380767, -0.003281617],
        [-0.1733897, 0, -0.0066103],
    ),
    "south": (0.0885316, 0, 0.18, [0.000567116, 0, -0.000662557], [-0.1038060, 0, -0.0041941]),
    "islands": (
        0.3005471,
        0,
        0.18,
        [0.000605940, 0.000108121, -0.000363688],
        [-0.1274257, -0.0198424, -0.0147319],
    ),
}
TARGETS = np.array([120, 7000, 40, 40])


def check_manufacturing(result, variant):
    objective, x, w, gamma, alpha = EXPECTED[variant]
    goals = result.goals
    assert result.status == "optimal" and result.certificate.passed
    assert list(goals.index) == GOALS
    close(result.objective, objective)
    close(result.variables["value"], x)
    close(goals["target_price"], w)
    close(goals["balance_price"], gamma or [np.nan] * 4, 1e-5)
    theta = 1 - alpha - np.array(gamma or [0] * 4)
    close(goals["effective_weight"], theta, 1e-5)
    close(goals["price_lower"], -theta / TARGETS * [1, 0, 0, 0])
    close(goals["price_upper"], theta / TARGETS * [0, 1, 1, 1])


@pytest.mark.parametrize("variant", EXPECTED)
@pytest.mark.parametrize("route", ["primal", "dual"])
def test_solve(variant, route, any_solver):
    check_manufacturing(gp.solve(manufacturing.build(variant), any_solver, route=route), variant)


@pytest.mark.parametrize("variant", EXPECTED)
def test_a_plain_solvers_suffix(variant, suffix_solver):
    m = manufacturing.build(variant)
    solve_plainly(m, suffix_solver, duals=True)
    close(
        [m.dual[row] for row in (m.labour.equation, m.profit.equation, *m.stock.equation.values())],
        EXPECTED[variant][2],
    )
    check_manufacturing(gp.report(m), variant)
    assert gp.compare_duals(m, suffix_solver).verdict == "identical"


@pytest.mark.parametrize("variant", EXPECTED)
def test_the_explicit_dual(variant, any_solver):
    objective, _, w, gamma, _ = EXPECTED[variant]
    dual = DUAL.create_using(manufacturing.build(variant))
    close(solve_plainly(dual, any_solver), objective)
    close(
        [
            v.value
            for v in (dual.labour.equation, dual.profit.equation, *dual.stock.equation.values())
        ],
        w,
    )
    if gamma:
        close([dual.plan.bound[name].value for name in GOALS], gamma, 1e-5)


def test_the_dual_reads_like_the_mathematics():
    dual = DUAL.create_using(manufacturing.build("chebyshev"))
    assert dual.objective.sense == pyo.maximize
    assert str(dual.objective.expr) == (
        "120.0*labour.equation + 7000.0*profit.equation"
        " + 40.0*stock.equation[A] + 40.0*stock.equation[B]"
    )
    assert (
        str(dual.x["A"].body) == "4.0*labour.equation + 100.0*profit.equation + stock.equation[A]"
    )
    assert str(dual.stock.under["B"].body) == "stock.equation[B] + 0.025*plan.bound['stock[B]']"
    assert (dual.x["A"].lb, dual.x["A"].ub, dual.plan.worst.ub) == (None, 0, 1)
    assert "NonPositiveReals" in printed(dual.plan.bound)


def test_true_rates():
    goals = gp.solve(manufacturing.build()).goals
    close(goals["sensitivity"] / (0.01 * TARGETS), [-0.0059, 0.0000245, 0.0084, 0.0050143])


def test_the_summary_gives_the_findings():
    result = gp.solve(manufacturing.build())
    for words in (
        "Optimal plan: x[A] = 24, x[B] = 24; objective 0.5886",
        "4 of 4 goals are missed",
        "labour: 168, 40% over its 120",
        "The target of labour restricts the plan most: raise it",
        "lower stock[A]",
        "The worst miss counts for 80% of the score, and the sum of all misses for 20%",
    ):
        assert words in str(result) and words in result._repr_html_()


def node_goals(node):
    if node == "country":
        return ["total_energy", "total_cost"]
    return [f"regional[{node},{criterion}]" for criterion in energy_network.CRITERIA]


@pytest.mark.parametrize("way", ["primal", "dual", "suffix"])
def test_network(way, solver):
    m = energy_network.build()
    if way == "suffix":
        solve_plainly(m, solver, duals=True)
    result = gp.report(m) if way == "suffix" else gp.solve(m, solver, route=way)
    close(result.objective, 0.453003168)
    close(result.variables["value"], [50.350639, 103.859745, 0, 152.8403, 33.37386, 35.379939])
    for node, (*figures, w, gamma) in NODES.items():
        close(result.nodes.loc[node, ["score", "balance_price", "effective_weight"]], figures)
        close(result.goals.loc[node_goals(node), "target_price"] * 100, np.multiply(w, 100))
        close(result.goals.loc[node_goals(node), "balance_price"], gamma)


def test_network_explicit_dual(solver):
    m = energy_network.build()
    dual = DUAL.create_using(m)
    close(solve_plainly(dual, solver), 0.453003168)
    for node, (_, delta, _, w, gamma) in NODES.items():
        close([v.value for v in dual.component(node).bound.values()], gamma)
        if node != "country":
            close(dual.regions.bound[node].value, delta)
            close([v.value for v in dual.regional.equation[node, :]], w)
    assert gp.compare_duals(m, solver).verdict == "identical"
