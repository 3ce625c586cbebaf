"""Moves, leximin and squares in integer models, against enumeration."""

import copy
import io
import signal
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import close, host, knapsack, market_split, minimise, printed
from oracle import seeds
from pyomo.gdp import Disjunct, Disjunction
from whole import whole_case, whole_model, whole_plans

import pyomo_gp as gp
from pyomo_gp._engine.run import Run


@given(seeds)
def test_whole_moves_against_enumeration(seed):
    case = whole_case(seed)
    result = gp.solve(minimise(m := whole_model(case), gp.Weighted(goals=[m.goal])))
    moves = result.find_moves()
    assert len(moves) == 11 and moves.attrs["established"]
    for name, move in moves[moves["kind"] != "bound"].iterrows():
        moved, k = copy.deepcopy(case), int(name[-2])
        limits, rows = (moved.room, case.sizes) if "hard" in name else (moved.targets, case.rows)
        assert (abs(move.step), move["from"]) == (np.gcd.reduce(rows[k]), limits[k])
        assert np.isnan(move.change) == (limits[k] == 0)
        limits[k] += move.step
        close(move.gain, result.objective - whole_plans(moved)[1].sum(axis=1).min())
    assert list(result.find_moves([m.hard[1]]).index) == ["hard[1]"]


def test_a_hard_rule_is_named_although_it_has_no_price():
    m = pyo.ConcreteModel()
    m.works = pyo.Var(range(3), within=pyo.Binary)
    m.weekends = pyo.Constraint(expr=sum(m.works.values()) <= 2)
    m.logic = pyo.Constraint([1, 2], rule=lambda m, k: m.works[0] <= m.works[k])
    m.cover = gp.Goal(expr=2 * sum(m.works.values()) >= 6, weight=50, scale="none")
    m.wish = gp.Goal(expr=m.works[0] >= 1, scale="none")
    result = gp.solve(minimise(m, gp.Weighted(goals=[m.cover, m.wish])))
    assert (
        "weekends restricts the plan most: raise it from 2 to 3 and the objective improves by 101"
        in str(result)
    )
    assert not result.moves.index.str.startswith("logic").any()
    assert result.find_moves(m.logic)["gain"].tolist() == [1, 1]
    with pytest.raises(gp.ModelError, match="no target or bound that could move"):
        result.find_moves([m.works])


@pytest.mark.parametrize(
    "row", [lambda m: m.x <= m.limit, lambda m: 40 - m.x >= 0, lambda m: m.limit >= m.x]
)
def test_a_limit_counts_however_it_is_written(row):
    m = host()
    m.limit = pyo.Expression(expr=40)
    m.cap, m.profit = pyo.Constraint(rule=row), pyo.Objective(expr=10 * m.x, sense=pyo.maximize)
    assert "raise it by 1% (from 40 to 40.4) and the objective improves by 4." in str(gp.solve(m))


@given(seed=seeds, scale=st.sampled_from(["none", 7, 0.1]), of_nodes=st.booleans())
def test_leximin_over_what_is_listed(seed, scale, of_nodes):
    case = whole_case(seed, goals=7)
    case.weights = case.weights * (1 + 9 * (seed % 2))
    m = whole_model(case, {q: 1 + q * np.pi for q in range(7)} if scale == 7 else scale)
    penalties = whole_plans(case)[1] / (
        1 + np.arange(7) * np.pi if scale == 7 else 1 if scale == "none" else scale
    )
    m.party = gp.Extended(
        index=range(3), goals=lambda m, p: [m.goal[2 * p + 1], m.goal[2 * p + 2]], alpha=0.5
    )
    pairs = penalties[:, 1:].reshape(-1, 3, 2)
    scores = (pairs.max(axis=2) + pairs.sum(axis=2)) / 2 if of_nodes else penalties[:, 1:4]
    listed = [m.party] if of_nodes else [m.goal[q] for q in (1, 2, 3)]
    result = gp.solve(m, priorities=[m.goal.penalty[0]], leximin=listed)
    best = min(
        sorted(row, reverse=True)
        for row in scores[penalties[:, 0] == penalties[:, 0].min()].round(9)
    )
    found = result.nodes["score"] if of_nodes else result.goals["penalty"].iloc[1:4]
    close(sorted(found, reverse=True), best)


def test_leximin_over_achievements_of_an_lp_and_in_a_sweep():
    m = pyo.ConcreteModel()
    m.x, m.room = pyo.Var(range(3), bounds=(0, 10)), pyo.Param(initialize=12, mutable=True)
    m.cap = pyo.Constraint(expr=sum(m.x.values()) <= m.room)
    m.goal = gp.Goal(range(3), rule=lambda m, i: m.x[i] >= 10)
    m.pair, m.single = gp.Weighted(goals=[m.goal[0], m.goal[1]]), gp.Weighted(goals=[m.goal[2]])
    minimise(m, gp.Weighted(goals=[m.goal]))
    close(gp.solve(m, leximin=[m.pair, m.single]).nodes["score"], [0.9, 0.9, 1.8])
    close(gp.sweep(m, (m.room, [16]), leximin=[m.pair, m.single]).variables["x[2]"], [3])
    m.squares = gp.Squared(goals=[m.goal])
    for wrong, words in (
        ([m.cap], "no goal or ach"),
        ([], "nothing"),
        ([m.squares], "linear scores"),
    ):
        with pytest.raises(gp.ModelError, match=words):
            gp.solve(m, leximin=wrong)


@given(seeds)
def test_squares_with_integers(solver, seed):
    case = whole_case(seed)
    result = gp.solve(minimise(m := whole_model(case), gp.Squared(goals=[m.goal])), solver)
    assert result.status == "optimal" and result.certificate.passed and result.integers_fixed
    close([result.objective, result.bound], (whole_plans(case)[1] ** 2).sum(axis=1).min(), 1e-5)


@given(seed=seeds, allowance=st.sampled_from([0, 0, 5.5]), order=st.permutations([0, 1, 2]))
def test_squared_priorities_with_integers(seed, allowance, order):
    case = whole_case(seed, goals=6)
    m, penalties = whole_model(case), whole_plans(case)[1]
    m.rank = gp.Squared(index=[0, 1], goals=lambda m, r: [m.goal[2 * r], m.goal[2 * r + 1]])
    m.rest = gp.Weighted(goals=[m.goal[4], m.goal[5]])
    scores = (penalties ** [2, 2, 2, 2, 1, 1]).reshape(-1, 3, 2).sum(axis=2)
    ranks, optima = [[m.rank[0], m.rank[1], m.rest][k] for k in order], []
    for k in order:
        optima.append(scores[:, k].min())
        scores = scores[scores[:, k] <= optima[-1] + allowance]
    result = gp.solve(m, priorities=ranks, abs_tolerance=allowance)
    assert result.status == "optimal"
    close(result.stages["objective"], optima, 1e-5)


def test_squares_beside_choices_disjuncts_and_continuous_variables():
    """With y <= 4 or x <= 2 and x + y <= 10, the best is y = 4 and x = 6, for the target 7."""
    m = host(upper=20)
    m.room = pyo.Constraint(expr=m.x + m.y <= 10)
    m.first = gp.Goal(expr=m.x == gp.OneOf(7, 15), scale="none")
    m.second = gp.Goal(expr=m.y >= 6, scale="none")
    m.mode = Disjunct([0, 1])
    m.mode[0].row, m.mode[1].row = pyo.Constraint(expr=m.y <= 4), pyo.Constraint(expr=m.x <= 2)
    m.either = Disjunction(expr=list(m.mode.values()))
    minimise(m, gp.Squared(goals=[m.first, m.second]))
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    result = gp.solve(m, priorities=[m.plan, m.x - m.y])
    assert result.status == "optimal"
    close([*result.stages["achieved"], m.x.value], [5, 2, 6])
    assert gp.compare_duals(m).verdict != "mismatch" and gp.solve(m).moves["gain"].iloc[0] > 0
    with pytest.raises(gp.ModelError, match="both integers and a quadratic"):
        gp.solve(m, leximin=True)


def test_a_level_over_squares():
    m = host()
    m.room = pyo.Constraint(expr=m.x + m.y <= 10)
    m.goal = gp.Goal([0, 1], rule={0: m.x >= 10, 1: m.y >= 10})
    m.node = gp.Squared(index=[0, 1], goals=lambda m, k: m.goal[k])
    result = gp.solve(minimise(m, gp.Level(nodes=[m.node])))
    assert result.certificate.passed
    close([result.objective, m.plan.worst.value, result.levels["worst"].item()], [0.5, 0.25, 0.25])
    assert list(gp.sweep(m, (m.plan.beta, [0, 0.5])).points["status"]) == ["optimal", "failed"]


@pytest.mark.parametrize("variant", [gp.Weighted, gp.Chebyshev])
@pytest.mark.parametrize(("top", "missed"), [(100, 0), (30, 1)])
def test_unmet_over_a_meta_goal(variant, top, missed):
    m = host(upper=top)
    m.stock = gp.Goal(expr=m.x >= 50, steps=[(0.2, 3)])
    m.total = variant(goals=[m.stock])
    m.small = gp.Goal(expr=m.total.achievement <= 0.1)
    assert gp.solve(minimise(m, gp.Unmet(goals=[m.small]))).objective == missed


def test_a_stopped_plan_says_how_near_it_is():
    m, best = knapsack()
    result = gp.solve(m, options={"mip_rel_gap": 0.05})
    said = float(str(result).split("a gap of ")[1].split("%")[0])
    assert 100 * (best / result.objective - 1) <= said and "failed" not in str(result)


def test_ctrl_c_keeps_the_best_plan(monkeypatch):
    def press(run, best=np.nan, bound=np.nan):
        if best < 7:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Run, "tell", press)
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    screen.isatty = lambda: True  # only the progress bar is told of better plans
    before = printed(m := market_split())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt) as caught:
        gp.solve(m, priorities=[m.plan, m.x[0]])
    signal.signal(signal.SIGINT, previous)
    result = caught.value.result
    assert printed(m) == before and result.status == "feasible"
    assert result.stages["bound"][1] <= result.stages["objective"][1] < 7
    close(result.goals["penalty"].sum(), result.stages["achieved"][1])


@pytest.mark.parametrize(("is_terminal", "is_wanted"), [(True, True), (True, False), (False, True)])
def test_the_bar(is_terminal, is_wanted, monkeypatch):
    monkeypatch.setattr("pyomo_gp._problem.progress._SOLVE_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    screen.isatty = lambda: is_terminal
    m = market_split()
    gp.solve(m, priorities=[m.plan, m.x[0]], time_limit=[0.7, 0.1], progress=is_wanted)
    shown = [word in screen.getvalue() for word in ("priority 1 of 2, best", "bound", "gap")]
    assert shown == [is_terminal and is_wanted] * 3
