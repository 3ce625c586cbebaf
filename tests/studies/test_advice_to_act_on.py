"""Advice leaves a model's structure alone, moves families, and claims only what was tried."""

import io
import re
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from models import close, host, minimise
from scipy import sparse

import pyomo_gp as gp
from pyomo_gp._lp import refine


def forest():
    """Each stand is felled in one of three decades, or never."""
    m = pyo.ConcreteModel()
    m.fell = pyo.Var(range(4), range(3), within=pyo.Binary)
    m.once = pyo.Constraint(range(4), rule=lambda m, s: sum(m.fell[s, :]) <= 1)
    m.timber = gp.Goal(
        range(3), rule=lambda m, t: sum((10 + s + t) * m.fell[s, t] for s in range(4)) >= 40
    )
    return minimise(m, gp.Weighted(goals=[m.timber]))


def test_at_most_one_choice_is_structure_unless_it_is_asked_for():
    m = forest()
    result = gp.solve(m)
    assert not result.moves.index.str.startswith("once").any() and "once" not in str(result)
    assert (result.find_moves([m.once])["gain"] > 0).all()


def test_a_count_of_marks_is_a_limit():
    m = pyo.ConcreteModel()
    m.works = pyo.Var(range(4), within=pyo.Binary)
    m.weekend = pyo.Var(range(2), within=pyo.Binary)
    m.marks = pyo.Constraint(range(4), rule=lambda m, d: m.works[d] <= m.weekend[d // 2])
    m.weekends = pyo.Constraint(expr=sum(m.weekend.values()) <= 1)
    m.cover = gp.Goal(range(4), rule=lambda m, d: m.works[d] >= 1)
    best = gp.solve(minimise(m, gp.Weighted(goals=[m.cover]))).moves.iloc[0]
    assert (best.name, best["to"], best.gain) == ("weekends", 2, pytest.approx(2))


@pytest.mark.parametrize(("most", "is_advised"), [(1, False), (3, True)])
def test_an_integer_from_0_to_1_is_a_count_only_beside_other_counts(most, is_advised):
    m = host(1, pyo.NonNegativeIntegers)
    m.y.setub(most)
    m.jobs = gp.Goal(expr=9 * m.x + m.y >= 30)
    assert ("x" in gp.solve(minimise(m, gp.Weighted(goals=[m.jobs]))).moves.index) == is_advised


def test_a_tables_binary_stays_one_beside_counts():
    rows = "name,hall,buses,sense,target\njobs,9,1,>=,30\nb,yes,,binary,\ni,,yes,integer,\n"
    moves = gp.solve(gp.read_table(io.StringIO(rows + "u,,3,upper,\n"))).moves
    assert sorted(moves.index) == ["buses", "jobs"]


def weeks(count, capacity=80.0, wanted=100.0):
    m = pyo.ConcreteModel()
    m.made = pyo.Var(range(count), bounds=(0, None))
    m.capacity = pyo.Constraint(range(count), rule=lambda m, w: m.made[w] <= capacity)
    m.serve = gp.Goal(range(count), rule=lambda m, w: m.made[w] >= wanted)
    return minimise(m, gp.Weighted(goals=[m.serve]))


def test_a_family_moves_as_one():
    m = weeks(5)
    table = gp.solve(m).find_moves([m.capacity, m.serve], together=True)
    assert table["members"].tolist() == [5, 5] and (table["status"] == "exact").all()
    close(table["gain"][["capacity", "serve"]], [5 * 0.8 / 100, 5 * (0.2 - 19 / 99)])
    assert table["direction"][["capacity", "serve"]].tolist() == ["raise", "lower"]


def test_the_family_that_the_summary_names_gains_what_it_says():
    result = gp.solve(weeks(60))
    said = re.search(
        r"raise all 60 limits of capacity by 1% and the objective improves by ([\d.]+) ",
        str(result),
    )
    close(float(said[1]), result.objective - gp.solve(weeks(60, 80.8)).objective, 1e-3)
    assert "family" not in str(gp.solve(weeks(2)))


def test_what_was_not_tried_is_not_said_to_gain_nothing(monkeypatch):
    monkeypatch.setattr("pyomo_gp._problem.solved.LEAST_BUDGET", 1)
    m = weeks(3)
    m.made.domain = pyo.NonNegativeIntegers
    said = str(gp.solve(m))
    assert "untried" in said and "No gain" not in said


def test_an_exact_gain_of_integer_squares_is_that_of_brute_force():
    def least(wanted):
        plans = np.array([x for x in product(range(8), repeat=3) if sum(x) <= 9])
        return (np.maximum(1 - plans / wanted, 0) ** 2).sum(axis=1).min()

    wanted = np.array([5.0, 6.0, 7.0])
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), within=pyo.NonNegativeIntegers)
    m.room = pyo.Constraint(expr=sum(m.x.values()) <= 9)
    m.goal = gp.Goal(range(3), rule=lambda m, k: m.x[k] >= wanted[k])
    moves = gp.solve(minimise(m, gp.Squared(goals=[m.goal]))).find_moves([m.goal])
    for k in range(3):
        moved = wanted.copy()
        moved[k] = moves["to"][f"goal[{k}]"]
        close(moves["gain"][f"goal[{k}]"], least(wanted) - least(moved))


def test_a_bound_and_a_goal_of_one_name_have_a_row_each():
    rows = "name,jam,sense,target\njam,1,>=,50\nmost,20,upper,\n"
    result = gp.solve(gp.read_table(io.StringIO(rows)))
    close(result.moves["gain"][["jam", "jam (bound)"]], [0.6 - 29.5 / 49.5, 0.2 / 50])
    assert "(bound)" not in str(result)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_price_lies_between_its_bounds_when_max_miss_binds(sense):
    m = host()
    m.spend = gp.Goal(expr=m.x <= 50, max_miss=0.1)
    m.objective = pyo.Objective(expr=int(sense) * (m.spend.penalty - 3 * m.x), sense=sense)
    row = gp.solve(m).goals.loc["spend"]
    close(row.target_price, -3 * int(sense))
    assert row.price_lower - 1e-9 <= row.target_price <= row.price_upper + 1e-9


def test_a_conflict_names_a_goal_that_may_not_be_missed():
    m = host(4)
    m.output = gp.Goal(expr=m.x + m.y >= 9, max_miss=0)
    with pytest.raises(gp.InfeasibleError) as caught:
        gp.solve(minimise(m, gp.Weighted(goals=[m.output])))
    assert "output" in re.sub(r"\(through [^)]*\)", "", str(caught.value))


@pytest.mark.parametrize("seed", range(12))
def test_a_change_that_a_conflict_offers_gives_a_plan(seed):
    numbers = dict(
        zip("abcd", np.random.default_rng(seed).integers(5, 30, 4).tolist(), strict=True)
    )

    def solve():
        m = host()
        m.a = pyo.Constraint(expr=m.x <= numbers["a"])
        m.b = pyo.Constraint(expr=m.y <= numbers["b"])
        m.c = pyo.Constraint(expr=2 * m.x + 3 * m.y <= 4 * numbers["c"])
        m.d = pyo.Constraint(expr=m.x + m.y >= 60 + numbers["d"])
        return gp.solve(m, priorities=[m.x])

    with pytest.raises(gp.InfeasibleError) as caught:
        solve()
    name, needs, has = re.search(r"(\w) needs ([\d.]+), has ([\d.]+)\.", str(caught.value)).groups()
    if name == "d":
        numbers[name] = float(has) - 60
    else:
        numbers[name] = float(needs) / (4 if name == "c" else 1)
    assert solve().status == "optimal"


@pytest.mark.parametrize("is_turned", [False, True])
def test_a_goal_with_two_sides_is_told_as_it_was_written(is_turned):
    m = pyo.ConcreteModel()
    m.nurses = pyo.Var(bounds=(0, 6))
    m.beds = pyo.Var(bounds=(40, 50))
    if is_turned:
        m.care = gp.Goal(expr=0.25 * m.beds <= m.nurses, scale=10)
    else:
        m.care = gp.Goal(expr=m.nurses >= 0.25 * m.beds, scale=10)
    said = str(gp.solve(minimise(m, gp.Weighted(goals=[m.care]))))
    assert "at most 0" not in said and "from 0" not in said
    assert "nurses is 6, which is 4 under the 10" in said or "is 10, which is 4 over the 6" in said


@pytest.mark.parametrize(
    ("relation", "best"),
    [
        (lambda ratio: ratio >= 3, 2.5),
        (lambda ratio: ratio <= 0.1, 0.25),
        (lambda ratio: (0.1, ratio, 0.2), 0.25),
        (lambda ratio: (3, ratio, 4), 2.5),
    ],
)
def test_the_linear_form_of_a_ratio_can_be_pasted(relation, best):
    def model():
        m = pyo.ConcreteModel()
        m.top = pyo.Var(bounds=(1, 5))
        m.bottom = pyo.Var(bounds=(2, 4))
        return m

    m = model()
    with pytest.raises(gp.GoalProgrammingError) as caught:
        m.share = gp.Goal(expr=relation(m.top / m.bottom))
        gp.solve(minimise(m, gp.Weighted(goals=[m.share])), "highs")
    m = model()
    for k, code in enumerate(re.findall(r'gp\.Goal\(.*?"none"\)', str(caught.value))):
        m.add_component(f"goal{k}", eval(code, {"gp": gp, "m": m}))
    gp.solve(minimise(m, gp.Weighted(goals=list(m.component_objects(pyo.Block)))))
    close(m.top.value / m.bottom.value, best)


def test_a_front_whose_steps_the_gap_hides_is_not_called_complete():
    def front(weight):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(4), within=pyo.Binary)
        m.large = gp.Goal(expr=m.x[0] >= 3, weight=weight, scale="none")
        m.small = gp.Goal(expr=m.x[1] + 2 * m.x[2] + 4 * m.x[3] >= 30)
        cost = m.x[1] + 2 * m.x[2] + 4 * m.x[3]
        return gp.pareto(m, {"miss": m.large.penalty + m.small.penalty, "cost": cost})

    plain = front(1)
    assert plain.complete and sorted(plain.points["cost"]) == list(range(8))
    assert not front(5e6).complete


@pytest.mark.parametrize("is_turned", [False, True])
def test_long_rows_do_not_fill_a_basis_in(is_turned):
    rng = np.random.default_rng(0)
    matrix = sparse.eye_array(2000, format="lil")
    matrix[:5] = 9 * rng.uniform(1, 2, (5, 2000))
    matrix = sparse.csr_array(matrix.T if is_turned else matrix)
    factors = refine._BasisFactors(matrix)
    target = rng.normal(size=2000)
    close(matrix @ factors.solve(target), target)
    close(matrix.T @ factors.solve(target, transposed=True), target)
    assert factors._factors.nnz < 2 * matrix.nnz
