"""Goals from arrays are goals like any other, though gp.solve never makes their expressions."""

import pickle

import families
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from models import DUAL, close, minimise
from scipy import sparse
from solver_tools import solve_plainly

import pyomo_gp as gp

ROWS = pd.DataFrame(
    [[3, 4], [150, 100], [0, 1], [1, 0]], ["labour", "profit", "a", "b"], ["B", "A"]
)
SENSES, TARGETS = ["<=", ">=", ">=", ">="], [120, 7000, 40, 40]


def workshop(matrix=ROWS, sense=SENSES, target=TARGETS, **keywords):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["A", "B"], bounds=(0, 60))
    variables = m.x if hasattr(matrix, "columns") else [m.x["B"], m.x["A"]]
    m.goal = gp.Goal.from_matrix(matrix, variables, sense, target, **keywords)
    return minimise(m, gp.Extended(goals=[m.goal], alpha=0.8))


@pytest.mark.parametrize("matrix", [ROWS, ROWS.to_numpy(), sparse.coo_array(ROWS.to_numpy())])
def test_the_papers_example(matrix, solver):
    m = workshop(matrix, weight=np.ones(4))
    result = gp.solve(m, solver)
    close([result.objective, m.x["A"].value], [103 / 175, 24])
    assert all(row.parts is not None for row in m.goal.equation.values())
    assert list(result[m.goal].index) == (list(ROWS.index) if matrix is ROWS else [0, 1, 2, 3])
    for twin in (DUAL.create_using(m), m.clone(), pickle.loads(pickle.dumps(m)), m):
        close([solve_plainly(twin, solver), gp.solve(twin).objective], 103 / 175)


def test_series_align_by_label_and_params_stay_live():
    m = workshop(
        sense=pd.Series(SENSES, ROWS.index)[::-1], target=pd.Series(TARGETS, ROWS.index)[::-1]
    )
    close(gp.solve(m).objective, 103 / 175)
    m.aim = pyo.Param(["a"], initialize=30, mutable=True)
    m.more = gp.Goal.from_matrix(ROWS, m.x, "==", m.aim, index=["a"], max_miss=0)
    close(gp.sweep(m, (m.aim["a"], [30, 10])).variables["x[A]"], [30, 10])
    m.goal["profit"].deactivate()
    assert len(gp.solve(m).goals) == 4


def test_other_kinds_take_such_goals():
    m = workshop(scale="zero-one")
    m.count = gp.Unmet(goals=[m.goal])
    close(gp.solve(m).goals["scale"], [300, 7000, 40, 40])
    close(gp.solve(m, priorities=[m.count]).objective, 1)
    close(gp.payoff(m, [m.goal["profit"]]).ideal, 15000)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"matrix": ROWS.rename(columns={"A": "C"})}, "column 'C' has no counterpart"),
        ({"matrix": ROWS.replace(150, np.nan)}, "row 'profit' holds a NaN"),
        ({"matrix": np.ones((4, 3))}, r"shape \(4, 3\)"),
        ({"sense": "=>"}, "sense '=>'"),
        ({"target": [1, 2]}, "one entry for each row"),
        ({"target": pd.Series(TARGETS)}, "no entry for 'labour'"),
        ({"target": [1, 2, 0, 4]}, r"goal\[a\].*cannot be zero"),
    ],
)
def test_bad_arrays_are_named(arguments, words):
    with pytest.raises(gp.ModelError, match=words):
        workshop(**arguments)


@pytest.mark.parametrize(
    ("family", "alpha", "route"),
    [
        ("banded", 0.5, "primal"),
        ("network", 0.5, "primal"),
        ("banded", 0, "dual"),
        ("network", 1, "dual"),
    ],
)
def test_an_interior_start_ends_at_a_certified_vertex(family, alpha, route, monkeypatch):
    data = families.generate(family, 2000, 1000)
    m = families.from_arrays(data, families.as_arrays(data), alpha)
    result, best = gp.solve(m), solve_plainly(families.by_hand(data, alpha))
    assert (result.status, result.route) == ("optimal", route)
    close(result.objective, best)
    assert gp.compare_duals(m).verdict != "mismatch"
    from pyomo_gp._lp.problem import Answer

    monkeypatch.setattr("pyomo_gp._engine.calls.near_optimum", lambda *_: Answer(gp.Status.FAILED))
    close(gp.solve(m).objective, best)


def test_a_stage_of_many_goals_starts_from_inside(monkeypatch):
    from pyomo_gp._engine import calls as engine

    data, calls, solve = families.generate("banded", 4000, 2000), [], engine.near_optimum
    monkeypatch.setattr(engine, "near_optimum", lambda *given: calls.append(1) or solve(*given))
    m = families.from_arrays(data, families.as_arrays(data), 0)
    m.even = gp.Weighted(goals=[m.goal[q] for q in range(0, 4000, 2)])
    assert gp.solve(m, priorities=[m.even, m.plan]).status == "optimal"
    assert len(calls) >= 1
