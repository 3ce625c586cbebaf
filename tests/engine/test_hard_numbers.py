"""Round-off, loose bounds and degenerate optima, which once gave wrong answers or none."""

import itertools
import tracemalloc

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from families import knocked_out_network
from solver_tools import need

import pyomo_gp as gp


@pytest.mark.parametrize("how", ["integer", "fixed", "ranked"])
def test_round_off_in_a_row_forbids_nothing(how):
    m = pyo.ConcreteModel()
    m.loads = pyo.Var(["dirty", "blend"], within=pyo.Integers, bounds=(0, 10))
    excess = {"dirty": 0.9 - 0.3, "blend": 0.1 + 0.2 - 0.3}
    m.quality = pyo.Constraint(expr=sum(excess[fuel] * m.loads[fuel] for fuel in excess) <= 0)
    m.supply = gp.Goal(expr=sum(m.loads.values()) >= 8)
    if how == "fixed":
        m.loads["blend"].fix(8)
    result = gp.solve(m, priorities=[m.supply, m.loads["blend"]][: 1 + (how == "ranked")])
    assert result.status == "optimal" and result.goals["met"].all()
    assert m.loads["dirty"].value == 0


def test_cbc_goes_on_from_the_plan_of_an_earlier_priority():
    bounds = [(0, 2), (1, 2), (-2, 0), (0, 2)]

    def parts(x):
        return [
            x[0] + 5 * x[1] - 3 * x[2] + 5,
            -3.73 * x[1] - 1.86 * x[2],
            -1.98 * x[0] + 1.4 * x[3],
        ]

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), within=pyo.Integers, bounds=dict(enumerate(bounds)))
    m.first = gp.Goal(expr=2 * m.x[0] + m.x[3] >= 4, weight=2)
    least = gp.smallest([parts(m.x)[2], gp.smallest(parts(m.x)[:2])], share=0.25)
    m.second = gp.Goal(expr=least >= 2)
    m.worst = gp.Chebyshev([m.second])
    plans = itertools.product(*(range(low, high + 1) for low, high in bounds))
    best = min(1 - min(parts(x)) / 2 for x in plans if 2 * x[0] + x[3] >= 4)
    assert gp.solve(m, need("cbc"), priorities=[m.first, m.worst]).objective == pytest.approx(best)


@pytest.mark.parametrize("seed", range(12))
def test_loose_bounds_change_no_fit_and_hold_no_alternative(seed):
    random = np.random.default_rng(seed)
    loose = [(None, None), (-1e6, None), (None, 1e21), (-1e12, 1e12), (-1e20, 1e20)]
    rows = (
        random.normal(size=(5, 3)) @ random.normal(size=(3, 6)) * 10.0 ** random.integers(-3, 3, 6)
    )
    targets = random.normal(size=5)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(7), bounds={j: loose[random.integers(5)] for j in range(7)})
    m.fit = gp.Goal.from_matrix(np.c_[rows[:, :3], 2 * rows[:, :3], rows[:, 0]], m.x, "==", targets)
    m.plan = gp.Squared([m.fit])
    weighted = rows[:, :3] / np.abs(targets)[:, None]
    best = np.linalg.lstsq(weighted, np.sign(targets))[1][0]
    result = gp.solve(m, priorities=[m.plan])
    assert result.objective == pytest.approx(best) and not result.is_unique
    alternatives = result.find_alternatives(3)
    for row in alternatives.variables.index:
        alternatives.load(row)
        misses = [
            (pyo.value(gp_row.body) - pyo.value(gp_row.upper)) for gp_row in m.fit.equation.values()
        ]
        assert np.abs(misses).max() < 1e-5
        assert pyo.value(m.plan.achievement) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_degenerate_network_is_finished_without_many_solves(seed):
    cp = pytest.importorskip("cvxpy")
    matrix, low, high, before = knocked_out_network(450, seed)
    m = pyo.ConcreteModel()
    m.v = pyo.Var(range(450), bounds=lambda m, j: (low[j], high[j]))
    m.balance = pyo.ConstraintList()
    for row in matrix.toarray():
        m.balance.add(sum(row[j] * m.v[j] for j in np.flatnonzero(row)) == 0)
    m.near = gp.Goal(range(450), rule=lambda m, j: m.v[j] == before[j], scale="none")
    m.plan = gp.Squared([m.near])
    result = gp.solve(m, priorities=[m.plan])
    v = cp.Variable(450, bounds=[low, high])
    best = cp.Problem(cp.Minimize(cp.sum_squares(v - before)), [matrix @ v == 0]).solve("CLARABEL")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))
    assert len(result.attempts) <= 3


def test_uniqueness_takes_memory_in_proportion_to_the_integers():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1000), within=pyo.Integers, bounds=(0, 10))
    m.stock = gp.Goal(range(1000), rule=lambda m, i: (4, m.x[i], 6))
    result = gp.solve(m, priorities=[m.stock])
    tracemalloc.start()
    is_unique = result.is_unique
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not is_unique and peak < 20e6  # two parts for each integer would take 96 MB


def test_the_user_can_still_choose_the_threads_of_highs():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.Integers, bounds=(0, 4))
    m.much = gp.Goal(expr=2 * m.x >= 5)
    gp.solve(m, priorities=[m.much], options={"threads": 1})
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 3)
    highs.minimize(highs.addVariable(lb=2))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def test_the_check_of_rounded_data_takes_no_time_from_the_search():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), within=pyo.Binary)
    m.cover = pyo.Constraint(expr=sum(0.1234567 * x for x in m.x.values()) >= 0.2)
    m.few = gp.Goal(expr=sum(m.x.values()) <= 1)
    result = gp.solve(m, priorities=[m.few], time_limit=100)
    purposes = result.attempts["purpose"].tolist()
    assert (result.objective, purposes[0], purposes[-1]) == (1, "the plan", "the rounded data")
