"""Meta-goals, flexible targets, steps and scales against brute force, and their duals."""

import itertools

import manufacturing
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import DUAL, close, host, minimise
from oracle import goals_only, integer_plans, mix, random_spec, seeds
from scipy.optimize import linprog
from solver_tools import solve_plainly

import pyomo_gp as gp

alphas = st.sampled_from([0, 0.6, 1])


@given(seed=seeds)
def test_the_three_meta_goals(solver, seed):
    spec = random_spec(seed, goals=6, integer=True)
    m = goals_only(spec)
    m.sum, m.max, m.count = gp.Weighted([m.goal]), gp.Chebyshev([m.goal]), gp.Unmet([m.goal])
    m.meta = gp.Goal(
        [1, 2, 3],
        rule={
            1: m.sum.achievement <= 0.5,
            2: m.max.worst <= 0.2,
            3: m.count.achievement / 6 <= 0.25,
        },
    )
    result = gp.solve(minimise(m, gp.Weighted([m.meta])), solver)

    def measures(x):
        d = spec.penalties(x)
        return np.array([d.sum(), d.max(), (d > 1e-9).mean()])

    best = min(np.maximum(measures(x) / [0.5, 0.2, 0.25] - 1, 0).sum() for x in integer_plans(spec))
    close([result.objective, solve_plainly(m)], best, 1e-5)
    close(
        result.goals["value"][-3:],
        measures(
            result.variables["value"].reindex([v.name for v in m.x.values()]).fillna(1).to_numpy()
        ),
    )


def test_the_dual_of_linear_meta_goals():
    m = manufacturing.build("weighted")
    m.balance = gp.Chebyshev([m.labour, m.profit, m.stock])
    m.on_sum, m.on_worst = (
        gp.Goal(expr=m.plan.achievement <= 1.1),
        gp.Goal(expr=m.balance.worst <= 0.45),
    )
    m.meta = gp.Weighted([m.on_sum, m.on_worst])
    m.objective.expr = m.meta.achievement
    result = gp.solve(m)
    goals, (z1, z2) = result.goals[:4], result.goals["target_price"][4:]
    # The frontier runs from (7/6, 0.5) to (47/35, 0.4); the worst meets its target half way.
    close(result.objective, (7 / 6 + 47 / 35) / 2 / 1.1 - 1)
    close(goals["effective_weight"], -z1 - goals["balance_price"])
    close([z1, goals["balance_price"].sum()], [-1 / 1.1, z2])
    close(goals["target"] @ goals["target_price"] + 1.1 * z1 + 0.45 * z2, result.objective)
    assert gp.compare_duals(m).verdict == "identical"


def test_a_count_needs_bounds_and_keeps_up_with_them():
    m = host()
    m.target = pyo.Param(initialize=4, mutable=True)
    m.low, m.high = gp.Goal(expr=m.x <= 2), gp.Goal([1, 2], expr=m.x >= m.target)
    with pytest.raises(gp.ModelError, match="'low' can be over.*Give bounds to x"):
        m.plan = gp.Unmet([m.low, m.high])
    m.x.setub(10)
    minimise(m, gp.Unmet([m.low, m.high]))
    assert gp.solve(m).objective == 1
    m.target = 50
    close([gp.solve(m).objective, solve_plainly(m)], 2)
    m.high.deactivate()
    assert gp.solve(m).objective == 0
    m.x.setub(100)
    with pytest.raises(gp.ModelError, match="since been widened"):
        gp.solve(m)


def flexible(spec, relation, alpha, **keywords):
    m = goals_only(spec)
    m.goal.deactivate()
    m.flexible = gp.Goal(
        range(len(spec.F)),
        rule=lambda m, q: relation(q, pyo.sum_product(spec.F[q].tolist(), m.x, index=m.x)),
        **keywords,
    )
    return minimise(m, gp.Extended([m.flexible], alpha=alpha))


@given(seed=seeds, alpha=alphas)
def test_multi_choice(solver, seed, alpha):
    spec = random_spec(seed, goals=3, integer=True)
    options = np.random.default_rng(seed).uniform(-30, 60, (3, 3))
    m = flexible(spec, lambda q, f: f == gp.OneOf(options[q]), alpha)
    goals = gp.solve(m, solver).goals
    scale = np.abs(options).max(axis=1)
    best = min(
        mix(alpha, np.abs(spec.F @ x - targets) / scale)
        for x in integer_plans(spec)
        for targets in itertools.product(*options)
    )
    close([pyo.value(m.objective), solve_plainly(m)], best, 1e-5)
    nearest = np.abs(options - goals["value"].to_numpy()[:, None]).argmin(axis=1)
    close(goals["target"], options[range(3), nearest])


@given(seed=seeds, alpha=alphas, prefer=st.sampled_from(["low", "high"]))
def test_revised_multi_choice(seed, alpha, prefer):
    spec, rng = random_spec(seed, goals=3, integer=True), np.random.default_rng(seed)
    low = rng.uniform(5, 30, 3)
    high, weights = low + rng.uniform(1, 20, 3), rng.uniform(0.1, 1.5, 3)
    m = flexible(
        spec, lambda q, f: f == gp.Between(low[q], high[q], prefer=prefer, weight=weights[q]), alpha
    )
    preferred = low if prefer == "low" else high

    def penalties(f):
        targets = np.array([low, high, np.clip(f, low, high)])
        return (np.abs(f - targets) + weights * np.abs(targets - preferred)).min(axis=0) / preferred

    result = gp.solve(m)
    close(result.objective, min(mix(alpha, penalties(spec.F @ x)) for x in integer_plans(spec)))
    close(result.goals["penalty"], penalties(result.goals["value"].to_numpy()))


@pytest.mark.parametrize(
    ("cap", "target", "w", "of_width"), [(120, 120, 0.5 / 200, 0), (80, 100, 1 / 200, -0.5 / 200)]
)
def test_the_dual_of_revised_multi_choice(cap, target, w, of_width, solver):
    m = host(upper=cap)
    m.goal = gp.Goal(expr=m.x >= gp.Between(100, 200, weight=0.5))
    result = gp.solve(minimise(m, gp.Weighted([m.goal])), solver)
    close(result.goals.loc["goal", ["target", "target_price"]], [target, w])
    comparison = gp.compare_duals(m, solver)
    close(comparison.dual_model.goal.concession_upper.value, of_width)
    close(200 * w + 100 * of_width - cap * w, result.objective)
    assert comparison.verdict == "identical"


def steepened(scaled):
    return np.max([scaled, 2 * scaled - 0.1, 5 * scaled - 1.0], axis=0)


@given(seed=seeds, alpha=alphas)
def test_steps(seed, alpha):
    spec = random_spec(seed, goals=4, integer=True)
    m = goals_only(spec, steps=[(0.1, 2), (0.3, 5)])
    result = gp.solve(minimise(m, gp.Extended([m.goal], alpha=alpha)))

    def penalties(x):
        f = spec.F @ x
        under, over = (
            np.maximum(gap, 0) / np.abs(end)
            for gap, end in ((spec.low - f, spec.low), (f - spec.high, spec.high))
        )
        return spec.u * steepened(under) + spec.v * steepened(over)

    close(result.objective, min(mix(alpha, penalties(x)) for x in integer_plans(spec)))


@pytest.mark.parametrize("route", ["primal", "dual"])
def test_the_prices_of_steps(route):
    m = host(upper=50)
    m.goal = gp.Goal(expr=m.x >= 100, steps=[(0.1, 2), (0.3, 5)])
    row = gp.solve(minimise(m, gp.Weighted([m.goal])), route=route).goals.loc["goal"]
    # The penalty is 5 (1 - 50/b) - 1, whose slope at b = 100 is 0.025.
    close(
        row[["penalty", "target_price", "price_upper", "effective_weight", "sensitivity"]],
        [1.5, 0.05, 0.05, 1, 0.025],
    )
    close(solve_plainly(DUAL.create_using(m)), 1.5)


@pytest.mark.parametrize("scale", ["euclidean", "summation", "zero-one"])
@given(seeds)
def test_scales(scale, seed):
    spec = random_spec(seed, goals=4)
    spec.upper[:] = 6
    m = goals_only(spec, scale=scale)
    result = gp.solve(minimise(m, gp.Weighted([m.goal])))

    def least(cost, rows=None, limits=None, extra=0):
        bounds = [*zip(spec.lower, spec.upper, strict=True), *[(0, None)] * extra]
        hard = np.hstack([spec.A, np.zeros((len(spec.h), extra))])
        return linprog(
            cost,
            hard if rows is None else np.vstack([hard, rows]),
            [*spec.h, *(limits or [])],
            bounds=bounds,
        ).fun

    rows, limits = [], []
    for q, f in enumerate(spec.F):
        for sign, target, weight in ((-1, spec.low[q], spec.u[q]), (1, spec.high[q], spec.v[q])):
            if np.isfinite(target):
                k = {
                    "euclidean": np.linalg.norm(f),
                    "summation": abs(target) + np.abs(f).sum(),
                    "zero-one": -least(-sign * f) - sign * target,
                }[scale]
                if k > 0:
                    rows.append([*(sign * weight / k * f), *-np.eye(4)[q]])
                    limits.append(sign * weight / k * target)
    best = least([0] * len(spec.lower) + [1] * 4, rows or None, limits, extra=4)
    close([result.objective, solve_plainly(m)], best)


@pytest.mark.parametrize(
    "scale", ["percentage", "none", "euclidean", "summation", "zero-one", "own"]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_every_scale_stays_live_and_moves_in_the_sensitivity(scale, sign):
    m = host(upper=10)
    m.b = pyo.Param(initialize=100 * sign, mutable=True)
    m.cap = pyo.Constraint(expr=m.x + m.y <= 12)
    relation = 3 * m.x + 4 * m.y >= m.b if sign > 0 else -3 * m.x - 4 * m.y <= m.b
    m.goal = gp.Goal(expr=relation, scale=scale if scale != "own" else m.b if sign > 0 else 7)
    result = gp.solve(minimise(m, gp.Weighted([m.goal])))
    m.b = m.b.value + 0.01
    close(
        result.goals.loc["goal", "sensitivity"], (solve_plainly(m) - result.objective) * 100, 1e-3
    )


def test_the_zero_one_scale_follows_later_constraints():
    m = host(upper=10)
    m.floor = pyo.Param(initialize=4, mutable=True)
    m.goal = gp.Goal(expr=m.x >= 20, scale="zero-one")
    minimise(m, gp.Weighted([m.goal]))
    m.later = pyo.Constraint(expr=m.x >= m.floor)
    close(solve_plainly(m), 10 / 20)
    with pytest.warns(gp.SolutionWarning, match="zero-one"):
        gp.report(m)
    swept = gp.sweep(m, (m.floor, [0, 10, 11]))
    close(swept.points["objective"], [0.5, 1, np.nan])
    assert m.goal.lowest.value == 0
    close([gp.solve(m).objective, solve_plainly(m)], 10 / 16)
