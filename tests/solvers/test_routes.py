"""Every route ends at the same certified optimum."""

import families
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from models import close, host, minimise, scaled_manufacturing
from oracle import extended_model, optimum, random_spec, seeds
from solver_tools import solve_plainly

import pyomo_gp as gp


@given(seed=seeds)
def test_routes_agree(solver, seed):
    spec = random_spec(seed, goals=12)
    for route in ("primal", "dual"):
        m = extended_model(spec)
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        result = gp.solve(m, solver, route=route)
        assert result.route == route and result.certificate.passed
        close([result.objective, pyo.value(m.objective)], optimum(spec))
        assert gp.compare_duals(m).verdict != "mismatch"


@pytest.mark.parametrize(
    ("family", "width", "alpha"),
    [
        *[("tall", 20, alpha) for alpha in (0, 0.999, 1)],
        *[("banded", 600, alpha) for alpha in (0.8, 1)],
        *[("mixed", 20, alpha) for alpha in (0, 0.999)],
        *[("network", 600, alpha) for alpha in (0.8, 1)],
    ],
)
def test_large_models_match_the_hand_written_ones(family, width, alpha):
    data = families.generate(family, 1200, width)
    result = gp.solve(families.with_blocks(data, alpha))
    assert result.status == "optimal"
    assert result.route == ("primal" if family == "network" else "dual")
    close(result.objective, solve_plainly(families.by_hand(data, alpha)))


def test_goals_shared_between_nodes_and_bounded_deviations():
    objectives = []
    for route in ("primal", "dual"):
        m = scaled_manufacturing(1)
        m.second = gp.Chebyshev(goals=[m.labour, m.profit])
        m.stock.under["A"].setub(10)
        m.plan.worst.setlb(0.9)
        m.objective.expr += m.second.achievement
        result = gp.solve(m, route=route)
        assert result.route == route
        objectives.append(result.objective)
    close(objectives, solve_plainly(m))


def test_the_dual_route_falls_back():
    assert (
        gp.solve(scaled_manufacturing(1, pyo.NonNegativeIntegers), route="dual").route == "primal"
    )
    m = host(upper=1)
    m.objective = pyo.Objective(expr=-m.x)
    assert gp.solve(m, route="dual").route == "primal"


def test_an_lp_stopped_by_the_clock_still_gives_a_plan():
    m = families.with_blocks(families.generate("tall", 3000, 50), 0.8)
    result = gp.solve(m, time_limit=1e-4)
    assert result.status == "time_limit" and result.goals["target_price"].isna().all()
    penalties = result.goals["penalty"]
    close(result.objective, 0.8 * penalties.max() + 0.2 * penalties.sum())


def test_a_model_whose_variables_are_all_fixed(solver):
    m = host()
    m.x.fix(3)
    m.goal = gp.Goal(expr=m.x >= 4)
    minimise(m, gp.Chebyshev(goals=[m.goal]))
    for route in ("primal", "dual"):
        close(gp.solve(m, solver, route=route).variables.loc["x"], np.array([3, 3, 3, -0.25]))


def test_a_sweep_from_chebyshev_takes_up_the_columns_that_were_idle():
    data, alphas = families.generate("tall", 1200, 12), [1, 0.999, 0.5, 1, 0]
    m = families.with_blocks(data, 1)
    points = gp.sweep(m, (m.plan.alpha, alphas), route="dual").points
    assert set(points["status"]) == {"optimal"}
    close(points["objective"], [solve_plainly(families.by_hand(data, a)) for a in alphas])
