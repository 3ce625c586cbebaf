import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import DUAL, close, host, printed, scaled_manufacturing
from oracle import goals_only, integer_plans, mix, optimum, random_spec, seeds
from solver_tools import solve_plainly

import pyomo_gp as gp

RANKS = np.arange(9).reshape(3, 3)


def ranked(m, variant=gp.Weighted):
    m.rank = pyo.Block(range(3))
    for block, goals in zip(m.rank.values(), RANKS.tolist(), strict=True):
        block.plan = variant([m.goal[q] for q in goals])
    return list(m.rank[:].plan)


@given(seed=seeds, integer=st.booleans())
def test_stages_in_any_units(solver, seed, integer):
    spec, rng = random_spec(seed, goals=9, integer=integer), np.random.default_rng(seed)
    goal_units, variable_units = (10 ** rng.uniform(-6, 9, size) for size in spec.F.shape)
    m = goals_only(spec, goal_units, 1.0 if integer else variable_units)
    result = gp.solve(m, solver, priorities=ranked(m))
    assert result.status == "optimal"
    limits = []
    for goals, reached in zip(RANKS, result.stages["achieved"], strict=True):
        weights = np.isin(np.arange(9), goals) * 1.0
        best = optimum(spec, cost=weights, limits=limits)
        # A later stage magnifies whatever slack an earlier lock needed.
        assert reached == pytest.approx(best, rel=1e-4, abs=1e-4)
        limits.append((weights, best + 1e-10))


@given(seeds)
def test_extended_lexicographic_against_brute_force(seed):
    spec = random_spec(seed, goals=9, integer=True)
    m = goals_only(spec)
    result = gp.solve(m, priorities=ranked(m, lambda goals: gp.Extended(goals, alpha=0.6)))
    scores = (
        tuple(round(mix(0.6, spec.penalties(x)[goals]), 9) for goals in RANKS)
        for x in integer_plans(spec)
    )
    close(result.stages["achieved"], min(scores))


def tied():
    """Any x + y = 10 with x and y at most 8 scores 6 at first; the second priority wants y."""
    m = host()
    m.room = pyo.Constraint(expr=m.x + m.y <= 10)
    m.a, m.b = gp.Goal(expr=m.x >= 8, scale="none"), gp.Goal(expr=m.y >= 8, scale="none")
    m.c = gp.Goal(expr=m.y >= 12, scale="none", weight=3)
    m.first, m.second = gp.Weighted(goals=[m.a, m.b]), gp.Weighted(goals=[m.c])
    return m


def test_ties_stay_open_and_every_stage_is_priced(any_solver):
    m = tied()
    structure = list(m.component_map())
    result = gp.solve(m, any_solver, priorities=[m.first, m.second])
    close([*result.stages["objective"], m.x.value, m.y.value], [6, 12, 2, 8])
    close(result.stage_goals.loc[1, "target_price"], [1, 1, 0])
    close(result.locks.loc[(2, 1), ["limit", "rate"]], [6, -3])
    lock = -result.locks.loc[(2, 1), "price"]
    close(result.goals["effective_weight"], [lock, lock, 1])
    assert list(m.component_map()) == structure and "2 (second) reaches 12" in str(result)
    for priority, best in result.stages["objective"].items():
        stage = result.stage_model(priority)
        close(solve_plainly(DUAL.create_using(stage)), best)
        assert gp.compare_duals(stage, any_solver).verdict != "mismatch"


@pytest.mark.parametrize(
    "tolerances",
    [
        {"abs_tolerance": 1.5},
        {"rel_tolerance": [0.25, 0]},
        {"abs_tolerance": 0.1, "rel_tolerance": 0.25},
    ],
)
def test_tolerances(tolerances, solver):
    m = tied()
    stages = gp.solve(m, solver, priorities=[m.first, m.second], **tolerances).stages
    close(stages[["objective", "achieved"]], [[6, 7.5], [7.5, 7.5]])


def test_objectives_and_expressions_as_priorities(solver):
    m = tied()
    m.ignored = pyo.Objective(expr=m.x)
    m.most = pyo.Objective(expr=2 * m.y + 1, sense=pyo.maximize)
    m.most.deactivate()
    result = gp.solve(m, solver, priorities=[m.most, m.first, 5 - m.x], abs_tolerance=[2, 0])
    close(result.stages["achieved"], [19, 7, 4])
    close(result.locks.loc[(2, 1), ["limit", "rate"]], [19, 0.5])
    assert m.ignored.active and not m.most.active
    close(solve_plainly(result.stage_model(2)), 7)


def test_an_unbounded_stage_is_named():
    m = scaled_manufacturing(1)
    before = printed(m)
    with pytest.raises(gp.UnboundedError, match="priority 2"):
        gp.solve(m, priorities=[m.profit.penalty, -m.x])
    assert printed(m) == before


def test_the_locks_index_holds_only_the_stages_that_lock_or_are_locked():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(1, 2))
    index = gp.solve(m, priorities=[2 * m.x[k] for k in range(3)]).locks.index
    assert list(index) == [(2, 1), (3, 1), (3, 2)]
    assert [list(level) for level in index.levels] == [[2, 3], [1, 2]]
