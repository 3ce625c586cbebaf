from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from models import array_lp, close
from oracle import seeds
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from pyomo_gp._lp.parallel_rows import MergedRows
from pyomo_gp._lp.problem import BASIC, Answer
from pyomo_gp._solvers.highs import Highs
from pyomo_gp._status import Status


def decided_goals(seed):
    """Rows that are multiples of a few, with ties, ranges and slacks. A known plan keeps them."""
    rng = np.random.default_rng(seed)
    forms = np.r_[np.eye(4), rng.integers(-2, 3, (3, 4)), np.zeros((1, 4))]
    rows = forms[rng.integers(0, 8, 12)] * rng.choice([1, -1, 3, -0.1, 64], (12, 1))
    plan = rng.integers(0, 3, 4)
    below, above = rng.choice([0, 0, 1, np.inf], (2, 12))
    slacks = np.diag(rng.choice([0, 1, -1, 0.5], 12))
    slacks = slacks[:, slacks.any(axis=0)]
    cost, upper = np.zeros(4 + slacks.shape[1]), np.full(4 + slacks.shape[1], np.inf)
    cost[:4], upper[:4] = rng.integers(-2, 3, 4), plan + rng.integers(0, 4, 4)
    return array_lp(np.c_[rows, slacks], rows @ plan - below, rows @ plan + above, cost, upper)


@settings(max_examples=200)
@given(seeds)
def test_the_answer_is_an_optimal_vertex_of_the_whole_problem(seed):
    lp = decided_goals(seed)
    merged, matrix = MergedRows(lp), lp.matrix.toarray()
    assert merged.apply().shape[0] <= 4 and merged.apply().shape[1] == 4
    found = merged.undo(Highs().solve(merged.apply()))
    rows = LinearConstraint(matrix, lp.row_lower, lp.row_upper)
    best = milp(lp.cost, constraints=rows, bounds=(lp.lower, lp.upper)).fun
    values, (lower, upper) = np.r_[matrix @ found.x, found.x], lp.all_bounds
    prices = np.r_[found.y, lp.cost - found.y @ matrix]
    is_priced, is_basic = np.abs(prices) > 1e-9, found.basis == BASIC
    dual_objective = prices[is_priced] @ np.where(prices > 0, lower, upper)[is_priced]
    close([lp.cost @ found.x, dual_objective], [best, best], 1e-9)
    assert (values >= lower - 1e-9).all() and (values <= upper + 1e-9).all()
    assert np.minimum(values - lower, upper - values)[~is_basic].max() <= 1e-9
    basis = np.c_[np.eye(12), matrix][:, is_basic]
    assert np.linalg.matrix_rank(basis) == is_basic.sum() == 12 and not is_priced[is_basic].any()


@pytest.mark.parametrize(("most", "status"), [(0.3, Status.OPTIMAL), (0.29, Status.INFEASIBLE)])
def test_bounds_may_cross_only_by_round_off(most, status):
    lp = array_lp([[1], [1]], [0.1 + 0.2, -np.inf], [np.inf, most], [1])
    assert Highs().solve(MergedRows(lp).apply()).status == status


def test_rows_that_differ_in_a_negligible_term_stay_apart():
    lp = array_lp([[1, 1, 1e-30], [1, 1, 2e-30]], [1, 2], [3, 4], [1, 1, 1])
    assert MergedRows(lp).apply().shape == (2, 3)


def test_prices_without_a_basis_go_to_the_tighter_row():
    """Minimise x, with x >= 1 and 2 x >= 6; the second row's price is 1 / 2."""
    merged = MergedRows(array_lp([[1], [2]], [1, 6], [np.inf, np.inf], [1]))
    assert merged.undo(Answer(Status.OPTIMAL, np.array([3.0]), np.zeros(0))).y.tolist() == [0, 0.5]


def test_the_order_of_a_rows_entries_does_not_matter():
    lp = array_lp([[1, 1]], [7], [7], [-1, 0])
    backwards = sparse.csr_array(([1.0, 1.0], [1, 0], [0, 2]))
    assert MergedRows(replace(lp, matrix=backwards)).apply().upper.tolist() == [7]


def test_a_stopped_solver_still_gives_a_whole_plan():
    merged = MergedRows(array_lp([[1, 2]], [7], [7], [1, 0]))
    stopped = merged.undo(Answer(Status.TIME_LIMIT, np.array([3.0])))
    assert stopped.x.tolist() == [3, 2] and stopped.y is None
