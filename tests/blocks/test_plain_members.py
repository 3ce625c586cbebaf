"""Goals of plain numbers are kept by column, and must behave like any others."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import close, minimise
from scipy.optimize import linprog
from solver_tools import solve_plainly

import pyomo_gp as gp

SENSES = (">=", "<=", "==")


def by_scipy(matrix, senses, targets, rates, alpha):
    """Minimise alpha * worst + (1 - alpha) * sum over x in [0, 9], each penalty a variable."""
    count, width = matrix.shape
    rows, limits = [], []
    for k, sense in enumerate(senses):
        own = np.eye(count)[k]
        for sign in {">=": [-1], "<=": [1], "==": [-1, 1]}[sense]:
            rows.append([*(sign * rates[k] * matrix[k]), *-own, 0])
            limits.append(sign * rates[k] * targets[k])
        rows.append([*np.zeros(width), *own, -1])
        limits.append(0)
    cost = [*np.zeros(width), *np.full(count, 1 - alpha), alpha]
    return linprog(cost, rows, limits, bounds=[(0, 9)] * width + [(0, None)] * (count + 1)).fun


def build(matrix, senses, targets, alpha, form, **keywords):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(matrix.shape[1]), bounds=(0, 9))
    m.aim = pyo.Param(range(len(targets)), initialize=dict(enumerate(targets)), mutable=True)
    if form == "rule":

        def rule(m, k):
            body = sum(float(a) * x for a, x in zip(matrix[k], m.x.values(), strict=True))
            return {">=": body >= targets[k], "<=": body <= targets[k]}.get(
                senses[k], body == targets[k]
            )

        m.goal = gp.Goal(range(len(targets)), rule=rule, **keywords)
    else:
        aims = m.aim if form == "params" else targets
        m.goal = gp.Goal.from_matrix(matrix, m.x, senses, aims, **keywords)
    return minimise(m, gp.Extended(goals=[m.goal], alpha=alpha))


@given(st.integers(0, 10**6), st.sampled_from(["percentage", "none", "numbers"]))
def test_every_way_of_declaring_gives_scipys_optimum(seed, scale):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-3, 6, (7, 3)) * (rng.random((7, 3)) < 0.7) + np.eye(7, 3) * 9
    matrix[~matrix.any(axis=1), 0] = 1
    senses, alpha = rng.choice(SENSES, 7).tolist(), rng.choice([0, 0.3, 1])
    targets, weights = rng.choice([-4, 2.5, 7, 60], 7).tolist(), rng.choice([0, 1, 1, 3.5], 7)
    sizes = {"percentage": np.abs(targets), "none": np.ones(7)}.get(scale, rng.uniform(1, 9, 7))
    keywords = {"weight": dict(enumerate(weights))}
    keywords["scale"] = dict(enumerate(sizes)) if scale == "numbers" else scale
    kept = np.arange(7) != seed % 7
    rates = weights / sizes
    for form in ("matrix", "rule", "params"):
        m = build(matrix, senses, targets, alpha, form, **keywords)
        close(gp.solve(m).objective, by_scipy(matrix, senses, targets, rates, alpha))
        m.goal[seed % 7].deactivate()
        best = by_scipy(matrix, senses, targets, rates * kept, alpha)
        for twin in (m, m.clone(), pickle.loads(pickle.dumps(m))):
            close([gp.solve(twin).objective, solve_plainly(twin)], best)


@pytest.mark.parametrize("form", ["matrix", "rule"])
@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"weight": {0: 1, 1: -2}}, r"goal\[1\].*the weight is -2"),
        ({"weight": {0: np.inf, 1: 1}}, r"goal\[0\].*the weight is inf"),
        ({"scale": {0: 1, 1: 0}}, r"goal\[1\].*the scale is 0"),
        ({"scale": {0: "none", 1: "nine"}}, r"goal\[1\].*no scale 'nine'"),
    ],
)
def test_one_bad_number_among_good_ones_is_named(form, keywords, words):
    with pytest.raises(gp.ModelError, match=words):
        build(np.eye(2), [">=", "<="], [1.0, 2.0], 0.5, form, **keywords)


def test_what_is_done_to_its_rows_and_variables_counts():
    m = build(np.array([[1.0], [1.0]]), [">=", "<="], [8.0, 4.0], 1, "matrix")
    close(gp.solve(m).objective, 1 / 3)  # (8 - x) / 8 = (x - 4) / 4
    m.goal.under[0].setub(1)
    close(gp.solve(m).objective, 3 / 4)
    m.plan.bound["goal[1]"].deactivate()
    close(gp.solve(m).objective, 0)
    m.goal.equation[0].set_value(m.x[0] + m.goal.under[0] - m.goal.over[0] == 5)
    with pytest.raises(gp.ModelError, match=r"goal\[0\].*edited"):
        gp.solve(m)


def test_a_penalty_that_the_user_replaced_is_read_again():
    m = build(np.array([[1.0], [1.0]]), [">=", "<="], [8.0, 4.0], 0, "matrix")
    close([gp.solve(m).objective, m.x[0].value], [4 / 8, 4])
    m.goal.penalty[0] = 3 * m.goal.under[0]
    close([gp.solve(m).objective, m.x[0].value, solve_plainly(m)], [4 / 4, 8, 1])


def test_nested_tuples_as_indices_are_flattened():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0], bounds=(0, 9))
    index = [("a", (1, 2)), ("b", (3, 4))]
    m.goal = gp.Goal.from_matrix(np.ones((2, 1)), m.x, [">=", "<="], [8, 4], index=index)
    result = gp.solve(minimise(m, gp.Chebyshev(goals=[m.goal["a", 1, 2], m.goal["b", :, :]])))
    close([result.objective, solve_plainly(m), m.goal["a", 1, 2].penalty()], 1 / 3)
    assert list(result.goals.index) == ["goal[a,1,2]", "goal[b,3,4]"]


def test_a_row_rewritten_without_its_deviations_is_named():
    m = build(np.array([[1.0], [1.0]]), [">=", "<="], [8.0, 4.0], 1, "matrix")
    m.goal.equation[1].set_value(m.x[0] <= 5)
    with pytest.raises(gp.ModelError, match=r"goal\[1\].*edited"):
        gp.solve(m)
