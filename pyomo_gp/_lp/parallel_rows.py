"""Turn the goals that earlier priorities have decided into bounds, and merge those that are alike.

Such a goal keeps at most one free deviation, which is only its row's slack. Without it, the goals
on one variable are bounds of that variable, and the goals on one expression are a single row.
HiGHS's presolve finds this too, but needs twice the memory for it.

The reductions are from Andersen and Andersen, "Presolving in linear programming", 1995.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._lp.problem import BASIC, LP, Answer, Array, basis_at, entry_rows, with_data
from pyomo_gp._lp.reduction import Reduction, Slacks, spread
from pyomo_gp._tolerances import SOLVER_TOLERANCE


class MergedRows:
    """A scaled linear problem without its slacks and its parallel rows.

    A variable's bounds count as one more row, after the others. The last row of each parallel set
    leads it: it stays, with the tightest bounds of them all.
    """

    def __init__(self, given: LP) -> None:
        height, width = given.shape
        matrix = given.matrix
        self._given = given
        self._slacks = Slacks.of(given, among=given.lower == 0)
        columns = ~self._slacks.columns(given)
        lower, upper = given.all_bounds
        lower[:height][self._slacks.raising >= 0] = -np.inf
        upper[:height][self._slacks.lowering >= 0] = np.inf
        bare = with_data(matrix, matrix.data * columns[matrix.indices])
        rows = sparse.vstack([bare, sparse.eye_array(width, format="csr")], "csr")
        leader, self._multiple = _parallel_sets(rows)
        lower, upper = np.where(self._multiple > 0, [lower, upper], [upper, lower]) / self._multiple
        self._sources = np.array([_largest_of(lower, leader), _largest_of(-upper, leader)])
        lower = lower[self._sources[0]]
        upper = upper[self._sources[1]]
        # Two goals that meet exactly may cross by round-off.
        upper = np.where(lower <= upper + SOLVER_TOLERANCE, np.maximum(lower, upper), upper)
        self._kept = Reduction(leader[:height] == np.arange(height), columns)
        merged = given.with_bounds(lower[:height], upper[:height], lower[height:], upper[height:])
        self._merged = self._kept.restrict(merged)

    @property
    def columns(self) -> Array:
        """A mask of those that stay."""
        return self._kept.columns

    def apply(self) -> LP:
        return self._merged

    def undo(self, answer: Answer) -> Answer:
        """Give each price to the row that its bound came from."""
        if answer.x is None:
            return replace(answer, y=None)
        given = self._given
        height = self._given.shape[0]
        x = spread(answer.x, self._kept.columns)
        is_basic = np.ones(sum(given.shape), dtype=bool)
        if answer.y is None:
            filled = self._slacks.fill(given, x, is_basic[:height])
            return replace(answer, x=filled, basis=None)
        rows, prices = self._active_rows(answer)
        y = np.zeros(len(is_basic))
        y[rows] = prices / self._multiple[rows]
        if answer.basis is None:
            return replace(answer, x=self._slacks.fill(given, x, is_basic[:height]), y=y[:height])
        is_basic[rows] = answer.basis == BASIC
        filled = self._slacks.fill(given, x, is_basic[:height])
        # A slack above 0 takes its row's place in the basis.
        is_raised = filled > x
        is_slack = ~self._kept.columns
        is_basic[height:][is_slack] = is_raised[is_slack]
        is_basic[:height] &= given.sizes @ is_raised == 0
        y = (y * ~is_basic)[:height]
        return replace(answer, x=filled, y=y, basis=basis_at(given, filled, is_basic))

    def _active_rows(self, answer: Answer) -> tuple[Array, Array]:
        """For each leader, the source of the bound that it is pushed against, and its price."""
        lp = self._merged
        x = answer.point
        y = answer.prices
        values = np.r_[lp.matrix @ x, x]
        prices = np.r_[y, lp.cost - lp.matrix.T @ y]
        lower, upper = lp.all_bounds
        is_upper = upper - values + prices < values - lower - prices
        return np.where(is_upper, *self._sources[::-1, self._kept.both]), prices


def _parallel_sets(rows: sparse.csr_array) -> tuple[Array, Array]:
    """The last row of which each is a multiple, and that multiple."""
    rows.eliminate_zeros()
    rows.sort_indices()
    each = np.arange(rows.shape[0])
    is_filled = np.diff(rows.indptr) > 0
    first = spread(rows.data[rows.indptr[:-1][is_filled]], is_filled, 1.0)
    directions = with_data(rows, rows.data / first[entry_rows(rows)])
    fingerprints = directions @ np.random.default_rng(0).random(rows.shape[1])
    leader = _largest_of(np.zeros(len(each)), np.unique(fingerprints, return_inverse=True)[1])
    leader = np.where(np.diff((directions - directions[leader]).indptr) > 0, each, leader)
    return leader, first / first[leader]


def _largest_of(values: Array, group: Array) -> Array:
    """For each value, the position of the largest in its group; of equals, the last."""
    largest = np.full(len(values), -np.inf)
    last = np.zeros(len(values), dtype=np.intp)
    np.maximum.at(largest, group, values)
    found = np.flatnonzero(values == largest[group])
    np.maximum.at(last, group[found], found)
    return last[group]
