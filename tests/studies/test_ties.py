"""Ranges against two LPs for each variable, and alternatives against enumeration."""

import itertools
import json
import pickle
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from roster import build as build_roster
from scipy.optimize import linprog

import pyomo_gp as gp
from pyomo_gp._solvers.highs import Highs


def pair(within=pyo.Reals):
    """Any a + b = 6 is best, with a from 1 to 4."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], within=within, bounds={"a": (0, 4), "b": (0, 5)})
    m.room = pyo.Constraint(expr=m.x["a"] + m.x["b"] <= 6)
    m.total = gp.Goal(expr=m.x["a"] + m.x["b"] >= 8, scale="none")
    m.objective = pyo.Objective(expr=m.total.penalty)
    return m


def tied(seed, within=pyo.Reals, upper=3):
    random = np.random.default_rng(seed)
    rows, targets = random.integers(-1, 3, (4, 4)), random.integers(1, 7, 4)
    unit = 1 if within is pyo.Integers else 10.0 ** random.integers(-4, 7)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), within=within, bounds=(0, upper * unit))
    m.room = pyo.Constraint(expr=sum(m.x.values()) <= 5 * unit)
    m.goal = gp.Goal.from_matrix(rows, m.x, ">=", targets * unit, scale=unit)
    return m, rows, targets, unit


@pytest.mark.parametrize("seed", range(24))
def test_ranges_agree_with_two_lps_for_each_variable(seed):
    upper = 1e15 if seed % 4 == 3 else 3
    (m, rows, targets, unit), room = tied(seed, upper=upper), (0, 0, 0.25)[seed % 3]
    m.first, m.rest = gp.Chebyshev(goals=[m.goal[0], m.goal[1]]), gp.Weighted(goals=[m.goal])
    result = gp.solve(m, priorities=[m.first, m.rest])
    # The columns are x, the four misses, and the worst of the first two.
    a = np.block(
        [[-rows, -np.eye(4), np.zeros((4, 1))], [np.zeros((2, 4)), np.eye(2, 4), -np.ones((2, 1))]]
    )
    a, b = np.r_[a, [[1] * 4 + [0] * 5]], [*-targets, 0, 0, 5]
    bounds, costs = (
        [(0, min(upper, 9))] * 4 + [(0, None)] * 5,
        np.array([np.eye(9)[8], [0] * 4 + [1] * 4 + [0]]),
    )
    first = linprog(costs[0], a, b, bounds=bounds).fun
    second = linprog(costs[1], np.r_[a, costs[:1]], [*b, first + 1e-10], bounds=bounds).fun
    a, b = np.r_[a, costs], [*b, first + room + 1e-10, second + room + 1e-10]
    forms = np.c_[np.r_[np.eye(4), rows], np.zeros((8, 5))]
    expected = np.array(
        [[s * linprog(s * f, a, b, bounds=bounds).fun for s in (1, -1)] for f in forms]
    )
    found = result.find_ranges([m.x, m.goal], abs_tolerance=room)
    np.testing.assert_allclose(found[["min", "max"]] / unit, expected, atol=1e-7)
    if not room:
        assert result.is_unique == (np.ptp(expected, axis=1).max() < 1e-6)
        assert ("Other plans are as good" in str(result)) != result.is_unique


@pytest.mark.parametrize("seed", range(16))
def test_alternatives_and_ranges_agree_with_enumeration(seed):
    variant, upper = ("sum", "priorities", "leximin", "squares")[seed % 4], 1 + seed // 8
    (m, rows, targets, _), room = (
        tied(seed, pyo.Integers, upper),
        int(seed % 8 >= 4 and variant != "leximin"),
    )
    plans = np.array([p for p in itertools.product(range(upper + 1), repeat=4) if sum(p) <= 5])
    misses = (targets - plans @ rows.T).clip(0)
    m.worst, m.sum, m.squares = (k(goals=[m.goal]) for k in (gp.Chebyshev, gp.Weighted, gp.Squared))
    priorities, scores = {
        "sum": ([m.sum], misses.sum(1, keepdims=True)),
        "priorities": ([m.worst, m.sum], np.c_[misses.max(1), misses.sum(1)]),
        "leximin": ([m.worst], -np.sort(-misses)),
        "squares": ([m.squares], (misses**2).sum(1, keepdims=True)),
    }[variant]
    good = plans[(scores <= np.add(min(map(tuple, scores)), room)).all(1)]
    result = gp.solve(m, priorities=priorities, leximin=variant == "leximin")
    found = result.find_alternatives(100, abs_tolerance=room)
    assert found.complete and sorted(found.variables.to_numpy().tolist()) == good.tolist()
    assert found.variables.loc[0].tolist() == result.variables["value"].tolist()
    ranges = result.find_ranges(abs_tolerance=room)
    np.testing.assert_allclose(ranges[["min", "max"]].T, [good.min(0), good.max(0)], atol=1e-9)
    assert room or result.is_unique == (len(good) == 1)


def test_the_summary_says_what_could_differ():
    result = gp.solve(pair())
    assert "x[a] could be anywhere from 1 to 4, and x[b] could differ too" in str(result)
    found = result.find_alternatives()
    assert not found.complete and {1, 4} == set(found.variables["x[a]"])
    assert found.points["objective"].tolist() == [2, 2]


def test_complete_means_that_none_is_left_out():
    result = gp.solve(pair(pyo.Integers))
    found = [result.find_alternatives(count) for count in (3, 4)]
    assert [(len(f.points), f.complete) for f in found] == [(3, False), (4, True)]


def test_a_pickled_result_and_a_changed_model_give_the_same():
    m = pair()
    m.gap = pyo.Expression(expr=m.x["a"] - 2 * m.x["b"] + 1)
    result = gp.solve(m)
    before = [v.value for v in m.component_data_objects(pyo.Var)]
    m.x["a"].setub(100)
    for own in (result, pickle.loads(pickle.dumps(result))):
        ranges = own.find_ranges([m.gap, m.x["b"], m.total], rel_tolerance=0.5)
        np.testing.assert_allclose(ranges[["min", "max"]], [[-9, 3], [1, 5], [5, 6]])
        assert not own.is_unique and len(own.find_alternatives(3, abs_tolerance=1).points) == 3
    assert [v.value for v in m.component_data_objects(pyo.Var)] == before
    (found := result.find_alternatives(2)).load(1)
    assert m.x["a"].value == found[m.x].loc[(1, "a"), "value"] != before[0]


def test_squares_within_a_tolerance_are_a_disc():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.near = gp.Goal(range(2), rule=lambda m, k: m.x[k] == 10 * (k + 1), scale="none")
    m.plan = gp.Squared(goals=[m.near])
    result = gp.solve(m, priorities=[m.plan])
    assert result.is_unique and result.find_alternatives().complete
    ranges = result.find_ranges([m.x[0], m.x[0] + m.x[1]], abs_tolerance=8)
    np.testing.assert_allclose(ranges[["min", "max"]], [[10 - 8**0.5, 10 + 8**0.5], [26, 34]], 1e-7)


def test_leximin_leaves_less_to_choose():
    m = pair()
    m.each = gp.Goal(["a", "b"], rule=lambda m, k: m.x[k] >= 5)
    assert gp.solve(m, leximin=[m.each]).find_ranges().to_numpy() == pytest.approx(3)


def test_a_helper_makes_no_alternative_but_is_a_tie():
    m = pyo.ConcreteModel()
    m.x, m.used = (
        pyo.Var(range(2), range(2), within=pyo.Binary),
        pyo.Var(range(2), within=pyo.Binary),
    )
    m.once = pyo.Constraint(range(2), rule=lambda m, j: sum(m.x[j, :]) == 1)
    m.link = pyo.Constraint(range(2), range(2), rule=lambda m, j, r: m.x[j, r] <= m.used[r])
    m.first = gp.Goal(expr=sum(m.x[:, 0]) >= 2)
    result = gp.solve(m, priorities=[m.first.penalty])
    assert not result.is_unique and len(result.find_alternatives().points) == 1
    assert len(result.find_alternatives(among=m.used).points) == 2


def test_plans_without_end():
    m = pair()
    m.room.deactivate()
    m.x["a"].setub(None)
    result = gp.solve(m)
    assert result.find_ranges()[["min", "max"]].to_numpy().tolist() == [[3, np.inf], [0, 5]]
    assert not result.is_unique and "from 3 to infinity" in str(result)


def test_alternatives_say_who_gains():
    m = pair(pyo.Integers)
    m.each = gp.Goal(["a", "b"], rule=lambda m, k: m.x[k] >= 5, scale="none")
    m.x["a"].setlb(3)
    result = gp.solve(m, priorities=[sum(m.each.penalty.values()) + m.total.penalty])
    better, worse = "ab" if m.x["a"].value == 3 else "ba"
    assert f"Better off: each[{better}]. Worse off: each[{worse}]." in str(
        result.find_alternatives()
    )


def test_the_worst_end_of_a_peak_is_not_guessed():
    m = pair()
    m.top = gp.Goal(expr=gp.largest(m.x) <= 9)
    with pytest.warns(gp.SolutionWarning, match="top"):
        ranges = gp.solve(m).find_ranges(m.top)
    np.testing.assert_allclose(ranges[["min", "max"]], [[3, np.nan]])


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_executors(kind):
    with kind(2) as pool:
        ranges = gp.solve(pair()).find_ranges(executor=pool)
    np.testing.assert_allclose(ranges[["min", "max"]], [[1, 4], [2, 5]])


def test_a_limit_leaves_what_is_unproved_open():
    result = gp.solve(pair(pyo.Integers))
    assert result.find_ranges(time_limit=1e-9).isna().any(axis=None)
    found = result.find_alternatives(time_limit=1e-9)
    assert not found.complete and "the search was stopped" in str(found)


def test_refusals():
    m = pair()
    result = gp.solve(m)
    for call, words in [
        (lambda: result.find_ranges(m.room), "no Var, Expression or Goal"),
        (lambda: result.find_ranges(m.x["a"] ** 2), "not linear"),
        (lambda: result.find_ranges(m.total.penalty), "give the Goal"),
        (lambda: result.find_ranges(abs_tolerance=-1), "not negative"),
        (lambda: result.find_alternatives(0), "1 or more"),
        (lambda: result.find_alternatives(among=m.total), "no variable"),
    ]:
        with pytest.raises(gp.ModelError, match=words):
            call()


def test_the_picture_is_a_band_around_the_plan():
    plt = pytest.importorskip("matplotlib.pyplot")
    m = pair()
    m.day = pyo.Var(range(3), bounds=lambda m, t: (t, 2 * t))
    m.calm = gp.Goal(expr=sum(m.day.values()) <= 99)
    result = gp.solve(m)
    (band,) = gp.plot.ranges(result.find_ranges(m.day)).collections
    assert {(1, 1), (1, 2), (2, 2), (2, 4)} <= set(map(tuple, band.get_paths()[0].vertices))
    bars = gp.plot.ranges(result.find_ranges(m.x)).patches
    assert [(bar.get_x(), bar.get_width()) for bar in bars] == [(1, 3), (2, 3)]
    plt.close("all")


def test_the_page_steps_through_alternatives(tmp_path):
    result = gp.solve(pair(pyo.Integers))
    gp.write_html(result, tmp_path / "page.html", frontier=result.find_alternatives())
    data = re.search(r'id="plans">(.*?)</script>', (tmp_path / "page.html").read_text("utf-8"))
    assert sorted(state["texts"][0] for state in json.loads(data[1])["states"]) == list("1234")


def test_the_slider_keeps_the_reports_own_plan_where_plans_tie(tmp_path):
    m = build_roster()
    gp.write_html(gp.solve(m), tmp_path / "page.html", frontier=gp.frontier(m, m.team.beta))
    assert 'id="plans"' not in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(("absolute", "top"), [(1, -20 + 5), (7, -20 + 7)])
def test_the_larger_tolerance_counts_also_below_zero(absolute, top):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-20, 0))
    result = gp.solve(m, priorities=[m.x])
    ranges = result.find_ranges(abs_tolerance=absolute, rel_tolerance=0.25)
    assert ranges["max"]["x"] == pytest.approx(top)


def test_a_wrong_warm_answer_does_not_become_a_range(monkeypatch):
    solve = Highs.solve

    def too_far(self, lp, seconds, method):
        answer = solve(self, lp, seconds, method)
        if method.warm_simplex != "primal" or answer.x is None:
            return answer
        return replace(answer, x=answer.x - np.sign(lp.cost))

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 10))
    m.rows = pyo.Constraint(range(2), rule=lambda m, k: (4, m.x[k] + 2 * m.x[k + 1], 6))
    result = gp.solve(m, priorities=[0 * m.x[0]])
    monkeypatch.setattr(Highs, "solve", too_far)
    np.testing.assert_allclose(
        result.find_ranges()[["min", "max"]], [[0, 6], [0, 3], [0.5, 3]], atol=1e-9
    )
