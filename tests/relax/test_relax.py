"""gp.relax, against elastic programmes written by hand."""

import itertools
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import seeds
from scipy.optimize import linprog

import pyomo_gp as gp


def workshop(**keywords):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100), **keywords)
    m.order = pyo.Constraint(expr=m.x >= 40)
    m.labour = pyo.Constraint(expr=2 * m.x <= 70)
    m.profit = gp.Goal(expr=m.x >= 50)
    m.plan = gp.Weighted(goals=[m.profit])
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def changes(relaxation):
    return {name: tuple(row) for name, row in relaxation.table.round(9).iterrows()}


def test_the_smaller_share_gives_way_and_the_model_stays():
    m = workshop()
    found = gp.relax(m)  # 5/40 is less than 10/70
    assert changes(found) == {"order": ("lower", 40, 35)}
    assert (found.status, found.result.objective) == ("optimal", pytest.approx(15 / 50))
    assert (m.x.value, m.order.lb) == (None, 40)
    assert changes(gp.relax(m, among=m.labour)) == {"labour": ("upper", 70, 80)}
    m.order.deactivate()
    assert "No limit" in str(gp.relax(m))


def test_the_error_gives_the_clash_in_numbers():
    with pytest.raises(gp.InfeasibleError, match=r"order needs 40, has 35\. gp\.relax"):
        gp.solve(workshop())


def test_integers_and_max_miss():
    m = workshop(within=pyo.Integers)
    m.labour.set_value(2 * m.x <= 75)
    # At x = 38 the shares add up to 0.063; at 37 to 0.075, and at 40 to 0.067.
    assert changes(gp.relax(m)) == {"order": ("lower", 40, 38), "labour": ("upper", 75, 76)}
    m.order.deactivate()
    m.floor = gp.Goal(expr=m.x >= 1000, max_miss=0.9)
    assert changes(gp.relax(m)) == {"floor.under": ("upper", 900, 963)}


def test_a_bound_of_zero_is_the_last_resort():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(1000, None)), pyo.Var(within=pyo.NonNegativeReals)
    m.balance = pyo.Constraint(expr=m.x + m.y - 999.9999 <= 0)
    assert list(gp.relax(m).table.index) == ["x"]
    m.x.fix(1001)
    assert gp.relax(m).table["needed"].abs().sum() == pytest.approx(1.0001)
    assert list(gp.relax(m, among=[m.y]).table.index) == ["y"]
    m.other = pyo.Constraint(expr=m.y <= 5)
    with pytest.raises(gp.InfeasibleError, match="among="):
        gp.relax(m, among=[m.other])
    with pytest.raises(gp.ModelError, match="among="):
        gp.relax(m, among=["other"])


@given(seeds)
def test_against_an_elastic_programme(seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 6, (4, 2)) * rng.choice([-1.0, 1.0], (4, 1))
    b, cost = np.sign(A[:, 0]) * rng.integers(1, 60, 4), rng.integers(1, 5, 2) * 1.0
    is_whole = bool(seed % 2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(1, 6), within=pyo.Integers if is_whole else pyo.Reals)
    m.row = pyo.Constraint(range(4), rule=lambda m, i: A[i] @ list(m.x.values()) <= b[i])
    m.objective = pyo.Objective(expr=cost @ list(m.x.values()))
    A, b = np.vstack([A, np.eye(2), -np.eye(2)]), np.r_[b, 6, 6, -1, -1]

    def least(free):
        bounds = [(-1e3, 1e3)] * 2 + [(0, None if i in free else 0) for i in range(8)]
        shares, rows = np.r_[0, 0, 1 / abs(b)], np.hstack([A, -np.eye(8)])
        whole = {"integrality": [is_whole] * 2 + [0] * 8, "options": {"mip_rel_gap": 0}}
        return linprog(shares, rows, b, bounds=bounds, **whole).fun

    def share(table):
        return ((table["needed"] - table["bound"]) / table["bound"]).abs().sum()

    assert share(gp.relax(m).table) == pytest.approx(least(range(8)), abs=1e-6)
    for count in range(9):
        found = [least(free) for free in itertools.combinations(range(8), count)]
        if found := [value for value in found if value is not None]:
            break
    table = gp.relax(m, fewest=True).table
    assert (len(table), share(table)) == (count, pytest.approx(min(found), abs=1e-6))


def test_the_command_says_what_to_change(tmp_path):
    path = tmp_path / "goals.csv"
    rows = ["name,A,sense,target,weight", "profit,1,>=,50,1", "order,1,>=,40,hard"]
    path.write_text("\n".join([*rows, "labour,2,<=,70,hard"]))
    command = [sys.executable, "-m", "pyomo_gp", "solve", str(path)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 3
    assert "Lower the target of order from 40 to 35." in run.stdout
    assert "gp." not in run.stdout + run.stderr


def test_a_conflict_leads_with_its_numbers():
    """Of 9 units fed into a leaky chain, 12 cannot come out. Another clash has no part in that."""
    m = pyo.ConcreteModel()
    m.flow, m.leak = pyo.Var(range(30), bounds=(0, 1000)), pyo.Var(range(29), bounds=(0, 1000))
    m.flow[0].setub(9), m.flow[29].setlb(12)
    m.balance = pyo.Constraint(range(29), rule=lambda m, k: m.flow[k] == m.flow[k + 1] + m.leak[k])
    m.objective = pyo.Objective(expr=m.flow[0])
    with pytest.raises(gp.InfeasibleError) as caught:
        gp.solve(m)
    assert caught.value.conflict[:2] == ["bounds of flow[0]", "bounds of flow[29]"]
    assert "flow[0] at most 9, flow[29] at least 12. " in str(caught.value)
    assert "flow[0] needs 12, has 9." in str(caught.value)


@given(seeds)
def test_no_limit_of_a_conflict_can_be_left_out(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.integers(-4, 5, (12, 3)), rng.integers(-9, 3, 12)
    A[~A.any(axis=1), 0] = 1

    def has_plan(rows):
        return linprog(np.zeros(3), A[rows], b[rows], bounds=(None, None)).status == 0

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    m.row = pyo.Constraint(range(12), rule=lambda m, i: A[i] @ list(m.x.values()) <= int(b[i]))
    m.objective = pyo.Objective(expr=0 * m.x[0])
    if not has_plan(list(range(12))):
        with pytest.raises(gp.InfeasibleError) as caught:
            gp.solve(m)
        rows = [int(name[4:-1]) for name in caught.value.conflict]
        assert not has_plan(rows) and all(has_plan([k for k in rows if k != out]) for out in rows)


@given(seeds, st.booleans())
def test_a_printed_limit_works_when_it_is_typed_in(seed, is_equation):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    cost, need = rng.uniform(1, 50) * 10.0 ** rng.integers(-4, 7), rng.uniform(10, 1000)
    m.x, m.most = (
        pyo.Var(),
        pyo.Param(initialize=cost * need * (1 - 10.0 ** -rng.integers(1, 6)), mutable=True),
    )
    m.demand = pyo.Constraint(expr=m.x == need)
    m.budget = pyo.Constraint(expr=cost * m.x == m.most if is_equation else cost * m.x <= m.most)
    m.objective = pyo.Objective(expr=m.x)
    m.most = float(str(gp.relax(m, among=[m.budget])).split()[-1].replace(",", ""))
    assert gp.solve(m).status == "optimal" and m.most.value == pytest.approx(cost * need, rel=1e-5)


def test_an_unbounded_objective_loses_no_table():
    m = workshop()
    m.spare = pyo.Var()
    m.objective.expr = m.objective.expr + m.spare
    found = gp.relax(m)
    assert changes(found) == {"order": ("lower", 40, 35)} and "unbounded" in str(found)


def test_a_range_whose_ends_cross():
    m = pyo.ConcreteModel()
    m.x, m.top = pyo.Var(), pyo.Param(initialize=50, mutable=True)
    m.band = pyo.Constraint(expr=(-10, m.x, m.top))
    m.top = -40  # 30 of 40 is less than 30 of 10
    assert changes(gp.relax(m)) == {"band": ("upper", -40, -10)}


@pytest.mark.parametrize("fewest", [False, True])
def test_counting_misses_limits_nothing(fewest):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(0, 5))
    m.need = pyo.Constraint(expr=m.x + m.y >= 500)
    m.low = gp.Goal(expr=2 * m.x <= 10)
    m.count = gp.Unmet(goals=[m.low])
    found = gp.relax(m, [m.x, m.y], priorities=[m.count], fewest=fewest)
    assert changes(found) == {"x": ("upper", 50, 495)} and found.result.objective == 1


def test_a_big_m_shrinks_to_what_a_better_plan_could_use():
    """Twelve lots of 5, each with a setup of 2, need 84 hours."""
    m = pyo.ConcreteModel()
    m.lot, m.on = pyo.Var(range(12), bounds=(0, None)), pyo.Var(range(12), within=pyo.Binary)
    m.link = pyo.Constraint(range(12), rule=lambda m, k: m.lot[k] <= 1e9 * m.on[k])
    m.order = pyo.Constraint(range(12), rule=lambda m, k: m.lot[k] >= 5)
    m.hours = pyo.Constraint(expr=sum(m.lot.values()) + 2 * sum(m.on.values()) <= 70)
    found = gp.relax(m, among=[m.hours])
    assert changes(found) == {"hours": ("upper", 70, 84)} and found.status == "optimal"
    assert not found.result.attempts["attempt"].str.contains("branching").any()
