"""What does not decide changes no answer, and hides no wrong one."""

import embedded_supply_chain
import numpy as np
import pyomo.environ as pyo
import pytest
from exact import MESSES, messy_model, random_case
from hypothesis import assume, given
from hypothesis import strategies as st
from models import close, host, minimise, scaled_manufacturing
from oracle import seeds
from solver_tools import solve_plainly

import pyomo_gp as gp

messes = st.sets(st.sampled_from(MESSES), min_size=1)


def plan_of(m):
    return np.array([variable.value or 0.0 for variable in m.x.values()])


@pytest.mark.parametrize("integer", [False, True])
@given(seed=seeds, messes=messes)
def test_no_mess_changes_the_answer(solver, integer, seed, messes):
    case = random_case(seed, integer)
    m = messy_model(case, messes, seed)
    result = gp.solve(m, solver)
    x, goals = plan_of(m), result.goals.iloc[: len(case.F)]
    assert result.status == "optimal" and result.certificate.passed
    close(
        [case.achievement(x), pyo.value(m.plan.achievement)], case.optimum("shared cost" in messes)
    )
    np.testing.assert_allclose(goals["penalty"], case.penalties(x), atol=1e-9)
    assert list(goals["met"]) == list(case.penalties(x) < 1e-9)
    assert result.objective == pytest.approx(pyo.value(m.objective), rel=1e-12, abs=1e-12)
    assert gp.report(m).status == ("feasible" if integer else "optimal")


@pytest.mark.parametrize("with_prices", [False, True])
@given(seed=seeds, messes=messes, step=st.sampled_from([1e-3, 0.1, 10]))
def test_no_mess_hides_a_wrong_plan(with_prices, seed, messes, step):
    case, rng = random_case(seed), np.random.default_rng(seed)
    m = messy_model(case, messes, seed)
    if with_prices:
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    gp.solve(m)
    best, move = case.achievement(plan_of(m)), step * rng.standard_normal(len(m.x))
    move[1] = -move[0]
    wrong = np.maximum(plan_of(m) + move, 0)
    assume(abs(case.achievement(wrong) - best) > 1e-4)
    m.x.set_values(dict(enumerate(wrong)), skip_validation=True)
    with pytest.warns(gp.SolutionWarning, match="not certified"):
        assert not gp.report(m).certificate.passed


@given(seed=seeds, messes=st.sets(st.sampled_from(MESSES[:7]), min_size=1))
def test_the_duals_of_a_messy_model_compare(seed, messes):
    assert gp.compare_duals(messy_model(random_case(seed), messes, seed)).verdict != "mismatch"


@given(seed=seeds)
def test_a_report_accepts_a_solvers_noise(solver, seed):
    case = random_case(seed)
    m = messy_model(case, ["part"], seed)
    solve_plainly(m, solver, duals=True)
    rng = np.random.default_rng(seed)
    for variable in m.component_data_objects(pyo.Var):
        noisy = (variable.value or 0) * (1 + 1e-8 * rng.standard_normal()) + 1e-11 * rng.random()
        variable.set_value(noisy, skip_validation=True)
    result = gp.report(m)
    assert result.status == "optimal"
    close([result.objective, result.nodes["score"].item()], case.optimum())


@pytest.mark.parametrize("huge", [1e9, 1e12, 1e20, 1e30])
@pytest.mark.parametrize("hard", [False, True])
def test_terms_that_cancel_hide_no_miss(huge, hard, solver):
    m = host(upper=huge, domain=pyo.Reals)
    m.x.setlb(-huge), m.y.setlb(-huge)
    m.gap = (pyo.Constraint if hard else gp.Goal)(expr=2 * m.y - 2 * m.x <= -24)
    m.objective = pyo.Objective(expr=0 if hard else m.gap.penalty)
    assert gp.solve(m, solver).status == "optimal"
    assert 2 * m.y.value - 2 * m.x.value <= -24 + 1e-9
    m.x.value = m.y.value = -huge
    with pytest.warns(gp.SolutionWarning):
        assert not gp.report(m).goals["met"].any()


def test_a_stand_in_that_binds_after_all(solver):
    m = scaled_manufacturing(1)
    m.z = pyo.Var(bounds=(0, 1e9))
    m.link = pyo.Constraint(expr=m.z >= m.x)
    m.objective.expr -= 1e-9 * m.z
    close(gp.solve(m, solver).objective, 103 / 175 - 1)


def test_the_supply_chain_with_mess(solver):
    clean, m = (embedded_supply_chain.cost_model() for _ in range(2))
    everything = list(m.component_data_objects(pyo.Var))
    m.never = pyo.Constraint(range(len(everything)), rule=lambda m, j: everything[j] <= 1e12)
    for row in m.transport.values():
        row.set_value(row.body + (0.1 + 0.2 - 0.3) * sum(everything) <= row.upper)
    expected, result = (gp.solve(embedded_supply_chain.add_goals(x), solver) for x in (clean, m))
    assert result.status == "optimal"
    close(
        [result.objective, *result.goals["value"]], [expected.objective, *expected.goals["value"]]
    )


def test_a_sweep_through_extreme_values(solver):
    m = scaled_manufacturing(1)
    m.target, m.weight = (pyo.Param(initialize=1, mutable=True) for _ in range(2))
    m.extra = gp.Goal(expr=4 * m.x + 3 * m.y <= m.target, weight=m.weight)
    m.other = gp.Extended(goals=[m.extra, m.profit, m.stock], alpha=0.8)
    m.objective.expr = m.other.achievement
    axes = (m.weight, [1e-9, 1, 1e9, 1e-6, 1e6]), (m.target, [1e-3, 120, 1e9])
    points = gp.sweep(m, *axes, solver=solver).points
    assert (points["status"] == "optimal").all()
    close(points["objective"][[2, 4, 5, 8, 11, 14]], [0, 103 / 175, 0, 0, 0, 0])


@pytest.mark.parametrize("cost", [1e7, 1e15])
def test_a_frontier_beside_a_large_cost(cost, any_solver):
    m = scaled_manufacturing(1)
    m.buy = pyo.Var(bounds=(1, None))
    m.objective.expr += cost * m.buy
    traced = gp.frontier(m, m.plan.alpha, solver=any_solver)
    close(traced.segments["end"], [1 / 4, 37 / 58, 1])
    assert traced.error_bound == 0


def test_a_cost_that_no_arithmetic_resolves_is_named():
    m = host()
    m.need = pyo.Constraint(expr=m.x + m.y >= 100)
    m.goal = gp.Goal([1, 2], rule={1: m.x >= 70, 2: m.y >= 70})
    minimise(m, gp.Extended(goals=[m.goal], alpha=0.5))
    m.objective.expr += 1e14 * (m.x + m.y)
    with pytest.warns(gp.SolutionWarning):
        assert "not resolved" in str(gp.solve(m))
    with pytest.raises(gp.SolverError, match="not resolved"):
        gp.frontier(m, m.plan.alpha)
