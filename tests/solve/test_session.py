"""A session is never stale. It is checked against Pyomo's own HiGHS interface, on a clone."""

import gc
import pickle
import subprocess
import sys
import tracemalloc

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import close, host, minimise, printed, scaled_manufacturing
from solver_tools import need

import pyomo_gp as gp
from pyomo_gp._model_reader.reading import ModelReading


@pytest.fixture
def readings(monkeypatch):
    """Counts how often a whole model is read."""
    calls = []
    original = ModelReading.__init__

    def counted(*arguments, **keywords):
        calls.append(1)
        original(*arguments, **keywords)

    monkeypatch.setattr(ModelReading, "__init__", counted)
    return calls


def workshop():
    m = pyo.ConcreteModel()
    m.cuts = pyo.ConstraintList()
    m.need = pyo.Param(range(4), initialize=lambda m, k: 10 + 5 * k, mutable=True)
    m.rate = pyo.Param(initialize=1, mutable=True)
    m.top = pyo.Param(initialize=20, mutable=True)
    m.x = pyo.Var(range(4), bounds=(0, m.top))
    m.shift = pyo.Var(initialize=1)
    m.shift.fix()
    m.spare = pyo.Var(bounds=(0, 1e20))
    m.use = pyo.Expression(expr=m.rate * m.x[0] + m.shift * m.x[1] + m.x[2] + m.x[3])
    m.room = pyo.Constraint(expr=m.use <= 40)
    m.part = pyo.Block()
    m.part.pair = pyo.Constraint(range(2), rule=lambda b, k: m.x[k] + m.x[k + 2] <= 25)
    m.g = gp.Goal(range(4), rule=lambda m, k: m.x[k] >= m.need[k])
    m.even = gp.Goal(expr=gp.largest(m.x) - gp.smallest(m.x) <= 8)
    m.plan = gp.Extended(goals=[m.g, m.even], alpha=0.5)
    m.objective = pyo.Objective(expr=m.plan.achievement + 0.001 * m.x[0])
    m.other = pyo.Objective(expr=m.plan.achievement - 0.01 * m.x[3])
    m.other.deactivate()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def toggle(component):
    (component.deactivate if component.active else component.activate)()


def remove_a_cut(m):
    for key in list(m.cuts)[:1]:
        del m.cuts[key]


def add_a_component(m, k, amount):
    m.add_component(
        f"late{len(list(m.component_objects()))}", pyo.Constraint(expr=m.x[k] <= amount)
    )


QUICK = [
    lambda m, k, n: m.need[k].set_value(n),
    lambda m, k, n: m.rate.set_value(k),
    lambda m, k, n: m.top.set_value(n),
    lambda m, k, n: m.plan.alpha.set_value(k / 3),
    lambda m, k, n: m.x[k].setub(n),
    lambda m, k, n: m.x[k].setub(m.top),
    lambda m, k, n: m.x[k].setlb([0, 0, 2, 15][k]),
    lambda m, k, n: m.shift.fix(k),
    lambda m, k, n: m.cuts.add(m.x[k] + m.x[k - 1 if k else 3] <= n),
    lambda m, k, n: m.cuts.add(m.rate * m.x[k] + m.x[3] <= m.need[k] + n),
    lambda m, k, n: m.cuts.add(m.use >= n),
    add_a_component,
]
OTHER = [
    lambda m, k, n: m.x[k].fix(min(n, 5)),
    lambda m, k, n: m.x[k].unfix(),
    lambda m, k, n: m.cuts.add(m.x[k] - m.spare <= n),
    lambda m, k, n: m.cuts.add(m.g[k].penalty <= n / 30),
    lambda m, k, n: remove_a_cut(m),
    lambda m, k, n: m.use.set_value(sum(m.x.values()) + k * m.x[0]),
    lambda m, k, n: m.room.set_value(m.use <= 20 + n),
    lambda m, k, n: toggle(m.part),
    lambda m, k, n: toggle(m.part.pair[k % 2]),
    lambda m, k, n: toggle(m.g[k]),
    lambda m, k, n: toggle(m.even),
    lambda m, k, n: (toggle(m.objective), toggle(m.other)),
    lambda m, k, n: m.objective.set_value(m.plan.achievement + 0.01 * k * m.x[1]),
    lambda m, k, n: setattr(m.x[k], "domain", [pyo.Integers, pyo.Reals][n % 2]),
]


def fresh_optimum(m):
    """None if there is no plan."""
    clone = m.clone()
    clone.del_component(clone.dual)
    results = pyo.SolverFactory("highs").solve(
        clone, load_solutions=False, options={"mip_rel_gap": 0}
    )
    if not pyo.check_optimal_termination(results):
        return None
    clone.solutions.load_from(results)
    return pyo.value(next(clone.component_data_objects(pyo.Objective, active=True)))


@pytest.mark.parametrize("edits", [QUICK, QUICK + OTHER], ids=["quick", "any"])
@given(seed=st.integers(0, 10**6))
def test_any_sequence_of_edits(edits, seed):
    rng = np.random.default_rng(seed)
    m = workshop()
    session = gp.Session(m)
    session.solve()
    for _ in range(5):
        for edit in rng.choice(edits, rng.integers(1, 3)):
            edit(m, int(rng.integers(4)), int(rng.integers(1, 30)))
        expected = fresh_optimum(m)
        if expected is None:
            with pytest.raises(gp.InfeasibleError):
                session.solve()
            continue
        result = session.solve()
        close(result.objective, expected)
        slacks = result.constraints["slack"]
        close([m.find_component(name).slack() for name in slacks.index], slacks)
        assert {cut.name for cut in m.cuts.values()} <= set(slacks.index)
        if not result.integers_fixed:
            assert gp.report(m).status == "optimal"


def test_the_quick_edits_read_nothing_again(readings):
    m = workshop()
    m.del_component(m.plan), m.del_component(m.even), m.del_component(m.other)
    m.plan = gp.Extended(goals=[m.g], alpha=0.5)
    m.objective.set_value(m.plan.achievement)
    fresh_optimum(m)  # a clone writes the goals' rows out, which a session takes for an edit
    session = gp.Session(m)
    for edit in [*QUICK, *OTHER[:2]]:
        edit(m, 1, 12)
        close(session.solve().objective, fresh_optimum(m))
        assert len(readings) == 1


def test_each_priority_keeps_its_basis(monkeypatch):
    m = workshop()
    session = gp.Session(m, priorities=iter([m.even, m.g[0], m.plan]))
    first = session.solve()
    pivots = []
    run = highspy.Highs.run
    monkeypatch.setattr(
        highspy.Highs, "run", lambda h: (run(h), pivots.append(h.getInfo().simplex_iteration_count))
    )
    m.need[1] = 15.01
    second = session.solve()
    assert len(pivots) == 3 and sum(pivots) <= 1
    assert len(second.attempts) == len(first.attempts) == 3
    close(
        second.stages["achieved"],
        gp.solve(m, priorities=[m.even, m.g[0], m.plan]).stages["achieved"],
    )


def test_a_result_is_not_changed_by_later_solves():
    m = workshop()
    session = gp.Session(m)
    early = session.solve()
    expected = pickle.loads(pickle.dumps(gp.solve(m)))
    for edit in QUICK[:-2]:
        edit(m, 2, 9)
        session.solve()
    for table in ("goals", "variables", "constraints", "inputs", "moves"):
        pd.testing.assert_frame_equal(getattr(early, table), getattr(expected, table))


def test_an_expression_that_is_on_no_block_is_watched():
    m = host(100)
    loose = pyo.Expression(expr=2)
    loose.construct()
    m.wish = gp.Goal(expr=loose * m.x >= 400)
    session = gp.Session(minimise(m, gp.Weighted(goals=[m.wish])))
    close(session.solve().objective, 0.5)
    loose.set_value(3)
    close(session.solve().objective, 0.25)


def test_a_param_that_changes_sign_before_abs():
    m = host(10)
    m.sign = pyo.Param(initialize=1, mutable=True)
    m.near = gp.Goal(expr=abs(m.x - 4 * m.sign) <= 1)
    session = gp.Session(minimise(m, gp.Weighted(goals=[m.near])))
    close(session.solve().objective, 0)
    m.sign = -1
    close(session.solve().objective, 3)


def test_a_freed_factor_makes_the_model_nonlinear():
    m = workshop()
    session = gp.Session(m)
    best = session.solve().objective
    m.shift.unfix()
    with pytest.raises(gp.GoalProgrammingError, match="nonlinear"):
        session.solve()
    m.shift.fix(1)
    close(session.solve().objective, best)


@pytest.mark.parametrize("bad", [0, float("nan")])
def test_bad_data_are_refused_as_ever_and_then_forgotten(bad):
    m = workshop()
    session = gp.Session(m)
    session.solve()
    m.need[0] = bad
    before = printed(m)
    with pytest.raises(gp.ModelError, match=r"g\[0\]"):
        session.solve()
    assert printed(m) == before
    m.need[0] = 12
    close(session.solve().objective, fresh_optimum(m))


def test_the_solve_after_ctrl_c_is_right(monkeypatch):
    m = workshop()
    session = gp.Session(m)
    session.solve()
    m.need[3] = 9

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(highspy.Highs, "passModel", interrupt)
        session.solve()
    close(session.solve().objective, fresh_optimum(m))


def test_a_zero_one_scale_follows_the_bounds():
    m = host(10)
    m.cap = pyo.Constraint(expr=m.x <= 4)
    m.wish = gp.Goal(expr=m.x >= 8, scale="zero-one")
    session = gp.Session(minimise(m, gp.Weighted(goals=[m.wish])))
    close(session.solve().objective, 4 / 8)
    m.x.setlb(2)
    close(session.solve().objective, 4 / 6)


def test_integers_start_from_the_last_plan(monkeypatch):
    m = scaled_manufacturing(1, pyo.NonNegativeIntegers)
    session = gp.Session(m)
    session.solve()
    starts = []
    monkeypatch.setattr(highspy.Highs, "setSolution", lambda h, n, *_: starts.append(n))
    m.plan.alpha = 0
    close(session.solve(time_limit=60).objective, 13 / 12)
    assert starts


@pytest.mark.parametrize("kind", ["glpk", "squares", "ipopt"])
def test_other_solvers_and_models(kind):
    m = host(10)
    m.wanted = pyo.Param(initialize=20, mutable=True)
    m.wish = gp.Goal(expr=m.x >= m.wanted)
    minimise(m, (gp.Squared if kind == "squares" else gp.Weighted)(goals=[m.wish]))
    if kind == "ipopt":
        m.curve = pyo.Constraint(expr=m.x**3 <= 1000)
    session = gp.Session(m, "highs" if kind == "squares" else need(kind))
    power = 2 if kind == "squares" else 1
    close(session.solve().objective, 0.5**power)
    m.wanted = 40
    m.cut = pyo.Constraint(expr=m.x <= 8)
    close(session.solve().objective, 0.8**power)


def test_wrong_keywords_are_refused_at_once():
    with pytest.raises(TypeError, match="priority"):
        gp.Session(workshop(), priority=[])
    with pytest.raises(gp.ModelError, match="time_limit"):
        gp.Session(workshop(), time_limit=-1)


@pytest.mark.slow
def test_memory_stays_flat():
    m = workshop()
    session = gp.Session(m, priorities=[m.even, m.plan])
    sizes = []
    tracemalloc.start()
    for step in range(150):
        m.need[0] = 10 + step % 7
        m.x[1].setub(10 + step % 5)
        session.solve()
        if step in (49, 149):
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 30_000


def test_a_solve_loads_no_statistics():
    program = (
        "import pyomo.environ, sys, pyomo_gp; pyomo_gp.solve; print('scipy.stats' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
