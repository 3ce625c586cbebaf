"""Large coefficients on integers: the right plan, or a word that it is not proved."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from models import close, minimise
from oracle import seeds

import pyomo_gp as gp


def choices(count):
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(count), within=pyo.Binary)
    plans = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    return m, plans, lambda row: sum(int(a) * m.z[j] for j, a in enumerate(row))


@pytest.mark.parametrize("size", [10**5, 10**8])
@pytest.mark.parametrize("with_slack", [False, True])
def test_a_budget_is_kept_to_the_unit(size, with_slack, any_solver):
    m, _, linear = choices(3)
    m.spare = pyo.Var(bounds=(0, None if with_slack else 0))
    m.budget = pyo.Constraint(
        expr=linear([12 * size, 8 * size, 6 * size]) + m.spare <= 20 * size - 1
    )
    m.worth = pyo.Objective(expr=linear([6, 4, 2]), sense=pyo.maximize)
    result = gp.solve(m, any_solver)
    assert (result.status, result.objective) == ("optimal", 8)


@given(seed=seeds)
def test_a_lock_on_large_whole_costs_holds(solver, seed):
    (m, plans, linear), rng = choices(5), np.random.default_rng(seed)
    first, second = 10 ** rng.integers(5, 10) + rng.integers(0, 4, 5), rng.integers(0, 20, 5)
    m.two = pyo.Constraint(expr=linear([1] * 5) == 2)
    result = gp.solve(m, solver, priorities=[linear(first), linear(second)])
    best = min((plan @ first, plan @ second) for plan in plans if plan.sum() == 2)
    assert tuple(result.stages["achieved"]) == best


@pytest.mark.parametrize("big", [1e6, 1e7, 1e8, 1e9, 1e12, 1e20])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_big_m(big, reverse, any_solver):
    """Opening costs 1/8 and spares a penalty of 1."""
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.Binary)
    is_open = 1 - m.z if reverse else m.z
    m.link = pyo.Constraint(expr=m.x <= big * is_open)
    m.goal = gp.Goal(expr=m.x >= 10)
    m.objective = pyo.Objective(expr=0.125 * is_open + m.goal.penalty)
    result = gp.solve(m, any_solver)
    assert result.status == "optimal" and m.x.value >= 10
    close(result.objective, 0.125)
    assert big < 1e7 or "big-M of link" in " ".join(result.notes)


@pytest.mark.parametrize("big", [1e9, 1e15, 1e30])
@pytest.mark.parametrize("limited", [False, True])
def test_a_count_over_stand_in_bounds(big, limited, any_solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, big))
    m.demand = pyo.Constraint(expr=(40, sum(m.x.values()), 90 if limited else None))
    m.cap = gp.Goal(range(3), rule=lambda m, j: m.x[j] <= 10)
    result = gp.solve(minimise(m, gp.Unmet(goals=[m.cap])), any_solver)
    assert (result.status, result.objective) == ("optimal", 1)
    assert ("big-M" in " ".join(result.notes)) != limited


def test_a_search_that_cannot_finish_says_so(monkeypatch):
    monkeypatch.setattr("pyomo_gp._engine.integers._MOST_NODES", 1)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 1e15))
    m.demand = pyo.Constraint(expr=sum(m.x.values()) >= 40)
    m.cap = gp.Goal(range(3), rule=lambda m, j: m.x[j] <= 10)
    with pytest.warns(gp.SolutionWarning, match="big-M.*a better one may exist"):
        result = gp.solve(minimise(m, gp.Unmet(goals=[m.cap])))
    assert (result.status, result.objective) == ("feasible", 1)


@pytest.mark.parametrize("tied", [False, True])
@given(seed=seeds)
def test_a_large_cost_leaves_the_goals_in_sight(tied, solver, seed):
    (m, plans, linear), rng = choices(9), np.random.default_rng(seed)
    rows = rng.integers(5, 60, (3, 9))
    targets = rows.sum(axis=1) // 2
    m.buy = pyo.Var(bounds=(1000, None))
    if tied:
        m.tie = pyo.Constraint(expr=linear(rows[0]) <= m.buy)
    m.goal = gp.Goal(range(3), rule=lambda m, q: linear(rows[q]) == int(targets[q]))
    minimise(m, gp.Weighted(goals=[m.goal]))
    m.objective.expr += 1e6 * m.buy
    result = gp.solve(m, solver)
    best = (np.abs(plans @ rows.T - targets) / targets).sum(axis=1).min()
    assert result.status == "optimal"
    close(result.goals["penalty"].sum(), best)
