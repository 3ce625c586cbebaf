"""Remove the last round-off from a QP's optimum, by the same measure as the certificate's.

Where a degenerate optimum has values or prices of 0, a linear solve leaves noise. That is tiny
beside the whole problem, but not beside the other terms of its own row. Here each number moves by
a share of itself, so zeros and signs stay, and a number that is only noise shrinks to nothing.
"""

import numpy as np
import qdldl
from scipy import sparse

from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.problem import LP, Array, finite_or_zero
from pyomo_gp._tolerances import CANCELLATION, EXACT

_DAMPING = 1e-11  # of conditions whose terms add up to 1
_GONE = 1e-3  # a number that a step leaves no more of than this share was noise


def polish_step(lp: LP, x: Array, y: Array) -> tuple[Array, Array]:
    """The least relative change after which the conditions that hold or fail hold exactly."""
    assert lp.hessian is not None
    x, y = _with_tiny_misses(lp, x, y)
    primal = PrimalCheck(lp, x)
    dual = DualCheck(primal, y)
    is_inside = (x > lp.lower) & (x < lp.upper)
    rows = (y != 0) | (np.minimum(*primal.row_slacks) < EXACT)
    is_wrong = dual.column_signs + dual.column_slackness > 0
    columns = (is_inside | is_wrong | (np.abs(dual.column_shares) < EXACT)) & (lp.lower < lp.upper)

    # A x = b for those rows, and H x - A'y = -c for those columns.
    is_lower = np.where(y != 0, y > 0, np.less(*primal.row_slacks))
    bounds = finite_or_zero(np.where(is_lower, lp.row_lower, lp.row_upper))
    residuals = np.r_[(bounds - primal.activity)[rows], -dual.reduced[columns]]
    terms = np.r_[(primal.terms + np.abs(bounds))[rows], dual.terms[columns]]
    blocks = [[lp.matrix[rows], None], [lp.hessian[columns], -lp.matrix.T.tocsr()[columns]]]
    conditions = sparse.block_array(blocks, format="csr")

    counts = terms > 0
    conditions = sparse.csr_array(sparse.diags_array(1 / terms[counts]) @ conditions[counts])
    errors = residuals[counts] / terms[counts]
    errors *= np.abs(errors) > CANCELLATION
    numbers = np.r_[x, y]
    may_move = np.r_[is_inside, lp.row_lower == lp.row_upper] | np.r_[0 * x, y].astype(bool)
    sizes = np.where(numbers == 0, _needed_sizes(conditions, errors), np.abs(numbers)) * may_move
    moves = sizes > 0

    # With B = conditions * sizes, the shares are B'(BB' + damping)^-1 errors.
    relative = sparse.csr_array(conditions[:, moves].multiply(sizes[moves]))
    moved = numbers[moves] + _least_norm(relative, errors) * sizes[moves]
    numbers[moves] = np.where(np.abs(moved) > _GONE * sizes[moves], moved, 0.0)
    x, y = np.split(numbers, [len(x)])
    return np.clip(x, lp.lower, lp.upper), y


def _needed_sizes(conditions: sparse.csr_array, errors: Array) -> Array:
    """For a number that is 0, how large it must be to mend a condition that fails outright."""
    found = conditions[np.abs(errors) > _GONE].tocoo()
    sizes = np.zeros(conditions.shape[1])
    np.maximum.at(sizes, found.col, 1 / np.abs(found.data))
    return sizes


def _with_tiny_misses(lp: LP, x: Array, y: Array) -> tuple[Array, Array]:
    """A goal may truly miss by as little as noise, if its target is that small."""
    assert lp.hessian is not None
    primal = PrimalCheck(lp, x)
    goals = lp.elastic
    is_lost = (primal.row_violations[goals.row] > EXACT) & (x[goals.under] + x[goals.over] == 0)
    if not is_lost.any():
        return x, y
    rows = goals.row[is_lost]
    shortfall = np.clip(primal.activity, lp.row_lower, lp.row_upper)[rows] - primal.activity[rows]
    columns = np.where(shortfall > 0, goals.under[is_lost], goals.over[is_lost])
    entries = lp.matrix[rows, columns]
    x = x.copy()
    y = y.copy()
    x[columns] = shortfall / entries
    y[rows] = lp.gradient(x)[columns] / entries
    return x, y


def _least_norm(matrix: sparse.csr_array, target: Array) -> Array:
    height, width = matrix.shape
    if not (height and width):
        return np.zeros(width)
    damping = -_DAMPING * sparse.eye_array(height)
    system = sparse.block_array([[sparse.eye_array(width), matrix.T], [None, damping]])
    factors = qdldl.Solver(sparse.csc_matrix(system), upper=True)
    solution = np.zeros(width)
    for _ in range(3):
        solution += factors.solve(np.r_[np.zeros(width), target - matrix @ solution])[:width]
    return solution
