"""The search beside HiGHS. No test here depends on how far either gets in its time."""

import itertools
import os
import threading

import numpy as np
import pyomo.environ as pyo
import pytest
from models import array_lp
from scipy import sparse

import pyomo_gp as gp
from pyomo_gp._engine import cores, integers
from pyomo_gp._engine.lns import search
from pyomo_gp._engine.lns import thread as local_search
from pyomo_gp._engine.lns.neighbourhoods import Neighbourhood, neighbourhoods_of
from pyomo_gp._engine.lns.subproblem import Subproblem
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import LP
from pyomo_gp._model_reader.indices import indices_of
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._solvers.highs import Highs, Method

CLERKS, JOBS = "ABCD", range(7)
HOURS = np.random.default_rng(3).integers(3, 20, (4, 7))


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(integers, "usable_cores", lambda: 2)


def office():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(CLERKS), JOBS, within=pyo.Binary)
    m.once = pyo.Constraint(JOBS, rule=lambda m, j: sum(m.x[:, j]) == 1)
    m.load_ = gp.Goal(
        list(CLERKS),
        rule=lambda m, c: sum(int(HOURS[CLERKS.index(c), j]) * m.x[c, j] for j in JOBS) <= 5,
        scale="none",
    )
    return m


def every_miss():
    plans = np.array(list(itertools.product(range(4), repeat=7)))
    return np.stack([(plans == c) @ HOURS[c] - 5 for c in range(4)], 1).clip(0)


@pytest.fixture
def stalled(monkeypatch):
    """The whole search finds nothing, and is stopped once the other has had some rounds."""
    rounds, enough = itertools.count(1), threading.Event()
    solve, choose = Highs.solve, search._next_way

    def counted(*arguments):
        if next(rounds) % 40 == 0:
            enough.set()
        return choose(*arguments)

    def idle(self, lp, seconds, method):
        if method.partner is None:
            return solve(self, lp, seconds, method)
        if lp.start is not None:
            method.partner.hear(lp.start)
        assert enough.wait(100)
        enough.clear()
        if endings:
            raise endings.pop()
        return local_search.Answer(gp.Status.TIME_LIMIT, bound=0.0)

    endings = []
    monkeypatch.setattr(local_search, "_HEAD_START", 0.0)
    monkeypatch.setattr(search, "_next_way", counted)
    monkeypatch.setattr(Highs, "solve", idle)
    return endings


@pytest.mark.parametrize(("kind", "score"), [(gp.Weighted, np.sum), (gp.Chebyshev, np.max)])
def test_neighbourhoods_alone_reach_the_optimum(stalled, kind, score):
    m = office()
    m.plan = kind(goals=[m.load_])
    result = gp.solve(m, priorities=[m.plan], time_limit=200)
    assert result.objective == score(every_miss(), axis=1).min()
    assert result.status == "time_limit"
    assert "a neighbourhood" in set(result.attempts["purpose"])


def test_rounds_grow_longer_until_they_are_finished(stalled, monkeypatch):
    solve = Highs.solve

    def slow(self, lp, seconds, method):
        if method.partner is None and lp.start is not None and lp.is_mip and seconds < 0.3:
            return local_search.Answer(gp.Status.TIME_LIMIT, lp.start)
        return solve(self, lp, seconds, method)

    monkeypatch.setattr(Highs, "solve", slow)
    m = office()
    m.plan = gp.Weighted(goals=[m.load_])
    m.x.set_values({(c, j): int(c == "A") for c, j in m.x})
    result = gp.solve(m, priorities=[m.plan], time_limit=200, warmstart=True)
    assert result.objective < HOURS[0].sum() - 5


def test_they_keep_an_earlier_priority(stalled):
    m, misses = office(), every_miss()
    m.worst, m.total = gp.Chebyshev(goals=[m.load_]), gp.Weighted(goals=[m.load_])
    result = gp.solve(m, priorities=[m.worst, m.total], time_limit=200)
    assert tuple(result.stages["achieved"]) == min(zip(misses.max(1), misses.sum(1), strict=True))


def test_ctrl_c_keeps_their_plan_and_ends_their_thread(stalled):
    m = office()
    m.plan = gp.Weighted(goals=[m.load_])
    stalled.append(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt) as caught:
        gp.solve(m, priorities=[m.plan], time_limit=200)
    assert caught.value.result.objective == every_miss().sum(1).min()
    assert m.x["A", 0].value is None
    assert not [thread for thread in threading.enumerate() if "pyomo_gp" in thread.name]


@pytest.mark.parametrize(
    ("cores", "options", "searches"),
    [(2, {}, True), (1, {}, False), (8, {"threads": 1}, False), (2, {"threads": 2}, True)],
)
def test_it_takes_only_a_spare_core(monkeypatch, cores, options, searches):
    partners, solve = [], Highs.solve

    def noted(self, lp, seconds, method):
        partners.append(method.partner)
        return solve(self, lp, seconds, method)

    monkeypatch.setattr(Highs, "solve", noted)
    monkeypatch.setattr(integers, "usable_cores", lambda: cores)
    m = office()
    gp.solve(m, priorities=[m.load_], options={"time_limit": 200, **options})
    assert (partners[0] is not None) == searches
    if searches:
        assert 0 < partners[0]._run.seconds_left() <= 200


def test_a_container_has_no_more_cores_than_its_quota(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(cores, "_QUOTAS", [[tmp_path / "cpu.max"]])
    for text, count in (("max 100000", 16), ("150000 100000", 1), ("400000 100000", 4)):
        (tmp_path / "cpu.max").write_text(text)
        assert cores.usable_cores() == count


def lots():
    """A set-up costs 10 and a week in stock 1 a unit. Best: make 11 in week 0 and 41 in week 2."""
    m = pyo.ConcreteModel()
    m.run = pyo.Var(list("abcd"), range(4), within=pyo.Binary)
    m.make = pyo.Var(list("abcd"), range(4), bounds=(0, None))
    m.lot = pyo.Constraint(m.run.index_set(), rule=lambda m, *k: m.make[k] <= 100 * m.run[k])
    needed = np.cumsum([10, 1, 40, 1]).tolist()
    stocks = [sum(m.make[i, s] for s in range(t + 1)) - needed[t] for i, t in m.run]
    m.enough = pyo.Constraint(range(16), rule=lambda m, k: stocks[k] >= 0)
    m.cost = pyo.Objective(expr=10 * sum(m.run.values()) + sum(stocks))
    return m


def test_a_stopped_model_with_set_ups_gets_a_first_plan(monkeypatch):
    solve = Highs.solve

    def stopped(self, lp, seconds, method):
        if lp.is_mip:
            return local_search.Answer(gp.Status.TIME_LIMIT)
        return solve(self, lp, seconds, method)

    monkeypatch.setattr(Highs, "solve", stopped)
    result = gp.solve(lots(), time_limit=200, neighbourhoods=False)
    assert (result.status, result.objective) == ("time_limit", pytest.approx(4 * (20 + 2)))


def test_one_member_can_be_freed_with_its_own_continuous_variables():
    reading = ModelReading(lots())
    lp = reading.numeric().lp()
    ways = neighbourhoods_of(lp, indices_of(reading), np.random.default_rng(0))
    narrow = [way for way in ways if way.choose.__name__ == "by_themselves"]
    assert len(narrow) == 2
    for way, part in zip(narrow, (1, 0), strict=True):
        free = np.flatnonzero(way.choose(np.zeros(32), np.ones(32), 1))
        assert len(free) == 8 and len({reading.variables[k].index()[part] for k in free}) == 1


def test_a_walk_leaves_a_plan_that_no_neighbourhood_improves(monkeypatch):
    """Two binaries change one at a time. Neither costs 2, one costs 3, and both cost nothing."""
    matrix = np.array([[1, 1, 1, 0, 0], [1, -1, 0, -1, 0], [-1, 1, 0, 0, -1]], float)
    lp = LP(
        sparse.csr_array(matrix),
        *(np.array([2, -np.inf, -np.inf]), np.array([2.0, 0, 0])),
        *(np.zeros(5), np.array([1, 1, np.inf, np.inf, np.inf])),
        np.array([0.0, 0, 1, 2, 2]),
        np.arange(5) < 2,
    )
    draws = itertools.cycle(np.eye(5, dtype=bool)[:2])
    one_at_a_time = Neighbourhood(lambda *_: next(draws) | ~lp.integer, 1, 1)
    monkeypatch.setattr(search, "neighbourhoods_of", lambda *_: [one_at_a_time])
    monkeypatch.setattr(search, "_ROUND_SECONDS", 100.0)
    records = []
    for step in (search.NeighbourhoodSearch.intensify, search.NeighbourhoodSearch.diversify):
        own = search.NeighbourhoodSearch(
            Subproblem(Presolved.as_it_is(lp), Run()), np.array([0.0, 0, 2, 0, 0]), seed=0
        )
        for _ in range(100):
            step(own, Run(time_limit=1000).started(), Method())
        records.append(own.record)
    assert records == [2, 0]


@pytest.mark.parametrize("keywords", [{}, {"time_limit": 200, "neighbourhoods": False}])
def test_they_need_a_limit_and_can_be_switched_off(monkeypatch, keywords):
    monkeypatch.delattr(local_search.SearchThread, "running")
    m = office()
    m.plan = gp.Weighted(goals=[m.load_])
    assert gp.solve(m, priorities=[m.plan], **keywords).objective == every_miss().sum(1).min()


@pytest.mark.parametrize("variant", ["leximin", "squares", "warmstart"])
def test_the_optimum_is_still_proved_beside_them(monkeypatch, variant):
    monkeypatch.setattr(local_search, "_HEAD_START", 0.0)
    m, misses = office(), every_miss()
    m.plan = (gp.Squared if variant == "squares" else gp.Chebyshev)(goals=[m.load_])
    m.x.set_values({(c, j): int(c == "A") for c, j in m.x})
    keywords = {} if variant == "squares" else {variant: True}
    result = gp.solve(m, priorities=[m.plan], time_limit=200, **keywords)
    scores = (misses**2).sum(1) if variant == "squares" else misses.max(1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(scores.min()))
    if variant == "leximin":
        fairest = min(map(tuple, -np.sort(-misses)))
        assert tuple(sorted(result.goals["penalty"], reverse=True)) == fairest


def test_a_stopped_plan_is_told_without_its_loose_helpers(monkeypatch):
    m = pyo.ConcreteModel()
    m.x, m.used = (pyo.Var(*sets, within=pyo.Binary) for sets in ((JOBS, range(4)), (range(4),)))
    m.once = pyo.Constraint(JOBS, rule=lambda m, j: sum(m.x[j, :]) == 1)
    m.link = pyo.Constraint(JOBS, range(4), rule=lambda m, j, r: m.x[j, r] <= m.used[r])
    m.rooms = gp.Goal(expr=sum(m.used.values()) <= 1, scale="none")
    m.x.set_values({(j, r): int(r == j % 2) for j, r in m.x})
    m.used.set_values(dict.fromkeys(range(4), 1))
    solve = Highs.solve

    def stopped(self, lp, seconds, method):
        if lp.integer.sum() < len(m.x):
            return solve(self, lp, seconds, method)
        return local_search.Answer(gp.Status.TIME_LIMIT, lp.start, bound=0.0)

    monkeypatch.setattr(Highs, "solve", stopped)
    m.objective = pyo.Objective(expr=m.rooms.penalty)
    result = gp.solve(m, time_limit=200, warmstart=True, neighbourhoods=False)
    assert (result.objective, [v.value for v in m.used.values()]) == (1, [1, 1, 0, 0])


def test_index_sets_are_found_by_their_labels():
    m = office()
    m.objective = pyo.Objective(expr=sum(m.load_.penalty.values()))
    clerks, jobs = (codes[:28] for codes in indices_of(ModelReading(m)).sets)
    assert list(zip(clerks, jobs, strict=True)) == list(itertools.product(range(4), JOBS))


def test_the_search_frees_whole_members_of_the_index_sets():
    reading = ModelReading(m := office(), [m.load_])
    run = Run(indices=lambda: indices_of(reading))
    part = Subproblem(Presolved.as_it_is(reading.numeric().lp()), run)
    zeros = np.zeros(part.lp.shape[1])
    freed = set()
    for way in search.NeighbourhoodSearch(part, zeros, 0)._ways:
        columns = np.flatnonzero(way.choose(zeros, zeros, 1) & part.lp.integer)
        freed.add(frozenset(reading.variables[k].index() for k in columns))
    assert freed & {frozenset((clerk, job) for job in JOBS) for clerk in CLERKS}
    assert freed & {frozenset((clerk, job) for clerk in CLERKS) for job in JOBS}


def test_under_a_maximum_the_worse_term_costs_more():
    """Two misses of 4 and 2 below a worst of 4, which alone has a cost."""
    lp = array_lp([[1, 0, -1], [0, 1, -1]], [-np.inf] * 2, [0, 0], [0, 0, 1])
    cost = search._with_tie_breaks(lp, np.ones(3, bool), np.array([4.0, 2, 4]))
    assert cost[0] > cost[1] > 0 and cost[2] == 1


@pytest.mark.parametrize(("theirs", "kept"), [(1, 1), (3, 2)])
def test_the_better_of_the_two_plans_is_kept(theirs, kept):
    lp = array_lp([[1]], [1], [9], [1], integer=True)
    beside = local_search.SearchThread(Presolved.as_it_is(lp), Run(), 100)
    beside.hear(np.array([2.0]))
    stopped = local_search.Answer(gp.Status.TIME_LIMIT, np.array([theirs], float))
    assert beside.merged(stopped).x.tolist() == [kept]
