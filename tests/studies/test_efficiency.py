import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given
from models import close, host, minimise
from oracle import extended_model, integer_plans, optimum, random_spec, seeds
from scipy.optimize import linprog

import pyomo_gp as gp


def merits(spec, x):
    f = spec.F @ x
    return np.select([np.isinf(spec.high), np.isinf(spec.low)], [f, -f], -spec.penalties(x))


def plan(m, spec, units=1.0):
    return np.array(
        [spec.lower[j] if m.x[j].value is None else (m.x[j].value / units) for j in m.x]
    )


@given(seed=seeds)
@example(seed=246)  # CBC's preprocessing calls the search infeasible
def test_no_integer_plan_dominates(solver, seed):
    spec = random_spec(seed, goals=3, integer=True)
    m = extended_model(spec)
    result = gp.solve(m, solver, efficient=True)
    assert result.status == "optimal"
    close(spec.achievement(plan(m, spec)), optimum(spec))
    gains = np.array([merits(spec, x) for x in integer_plans(spec)]) - merits(spec, plan(m, spec))
    assert not ((gains >= -1e-9).all(axis=1) & (gains > 1e-6).any(axis=1)).any()


@given(seed=seeds)
@example(seed=6183)  # CBC's rounding looks like a gain
def test_no_continuous_plan_dominates_in_any_units(solver, seed):
    spec = random_spec(seed, goals=3)
    spec.upper[:] = 8
    spec.high[np.isfinite(spec.low)] = np.inf
    rng = np.random.default_rng(seed)
    unit = 10 ** rng.uniform(-6, 9)
    m = extended_model(spec, 10 ** rng.uniform(-6, 9, 3), unit)
    result = gp.solve(m, solver, efficient=True)
    assert result.status == "optimal"
    x, wanted = plan(m, spec, unit), spec.F * np.where(np.isinf(spec.high), 1, -1)[:, None]
    close(spec.achievement(x), optimum(spec), 1e-5)
    best = linprog(
        -wanted.sum(axis=0),
        np.vstack([-wanted, spec.A]),
        [*(1e-6 - wanted @ x), *(spec.h + 1e-6)],
        bounds=list(zip(spec.lower, spec.upper, strict=True)),
    )
    assert -best.fun - wanted.sum(axis=0) @ x < 1e-2


def test_a_two_sided_goal_comes_closer_and_no_further(solver):
    m = host(upper=10)
    m.hopeless, m.exact = gp.Goal(expr=m.x >= 100), gp.Goal(expr=m.y == 5)
    minimise(m, gp.Chebyshev(goals=[m.hopeless, m.exact]))
    m.x.value, m.y.value = 10, 9
    close(gp.check_efficiency(m, solver).gain, 0.8)
    close(gp.solve(m, solver, efficient=True).variables["value"], [10, 5])


def test_an_unbounded_gain_is_explained(solver):
    m = host()
    m.y.setub(7)
    m.endless, m.capped = gp.Goal(expr=m.x >= 1), gp.Goal(expr=m.y >= 1)
    result = gp.solve(minimise(m, gp.Weighted(goals=[m.endless, m.capped])), solver, efficient=True)
    assert result.efficiency.unbounded == ["endless"] and "no plan is efficient" in str(result)
    close([result.objective, m.y.value], [0, 7])


def test_the_hosts_cost_and_every_priority_are_held():
    m = host(upper=10)
    m.a, m.b = gp.Goal(expr=m.x >= 2), gp.Goal(expr=m.y >= 2)
    m.plan = gp.Weighted(goals=[m.a, m.b])
    close(gp.solve(m, priorities=[m.plan, m.x], efficient=True).variables["value"], [2, 10])
    m.objective = pyo.Objective(expr=m.plan.achievement + 0.1 * m.y)
    close(gp.solve(m, efficient=True).variables["value"], [10, 2])


def test_only_a_feasible_plan_can_be_checked():
    m = host(upper=10)
    m.goal, m.cap = gp.Goal(expr=m.x >= 2), pyo.Constraint(expr=m.x <= 3)
    with pytest.raises(gp.ModelError, match="not solved"):
        gp.check_efficiency(m)
    m.x.value = 4
    with pytest.raises(gp.ModelError, match="no feasible plan: see 'cap'"):
        gp.check_efficiency(m)
