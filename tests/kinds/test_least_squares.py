"""Squared goals give the least-squares answer: without their deviations, and with integers."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import close, minimise
from oracle import seeds
from scipy.optimize import minimize

import pyomo_gp as gp


@given(seeds, st.sampled_from([2, 8]), st.sampled_from([6, 40]))
def test_any_mix_of_sides_and_weights(seed, width, count):
    """Equations, ranges and one-sided goals, with even and uneven weights, in several units."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    rows = rng.integers(-3, 6, (count, width)) * (rng.random((count, width)) < 0.6)
    rows[np.arange(count), np.arange(count) % width] = 1
    target, kind = rng.integers(1, 30, count), rng.integers(0, 4, count)
    low, high = (
        np.where(kind == 1, -np.inf, target),
        np.select([kind == 2, kind == 3], [np.inf, target + 4], target),
    )
    under = rng.integers(1, 4, count) * 1.0
    over = np.where(rng.random(count) < 0.8, under, 5.0)
    units = 10.0 ** rng.integers(-3, 5, width)
    m.x = pyo.Var(range(width), bounds=lambda m, j: (0, 6 * units[j]))
    values = (rows / units) @ list(m.x.values())

    def goal(m, q):
        ends = [float(end) if np.isfinite(end) else None for end in (low[q], high[q])]
        return values[q] == ends[0] if kind[q] == 0 else (ends[0], values[q], ends[1])

    weights = {
        "under_weight": dict(enumerate(under * (kind != 1))),
        "over_weight": dict(enumerate(over * (kind != 2))),
    }
    m.goal = gp.Goal(range(count), rule=goal, scale="none", **weights)
    result = gp.solve(minimise(m, gp.Squared([m.goal])))

    def pulls(x):
        return under**2 * (low - rows @ x).clip(0) - over**2 * (rows @ x - high).clip(0)

    def cost(x):
        return pulls(x) @ (np.clip(rows @ x, low, high) - rows @ x), -2 * pulls(x) @ rows

    best = minimize(cost, np.ones(width), jac=True, bounds=[(0, 6)] * width, tol=1e-14)
    assert result.status == "optimal"
    assert not {"presolved and scaled", "magnified"} & set(result.attempts["attempt"])
    close(result.objective, best.fun, 1e-5)
    close(result.goals["target_price"], 2 * pulls(result.variables["value"].to_numpy() / units))


def planted(seed, size, spoiled=0):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    rows, plan = (
        rng.integers(20, 60, (2, 3)) * size + rng.integers(0, 9, (2, 3)),
        rng.integers(0, 31, 3),
    )
    m.x = pyo.Var(range(3), within=pyo.Integers, bounds=(0, 30))
    targets = rows @ plan + [spoiled, 0] + rows[:, 0] * (not plan.any())
    m.goal = gp.Goal.from_matrix(rows, m.x, "==", targets)
    plans = np.array(np.meshgrid(*[range(31)] * 3)).reshape(3, -1).T
    return m, np.abs(plans @ rows.T - targets) / targets, plans


@given(
    seeds, st.sampled_from([1, 30]), st.integers(0, 2), st.sampled_from([gp.Squared, gp.Weighted])
)
def test_whole_numbers_find_the_planted_plan(seed, size, spoiled, variant):
    m, misses, _ = planted(seed, size, spoiled)
    result = gp.solve(minimise(m, variant([m.goal])))
    best = (misses ** (2 if variant is gp.Squared else 1)).sum(axis=1).min()
    assert result.status == "optimal" and result.objective == pytest.approx(
        best, rel=1e-5, abs=1e-20
    )


@given(seeds, st.integers(0, 1))
def test_a_later_priority_gives_up_no_small_miss(seed, spoiled):
    m, misses, plans = planted(seed, 1, spoiled / 2)
    m.first, m.second = gp.Squared([m.goal[0]]), gp.Squared([m.goal[1]])
    result = gp.solve(m, priorities=[m.first, m.second, m.x[2]])
    best = min(np.c_[misses.round(13) ** 2, plans[:, 2]].tolist())
    assert result.status == "optimal"
    np.testing.assert_allclose(result.stages["achieved"], best, rtol=1e-5, atol=1e-20)


def test_a_square_written_by_hand_is_searched_to_0():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), within=pyo.Integers, bounds=(0, 100))
    m.cost = pyo.Objective(expr=(47 * m.x[0] + 40 * m.x[1] + 33 * m.x[2] - 4597) ** 2)
    assert gp.solve(m).objective == pytest.approx(0, abs=1e-6)
