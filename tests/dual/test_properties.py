"""Duality on random goal sets and networks."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import DUAL, close, minimise
from oracle import extended_model, goals_only, network_model, optimum, random_spec, seeds
from solver_tools import solve_plainly

import pyomo_gp as gp

networks = st.builds(random_spec, seeds, st.integers(1, 4), st.just(3))
STEP = 1e-4


@given(networks)
def test_strong_duality_and_the_dual_of_the_dual(spec):
    m, best = network_model(spec), optimum(spec)
    dual = DUAL.create_using(m)
    again = DUAL.create_using(dual)
    close([solve_plainly(model) for model in (m, dual, again)], best)
    # A variable that no row holds has no counterpart.
    plan = [again.x[j].value if j in again.x else 0 for j in m.x]
    close(spec.achievement(np.array(plan)), best)
    assert gp.compare_duals(m).verdict in ("identical", "alternative")


@pytest.mark.parametrize("route", ["primal", "dual"])
@given(networks)
def test_bounds_and_budgets(route, spec):
    result = gp.solve(network_model(spec), route=route)
    assert result.status == "optimal" and result.route == route
    close([result.objective, spec.achievement(result.variables["value"].to_numpy())], optimum(spec))
    goals, (c, c_hat) = result.goals, spec.rates
    w, gamma = goals["target_price"].to_numpy(), goals["balance_price"].to_numpy()
    theta = np.zeros(len(w))
    for W, beta, nodes in spec.levels:
        table = result.nodes.loc[[f"node{q[0]}" for _, q in nodes]]
        assert (table["balance_price"] <= 1e-9).all() and -table[
            "balance_price"
        ].sum() <= W * beta + 1e-7
        close(table["effective_weight"], W * (1 - beta) - table["balance_price"])
        for (alpha, q), mu in zip(nodes, table["effective_weight"], strict=True):
            assert (gamma[q] <= 1e-9).all() and -gamma[q].sum() <= alpha * mu + 1e-7
            theta[q] = (1 - alpha) * mu - gamma[q]
    close(goals["effective_weight"], theta)
    close(goals["price_lower"], -c_hat * theta)
    close(goals["price_upper"], c * theta)
    assert (-c_hat * theta - 1e-8 <= w).all() and (w <= c * theta + 1e-8).all()
    # The optimum also solves the weighted programme with these weights.
    close(optimum(spec, cost=np.maximum(theta, 0)), theta @ goals["penalty"])


@given(networks)
def test_prices_lie_between_the_finite_differences(spec):
    m = network_model(spec)
    goals, best = gp.solve(m).goals, optimum(spec)
    ranges = gp.price_ranges(m, goals.index[:3])
    for q, name in enumerate(ranges.index):
        nudge = STEP * np.eye(len(goals))[q]
        falling, rising = (
            (best - optimum(spec, -nudge)) / STEP,
            (optimum(spec, nudge) - best) / STEP,
        )
        assert falling - 1e-5 <= goals.loc[name, "target_price"] <= rising + 1e-5
        row = ranges.loc[name]
        close(row[["price_min", "price_max"]], [falling, rising], 1e-3)
        if -np.inf < spec.low[q] < spec.high[q] < np.inf:  # one end moves, up to the other
            assert row.target_max <= spec.high[q] + 1e-9 or row.target_min >= spec.low[q] - 1e-9
            continue
        for end, outwards in ((row.target_min, -1), (row.target_max, 1)):
            shift = np.clip(end - row.target, -1e3, 1e3)
            close(optimum(spec, shift / STEP * nudge), best + row.target_price * shift)
            if abs(shift) < 1e3:
                beyond = shift + outwards
                assert (
                    optimum(spec, beyond / STEP * nudge) > best + row.target_price * beyond + 1e-10
                )


@given(seeds)
def test_sensitivity_moves_the_scale_too(seed):
    spec = random_spec(seed)
    m = extended_model(spec)
    goals, best, unique = gp.solve(m).goals, optimum(spec), gp.price_ranges(m)["unique"]
    for q in np.flatnonzero(unique):
        nudge = 1e-5 * abs(goals["target"].iloc[q]) * np.eye(len(goals))[q]
        moved = optimum(replace(spec, low=spec.low + nudge, high=spec.high + nudge))
        close(goals["sensitivity"].iloc[q], (moved - best) * 1000, 1e-3)


@pytest.mark.parametrize(
    ("alpha", "variant"),
    [(0, gp.Weighted), (1, gp.Chebyshev), (0.3, lambda goals: gp.Extended(goals, alpha=0.3))],
)
@given(seeds)
def test_reductions_in_the_primal_and_the_dual(alpha, variant, seed):
    spec = random_spec(seed)
    spec.levels = [(1.0, 0.5, [(alpha, np.arange(len(spec.F)))])]
    special = goals_only(spec)
    minimise(special, variant([special.goal]))
    for general in (extended_model(spec), network_model(spec)):
        close([solve_plainly(general, duals=True), solve_plainly(special)], optimum(spec))
        close(solve_plainly(DUAL.create_using(general)), solve_plainly(DUAL.create_using(special)))
        # The general model's prices must be optimal duals of the special one.
        twin = special.clone()
        twin.dual = pyo.Suffix()
        node = general.component("node0") or general.plan
        pairs = [(twin.goal.equation, general.goal.equation), (twin.hard, general.hard)]
        for mine, theirs in pairs + ([(twin.plan.bound, node.bound)] if alpha else []):
            twin.dual.update((mine[index], general.dual[theirs[index]]) for index in mine)
        assert gp.compare_duals(twin).verdict != "mismatch"
