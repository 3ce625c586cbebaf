"""Every public call ends at its time limit, and lets a signal handler's exception through."""

import os
import pickle
import signal
import threading
import time
from concurrent.futures import Future
from contextlib import contextmanager, suppress

import numpy as np
import pyomo.environ as pyo
import pytest
from models import close, host, market_split, minimise, printed, scaled_manufacturing
from scipy import sparse

import pyomo_gp as gp
from pyomo_gp._engine.run import Run
from pyomo_gp._lp import refine


def too_hard():
    """Every call below would search this for hours."""
    m = market_split()
    m.del_component(m.objective)
    m.del_component(m.plan)
    m.x.set_values(dict.fromkeys(m.x, 0))
    return minimise(m, gp.Extended(goals=[m.goal], alpha=0.5))


def hard_limits(m):
    m.tight = pyo.Constraint(range(7), rule=lambda m, q: m.goal.penalty[q] <= 1e-5)
    return m


def measured(m):
    m.far = gp.Goal(expr=sum(m.x.values()) >= 70, scale="zero-one")
    rows = np.random.default_rng(1).integers(0, 100, (7, 60))
    m.spare = pyo.Var(range(7), bounds=(0, 1))
    m.split = pyo.Constraint(
        range(7),
        rule=lambda m, q: (
            sum(int(a) * m.x[j] for j, a in enumerate(rows[q])) + m.spare[q]
            == int(rows[q].sum()) // 2
        ),
    )
    return m


def two(m):
    return [m.plan, m.x[0]]


def as_it_is(m):
    return m


CALLS = {
    "solve": (as_it_is, lambda m, **limit: gp.solve(m, leximin=True, efficient=True, **limit)),
    "priorities": (as_it_is, lambda m, **limit: gp.solve(m, priorities=two(m) * 3, **limit)),
    "zero-one": (measured, gp.solve),
    "report": (measured, gp.report),
    "sweep": (as_it_is, lambda m, **limit: gp.sweep(m, (m.plan.alpha, [0.5]), **limit)),
    "frontier": (as_it_is, lambda m, **limit: gp.frontier(m, m.plan.alpha, **limit)),
    "pareto": (as_it_is, lambda m, **limit: gp.pareto(m, two(m), **limit)),
    "payoff": (as_it_is, lambda m, **limit: gp.payoff(m, two(m), **limit)),
    "relax": (hard_limits, gp.relax),
    "price_ranges": (as_it_is, gp.price_ranges),
    "compare_duals": (as_it_is, gp.compare_duals),
    "check_efficiency": (as_it_is, gp.check_efficiency),
    "find_moves": (
        lambda m: gp.solve(m, options={"mip_max_nodes": 1}),
        lambda result, **limit: result.find_moves(**limit),
    ),
}


def prepared(name):
    prepare, call = CALLS[name]
    subject = prepare(m := too_hard())
    for variable in m.component_data_objects(pyo.Var):
        variable.value = variable.value or 0
    return m, lambda **limit: call(subject, **limit)


@contextmanager
def signalled(error, seconds=0.4):
    def handler(*_):
        raise error

    previous = signal.signal(signal.SIGTERM, handler)
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGTERM))
    timer.start()
    try:
        yield handler
    finally:
        timer.cancel()
        signal.signal(signal.SIGTERM, previous)


@pytest.mark.filterwarnings("ignore::pyomo_gp.SolutionWarning")
@pytest.mark.parametrize("name", CALLS)
def test_every_call_stops(name):
    """The bounds on the time are far from the limit: they tell seconds from hours."""
    m, call = prepared(name)
    before, started = printed(m), time.monotonic()
    with signalled(error := ValueError("mine")) as handler:
        with pytest.raises(ValueError, match="mine") as caught:
            call(time_limit=60)
        assert caught.value is error and signal.getsignal(signal.SIGTERM) is handler
    assert printed(m) == before
    with suppress(gp.SolverError):
        call(time_limit=0.3)
    assert time.monotonic() - started < 20
    with pytest.raises(gp.ModelError, match="time_limit"):
        call(time_limit=0)


@pytest.mark.parametrize("error", [SystemExit(143), TimeoutError(), RuntimeError()])
@pytest.mark.parametrize("name", ["highs", "glpk"])
def test_any_exception_of_a_handler_comes_through(error, name):
    from solver_tools import need

    m, name = market_split(), need(name)
    with signalled(error), pytest.raises(type(error)) as caught:
        gp.solve(m, name, time_limit=30)
    assert caught.value is error and m.x[0].value is None


def test_a_handler_that_raises_nothing_stops_nothing():
    heard = []
    with signalled(None, 0.1):
        signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
        result = gp.solve(market_split(), time_limit=1)
    assert (
        heard and result.status == "time_limit" and "failed" not in set(result.attempts["status"])
    )


def test_a_run_travels_as_seconds_left(monkeypatch):
    sent, clock = pickle.dumps(Run(time_limit=600).started()), time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 86_400)
    assert 500 < pickle.loads(sent).seconds_left() <= 600


def test_a_lost_worker_is_not_awaited():
    class Lost:
        def submit(self, *_):
            return Future()

    m = host(upper=1)
    with pytest.raises(gp.SolverError, match="time limit"):
        gp.pareto(m, [m.x - m.y, m.y - m.x], executor=Lost(), time_limit=0.1)


def test_a_stopped_quadratic_is_not_factorised(monkeypatch):
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x = pyo.Var(range(1200), bounds=(0, 10))
    rows = sparse.random_array((2000, 1200), density=0.01, rng=rng)
    m.goal = gp.Goal.from_matrix(rows, m.x, "<=", rng.uniform(-5, 5, 2000))
    monkeypatch.setattr(refine, "_ActiveSystem", lambda *_, **__: pytest.fail("factorised"))
    assert gp.solve(minimise(m, gp.Squared([m.goal])), time_limit=0.02).status == "time_limit"


def test_an_unproved_scale_is_said():
    m = pyo.ConcreteModel()
    m.room = pyo.Var(range(7), bounds=(0, 5000))
    m.goal = gp.Goal(expr=sum(m.room.values()) >= 40_000, scale="zero-one")
    rows = np.random.default_rng(0).integers(0, 100, (7, 60)).tolist()
    m.x = pyo.Var(range(60), within=pyo.Binary)
    m.split = pyo.Constraint(
        range(7),
        rule=lambda m, q: pyo.sum_product(rows[q], m.x, index=m.x) + m.room[q] == sum(rows[q]) // 2,
    )
    with pytest.warns(gp.SolutionWarning, match="lowest feasible value of 'goal'"):
        result = gp.solve(minimise(m, gp.Weighted([m.goal])), time_limit=2)
    assert result.status == "time_limit" and "may be too small" in str(result)


def test_a_stopped_frontier_keeps_what_it_proved(monkeypatch):
    m, whole = scaled_manufacturing(1), [0.25, 37 / 58, 1]
    seen = set()
    for calls in range(1, 9):
        monkeypatch.setattr(
            Run,
            "ending",
            property(lambda run, n=calls: "time_limit" if len(run.journal.calls) >= n else None),
        )
        with suppress(gp.SolverError):
            traced = gp.frontier(m, m.plan.alpha, time_limit=60)
            ends = traced.segments["end"].tolist()
            close(ends[:-1], whole[: len(ends) - 1])
            assert ends[-1] <= whole[len(ends) - 1] + 1e-9
            assert traced.complete == (ends[-1] == 1) == ("time limit" not in str(traced))
            seen.add(traced.complete)
    assert seen == {False, True}


def test_the_attempts_are_listed():
    m = scaled_manufacturing(1, pyo.NonNegativeIntegers)
    table = gp.solve(m, priorities=[m.plan, m.x]).attempts
    assert list(table) == ["purpose", "attempt", "solver", "status", "seconds"]
    assert table["purpose"][::2].tolist() == ["priority 1", "priority 2"]
    assert table["purpose"][1::2].str.contains("prices").all()
    assert set(table["solver"]) == {"highs"} and set(table["status"]) == {"optimal"}
    assert (table["seconds"] > 0).all()


def test_highs_writes_its_log_file(tmp_path, capfd):
    gp.solve(scaled_manufacturing(1), options={"log_file": str(tmp_path / "log")})
    assert "HiGHS" in (tmp_path / "log").read_text() and not capfd.readouterr().out
