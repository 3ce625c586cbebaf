"""Every quoted gain comes true, and plans are fair all the way down."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import close, host, minimise, printed, scaled_manufacturing
from oracle import extended_model, goals_only, integer_plans, optimum, random_spec, seeds
from pyomo.gdp import Disjunct, Disjunction
from solver_tools import solve_plainly

import pyomo_gp as gp


def moved(spec, name, change, targets):
    """The spec with the named target or limit moved; None if that leaves no range."""
    k = int(re.search(r"\d+", name)[0])
    if name.startswith("x"):
        end = "upper" if change > 0 else "lower"
        ends = getattr(spec, end)
        return replace(spec, **{end: ends * (1 + change * (np.arange(len(ends)) == k))})
    if name.startswith("hard"):
        return replace(spec, h=spec.h + change * np.abs(spec.h) * (np.arange(len(spec.h)) == k))
    low, high = (
        np.where(
            (np.arange(len(end)) == k) & (end == targets[name]),
            end + change * abs(targets[name]),
            end,
        )
        for end in (spec.low, spec.high)
    )
    return replace(spec, low=low, high=high)


@given(seeds, st.booleans())
def test_gains_equal_an_independent_solve(seed, integer):
    spec = random_spec(seed, integer=integer)
    m = extended_model(spec)
    result = gp.solve(m)
    before, moves, targets = printed(m), result.moves, result.goals["target"]

    def best(case):
        return min(map(case.achievement, integer_plans(case))) if integer else optimum(case)

    def gain(name, change):
        return best(spec) - best(moved(spec, name, change, targets))

    close(moves["gain"], [gain(name, change) for name, change in moves["change"].items()])
    shares = moves["change"].abs()
    every = [gain(name, sign * shares[name]) for name in targets.index for sign in (1, -1)]
    assert moves["gain"].iloc[0] >= max(every) - 1e-7 and printed(m) == before
    said = re.search(
        r"of (\S+) restricts.*(raise|lower) it.*improves by (\S+)\.( |$)", str(result), re.M
    )
    assert bool(said) == (moves["gain"].iloc[0] > 0)
    if said:
        close(
            float(said[3]), gain(said[1], shares[said[1]] * (1 if said[2] == "raise" else -1)), 1e-3
        )


@given(seeds)
def test_gains_and_rates_under_priorities(seed):
    spec, ranks = random_spec(seed, goals=4), np.array([[1, 1, 0, 0], [0, 0, 1, 1.0]])
    m = goals_only(spec)
    m.rank = gp.Weighted(index=[0, 1], goals=lambda m, r: [m.goal[2 * r], m.goal[2 * r + 1]])
    result = gp.solve(m, priorities=[m.rank[0], m.rank[1]])

    def gains(name, change):
        optima = []
        for case in (spec, moved(spec, name, change, result.goals["target"])):
            first = optimum(case, cost=ranks[0])
            optima.append([first, optimum(case, cost=ranks[1], limits=[(ranks[0], first + 1e-12)])])
        return -np.diff(optima, axis=0)[0]

    for name, move in result.moves.iterrows():
        true, stage = gains(name, move.change), int(move.priority) - 1
        close([move.gain, *true[:stage]], [true[stage], *[0] * stage], 1e-5)
    for name, rate in result.goals["sensitivity"].items():
        up, down = -gains(name, 1e-4)[1] * 100, gains(name, -1e-4)[1] * 100
        if abs(up - down) < 1e-5:
            assert rate == pytest.approx(up, rel=1e-2, abs=2e-5)
    close(result.stage_constraints["price"].iloc[len(spec.h) :], result.constraints["price"])


KINDS = {
    "between": lambda m, k: gp.Goal(expr=m.x >= gp.Between(50 * k, 100 * k, weight=0.5)),
    "between, fixed scale": lambda m, k: gp.Goal(
        expr=m.x >= gp.Between(50 * k, 100 * k, weight=0.5), scale=7
    ),
    "between, low": lambda m, k: gp.Goal(expr=m.x <= gp.Between(2 * k, 8 * k, weight=0.5)),
    "one of": lambda m, k: gp.Goal(expr=m.x == gp.OneOf(35 * k, 60 * k)),
    "steps": lambda m, k: gp.Goal(expr=m.x >= 50 * k, steps=[(0.1, 3)], max_miss=0.9),
    "zero-one": lambda m, k: gp.Goal(expr=m.x >= 50 * k, scale="zero-one"),
    "summation": lambda m, k: gp.Goal(expr=2 * m.x <= 5 * k, scale="summation"),
}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_kind_of_target_moves(kind):
    def build(factor):
        m = host()
        m.x.bounds = 10, 30
        m.goal = kind(m, factor)
        return minimise(m, gp.Weighted(goals=[m.goal]))

    result = gp.solve(build(1))
    move = result.moves.loc["goal"]
    true = result.objective - solve_plainly(build(1 + move.change))
    assert move.gain == pytest.approx(true) and true > 0
    assert abs(result.goals["sensitivity"].item()) == pytest.approx(true, rel=0.05)


@pytest.mark.parametrize("way", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize(
    "relation", [lambda x, t: x >= t, lambda x, t: x == t, lambda x, t: (t, x, 70)]
)
def test_a_goal_in_a_disjunct_moves(way, relation):
    m = host(upper=100)
    m.cap, m.mode = pyo.Constraint(expr=m.x <= 30), Disjunct([40, 60])
    for target, mode in m.mode.items():
        mode.goal = gp.Goal(expr=relation(m.x, target))
    m.either = Disjunction(expr=list(m.mode.values()))
    minimise(m, gp.Weighted(goals=m.mode[:].goal))
    pyo.TransformationFactory(way).apply_to(m)
    gains = gp.solve(m).moves["gain"]
    close(gains[["mode[40].goal", "cap", "mode[60].goal"]], [30 / 39.6 - 0.75, 0.3 / 40, 0])


def test_without_time_the_summary_says_that_a_rate_is_unchecked(monkeypatch):
    monkeypatch.setattr("pyomo_gp._studies.advice.search._Search._try_moves", lambda *_: None)
    result = pickle.loads(pickle.dumps(gp.solve(scaled_manufacturing(1))))
    assert result.moves["gain"].isna().all() and "0.00708 (an unchecked rate" in str(result)


@given(seeds)
def test_a_needless_miss_is_named_and_the_option_removes_it(seed):
    spec = random_spec(seed, goals=4, integer=True)
    m = goals_only(spec)
    minimise(m, gp.Chebyshev(goals=[m.goal]))
    every = np.array([spec.penalties(x) for x in integer_plans(spec)])
    for efficient in (False, True):
        result = gp.solve(m, efficient=efficient)
        gaps = every - result.goals["penalty"].to_numpy()
        is_beaten = ((gaps <= 1e-9).all(axis=1) & (gaps < -1e-6).any(axis=1)).any()
        assert is_beaten == ("not unique" in str(result)) and not (is_beaten and efficient)


def test_objectives_without_goals_can_be_dominated():
    m = host(upper=5)
    m.x.value, m.y.value = 0, 3
    m.output, m.waste = (
        pyo.Objective(expr=m.x + m.y, sense=pyo.maximize),
        pyo.Objective(expr=m.x + 3 * m.y),
    )
    assert gp.check_efficiency(m).dominated
    m.x.value, m.y.value = 3, 0
    assert not gp.check_efficiency(m).dominated


@given(seed=seeds)
def test_integer_leximin_against_brute_force(solver, seed):
    spec = random_spec(seed, goals=4, integer=True)
    m = goals_only(spec)
    result = gp.solve(minimise(m, gp.Chebyshev(goals=[m.goal])), solver, leximin=True)
    best = min(sorted(spec.penalties(x).round(9), reverse=True) for x in integer_plans(spec))
    close(sorted(result.goals["penalty"], reverse=True), best)


@given(seed=seeds)
def test_leximin_against_one_lp_for_each_goal(solver, seed):
    spec = random_spec(seed, goals=6, width=4)
    spec.F *= np.random.default_rng(seed).random(spec.F.shape) < 0.5
    spec.F[np.arange(6), np.arange(6) % 4] += 1
    m, unit, held = goals_only(spec), np.eye(6), {}
    while free := [q for q in range(6) if q not in held]:
        limits = [(unit[q], level + 1e-10) for q, level in held.items()]
        worst = optimum(replace(spec, levels=[(1, 0, [(1, np.array(free))])]), limits=limits)
        limits += [(unit[q], worst + 1e-10) for q in free]
        held |= {
            q: worst for q in free if optimum(spec, cost=unit[q], limits=limits) > worst - 1e-6
        }
    plain = gp.solve(minimise(m, gp.Chebyshev(goals=[m.goal])), solver)
    result = gp.solve(m, solver, leximin=True)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.goals["penalty"], [held[q] for q in range(6)], atol=1e-5)
    close(result.goals["balance_price"], plain.goals["balance_price"])


def shared():
    m = pyo.ConcreteModel()
    m.x, m.room = pyo.Var(range(3), bounds=(0, 10)), pyo.Param(initialize=12, mutable=True)
    m.few, m.share = (
        pyo.Constraint(expr=m.x[0] <= 2),
        pyo.Constraint(expr=m.x[1] + m.x[2] <= m.room),
    )
    m.goal = gp.Goal(range(3), rule=lambda m, i: m.x[i] >= 10)
    return minimise(m, gp.Chebyshev(goals=[m.goal]))


def test_a_sweep_takes_priorities_and_leximin():
    m = shared()
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            swept = gp.sweep(m, (m.room, [12, 8]), leximin=True, efficient=True, executor=executor)
            close(swept.variables, [[2, 6, 6], [2, 4, 4]])
            swept = gp.sweep(m, (m.room, [12, 8]), priorities=[m.plan, -m.x[1]], executor=executor)
            close(swept.points[["priority 1", "priority 2"]], [[0.8, -10], [0.8, -6]])


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_what_one_more_tonne_costs(sense, solver):
    """10 units: coal (cost 1, 3 t), up to 5 of gas (2, 1 t) and up to 8 of wind (7, 0 t)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds={0: (0, None), 1: (0, 5), 2: (0, 8)})
    m.tonnes, m.need = (
        pyo.Param(initialize=20, mutable=True),
        pyo.Constraint(expr=sum(m.x.values()) == 10),
    )
    m.cap = pyo.Constraint(expr=3 * m.x[0] + m.x[1] <= m.tonnes)
    m.cost = pyo.Objective(expr=sense * (m.x[0] + 2 * m.x[1] + 7 * m.x[2]), sense=sense)
    traced = gp.frontier(m, m.tonnes, bounds=(0, 40), solver=solver)
    close(traced.segments[["start", "end"]], [[2, 5], [5, 20], [20, 30], [30, 40]])
    close(sense * traced.segments["price"], [-5, -2, -0.5, 0])
    close(traced.variables_end.iloc[1], [5, 5, 0])
    assert "no plan below 2." in str(traced) and "worst" not in str(traced)
    assert gp.plot.frontier(traced).get_ylabel() == "objective"
    row = gp.price_ranges(m, [m.cap]).loc["cap"]
    close(sorted(sense * row[["price_min", "price_max"]]), [-2, -0.5])


@given(seeds)
def test_a_frontier_over_a_target(seed):
    m = goals_only(random_spec(seed))
    m.target = pyo.Param(initialize=1, mutable=True)
    m.sum = gp.Goal(expr=sum(m.x.values()) == m.target, scale=2)
    minimise(m, gp.Extended(goals=[m.goal, m.sum], alpha=0.5))
    for row in gp.frontier(m, m.target, bounds=(0, 30)).segments.itertuples():
        m.target = (row.start + row.end) / 2
        close(solve_plainly(m.clone()), (row.objective_start + row.objective_end) / 2)


@given(seeds)
def test_a_cost_curve_with_a_retreating_target_has_every_corner(seed):
    rng, m = np.random.default_rng(seed), host()
    m.room = pyo.Param(initialize=1, mutable=True)
    m.cap = pyo.Constraint(expr=m.x + m.y <= m.room)
    low, width, side = rng.integers(1, 20, 3).tolist()
    m.main = gp.Goal(expr=m.x >= gp.Between(low, low + width, weight=rng.uniform(0.1, 0.9)))
    m.side = gp.Goal(expr=m.y >= side, weight=rng.uniform(0.05, 1))
    minimise(m, gp.Weighted(goals=[m.main, m.side]))
    for row in gp.frontier(m, m.room, bounds=(0, 60)).segments.itertuples():
        m.room = (row.start + row.end) / 2
        close(solve_plainly(m.clone()), (row.objective_start + row.objective_end) / 2)


def test_the_ranges_of_an_end_and_of_a_bound():
    """x = 20 is short of 35. Its bound is worth 1 / 35 a unit until it reaches that target."""
    m = host(upper=20)
    m.stock = gp.Goal(expr=(35, m.x, 60))
    table = gp.price_ranges(minimise(m, gp.Weighted([m.stock])), [m.stock, m.x])
    columns = ["target", "target_price", "target_min", "target_max"]
    close(table[columns], [[35, 1 / 35, 20, 60], [20, -1 / 35, 0, 35]])


def test_weights_survive_when_the_objective_is_written_out():
    from pyomo.core.expr import replace_expressions

    usual = gp.solve(m := scaled_manufacturing(1)).goals["effective_weight"]
    m.objective.expr = replace_expressions(m.objective.expr, {})
    close(gp.solve(m).goals["effective_weight"], usual)
