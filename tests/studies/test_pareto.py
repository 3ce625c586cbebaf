"""Efficient plans against enumeration, hand derivations and published points."""

import itertools
import os
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import close, host, market_split, printed, scaled_manufacturing
from oracle import seeds
from whole import whole_case, whole_model, whole_plans

import pyomo_gp as gp


def efficient(points):
    points = np.unique(points.round(9), axis=0)
    return points[[(points <= point).all(axis=1).sum() == 1 for point in points]]


@given(seed=seeds, count=st.integers(2, 4), is_shared=st.booleans())
def test_every_whole_point_once(seed, count, is_shared):
    case = whole_case(seed)
    m, plans = whole_model(case), whole_plans(case)[0]
    worths = np.random.default_rng(seed).integers(-5, 6, (count, 4)) * 0.25
    worths[:, 0] += 2
    criteria = {
        k: 3 + sum(float(w) * m.x[j] for j, w in enumerate(row))
        for k, row in enumerate(worths * (-1) ** np.arange(count)[:, None])
    }
    before = printed(m)
    with ThreadPoolExecutor(2) as pool:
        front = gp.pareto(m, criteria, executor=pool if is_shared else None)
    expected = efficient(3 + plans @ (worths.T * (-1) ** np.arange(count)))
    assert front.complete and list(front.points) == list(criteria) and printed(m) == before
    close(np.unique(front.points.round(9), axis=0), expected)
    assert len(front.points) == len(expected)


@given(seeds)
def test_all_that_fairness_can_cost(seed):
    case, scales = whole_case(seed), np.array([3, 4, 5, 7, 12])
    m, penalties = (
        whole_model(case, dict(enumerate(scales.tolist()))),
        whole_plans(case)[1] / scales,
    )
    m.worst, m.total = gp.Chebyshev(goals=[m.goal]), gp.Weighted(goals=[m.goal])
    front = gp.pareto(m, [m.worst, m.total])
    assert front.complete
    close(front.points, efficient(np.c_[penalties.max(axis=1), penalties.sum(axis=1)]))
    close(front[m.goal]["penalty"].groupby(level=0).sum(), front.points["total"])
    front.load(last := len(front.points) - 1)
    close([pyo.value(m.worst.achievement), pyo.value(m.total.achievement)], front.points.loc[last])


def fairness():
    m = scaled_manufacturing(1)
    m.total = gp.Weighted(goals=[m.labour, m.profit, m.stock])
    return m, {"worst": m.plan.worst, "total": m.total}


def test_the_corners_of_the_papers_example(solver):
    front = gp.pareto(*fairness(), solver)
    assert front.complete and "corners" in str(pickle.loads(pickle.dumps(front)))
    close(front.points, [[0.4, 47 / 35], [0.5, 7 / 6], [0.75, 13 / 12]])
    assert gp.plot.pareto(front).get_xlabel() == "worst (less is better)"


def test_evenly_spread_points_in_other_processes():
    with ProcessPoolExecutor(2) as pool:
        front = gp.pareto(*fairness(), points=7, executor=pool)
    worst, total = front.points.to_numpy().T
    close(total, np.interp(worst, [0.4, 0.5, 0.75], [47 / 35, 7 / 6, 13 / 12]))
    close(np.diff(worst) / np.ptp(worst) - np.diff(total) / np.ptp(total), [1 / 3] * 6)
    assert not front.complete


def test_three_continuous_criteria_and_a_quadratic_one():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, None))
    m.room = pyo.Constraint(expr=sum(m.x.values()) <= 6)
    m.more = gp.Goal(range(3), rule=lambda m, j: m.x[j] >= 9)
    front = gp.pareto(m, [m.more], points=10)
    assert len(front.points.round(6).drop_duplicates()) == 10 and not front.complete
    close(front.points.sum(axis=1), [6] * 10)
    assert len(gp.plot.pareto(front).lines) == 10
    points = gp.pareto(m, {"far": (m.x[0] - 4) ** 2, "x": m.x[0]}, points=5).points
    close(points["far"], (points["x"] - 4) ** 2)
    assert len(points) > 2 and points["x"].max() == pytest.approx(4)


def test_a_limit_leaves_unproved_points():
    m = market_split()
    front = gp.pareto(m, [m.plan, sum(m.x.values())], points=5, time_limit=3)
    assert not front.complete and not front.proved.all() and "not proved" in str(front)
    close(front.points.iloc[-1], [7, 0])
    assert len(front.points) > 2 and front.proved.iloc[-1]


def test_a_lost_worker_loses_only_its_own_point():
    class Unreliable(ThreadPoolExecutor):
        calls = itertools.count()

        def submit(self, *task):
            return super().submit(*task) if next(self.calls) != 3 else super().submit(os.stat, "")

    with Unreliable(1) as pool:
        front = gp.pareto(*fairness(), points=7, executor=pool)
    assert len(front.points) == 7


@given(seeds)
def test_a_curved_front_is_evenly_spread(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    mean, variance = np.sort(rng.uniform(0, 0.1, 4)), np.sort(10 ** rng.uniform(-3, 0, 4))
    m.share = pyo.Var(range(4), bounds=(0, 1))
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.aims = pyo.ObjectiveList()
    m.aims.add(sum(variance[i] * m.share[i] ** 2 for i in range(4)))
    m.aims.add(mean @ list(m.share.values()), sense=pyo.maximize)
    points = gp.pareto(m, m.aims, points=6).points.to_numpy()
    gaps = np.linalg.norm(np.diff(points / np.ptp(points, axis=0), axis=0), axis=1)
    assert len(points) == 6 and gaps.max() < 1.4 * gaps.min()
    close(points[[0, -1], 0], [1 / (1 / variance).sum(), variance[-1]])


@pytest.mark.slow
@given(seeds)
def test_every_point_of_a_square_against_a_whole_cost(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    need, wage = rng.integers(1, 3, 3), rng.integers(1, 8, 3)
    m.staff = pyo.Var(range(3), within=pyo.Integers, bounds=(0, 3))
    m.cover = gp.Goal(range(3), rule=lambda m, i: m.staff[i] >= need[i], scale="none")
    m.short = gp.Squared(goals=[m.cover])
    front = gp.pareto(m, [wage @ list(m.staff.values()), m.short])
    plans = np.array(list(np.ndindex(4, 4, 4)))
    every = set(zip(plans @ wage, ((need - plans).clip(0) ** 2).sum(axis=1), strict=True))
    best = [p for p in every if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in every)]
    assert front.complete
    close(front.points, sorted(best))


@pytest.mark.parametrize("penalty", [1e3, 1e6])
def test_a_huge_cost_at_one_end_merges_no_points(penalty):
    m = pyo.ConcreteModel()
    m.vans = pyo.Var(within=pyo.Integers, bounds=(0, 4))
    m.late, m.unserved = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.served = pyo.Constraint(expr=m.unserved >= 100 - 100 * m.vans)
    m.hurry = pyo.Constraint(expr=m.late >= 40 - 0.5 * m.vans)
    front = gp.pareto(m, [m.late + penalty * m.unserved, m.vans])
    assert front.complete and sorted(front.points.iloc[:, 1]) == [0, 1, 2, 3, 4]


def test_bad_input():
    m = host()
    with pytest.raises(gp.ModelError, match="two or more"):
        gp.pareto(m, [m.x])
    with pytest.raises(gp.ModelError, match="points=1"):
        gp.pareto(m, [m.x, m.y], points=1)
    with pytest.raises(gp.UnboundedError, match="'gain' is unbounded"):
        gp.pareto(m, {"cost": m.x, "gain": -m.y})
    assert gp.payoff(m, {0: m.x + 2, 1: m.y}).ideal.to_dict() == {0: 2, 1: 0}


@pytest.mark.slow
@pytest.mark.skipif("APPLICATIONS_DIR" not in os.environ, reason="needs APPLICATIONS_DIR")
def test_a_published_front():
    from applications import selection

    *data, published = selection.read("2KP50-11")
    assert selection.by_gp(selection.build(*data)) == published
