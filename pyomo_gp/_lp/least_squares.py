"""Take the deviations of squared goals out of a QP.

A goal ``f + a n - b p = t`` whose deviations are only squared needs neither them nor their bounds.
With the same weight w on both sides it adds ``w (t - f)² / 2`` to the objective, and its row goes.
Otherwise one free column takes their place, and a side that costs nothing opens the row.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._lp.problem import LP, NO_ELASTIC_ROWS, Answer, Array, entry_rows
from pyomo_gp._lp.reduction import Reduction, spread
from pyomo_gp._tolerances import EXACT

_GROWTH = 4  # how many entries a product may have for each entry of its factor
_DENSE = 0.05  # the share of entries from which BLAS forms a product sooner than a sparse loop


def worth_squaring(rows: sparse.csr_array) -> Array:
    """A mask of the rows whose outer products together stay about as sparse as they are."""
    width = np.count_nonzero(np.bincount(rows.indices))
    return (np.diff(rows.indptr) <= _GROWTH) | (width**2 <= _GROWTH * rows.nnz)


def gram(rows: sparse.csr_array, weights: Array) -> sparse.csr_array:
    """The weighted sum of the rows' outer products."""
    used = np.flatnonzero(np.bincount(rows.indices, minlength=rows.shape[1]))
    if rows.nnz <= _DENSE * rows.shape[0] * len(used):
        return sparse.csr_array(rows.T @ (sparse.diags_array(weights) @ rows))
    dense = rows[:, used].toarray() * np.sqrt(weights)[:, None]
    block = sparse.coo_array(dense.T @ dense)
    places = used[block.row], used[block.col]
    return sparse.csr_array((block.data, places), shape=(rows.shape[1],) * 2)


class LeastSquares:
    """``count`` is the number of goals that it simplifies."""

    def __init__(self, lp: LP) -> None:
        assert lp.hessian is not None
        self._lp = lp
        goals = lp.elastic
        hessian = lp.hessian
        partner = np.arange(lp.shape[1])
        partner[goals.under] = goals.over
        partner[goals.over] = goals.under
        owner = entry_rows(hessian)
        is_foreign = (hessian.indices != owner) & (
            (hessian.indices != partner[owner]) | (hessian.data < 0)
        )
        is_plain = (np.bincount(lp.matrix.indices, minlength=lp.shape[1]) == 1) & (lp.cost == 0)
        is_plain &= (lp.lower == 0) & (lp.upper == np.inf)
        is_plain &= np.bincount(owner, is_foreign, lp.shape[1]) == 0
        # Each deviation has one entry, so its column's sum is that entry.
        entries = np.bincount(lp.matrix.indices, lp.matrix.data, lp.shape[1])
        curvature = hessian.diagonal()
        entries[~is_plain] = 1.0
        under, over = (curvature[side] / entries[side] ** 2 for side in (goals.under, goals.over))
        is_even = np.abs(under - over) <= EXACT * under
        chosen = is_plain[goals.under] & is_plain[goals.over] & (under + over > 0)
        chosen &= is_even | (under == 0) | (over == 0)
        self.count = int(chosen.sum())
        self._rows, self._under, self._over = (part[chosen] for part in goals)
        self._entries = entries
        self._weights = np.maximum(under, over)[chosen]
        self._costs_under = under[chosen] > 0
        self._costs_over = over[chosen] > 0
        self._columns = np.ones(lp.shape[1], dtype=bool)
        self._columns[self._under] = self._columns[self._over] = False
        self._values = lp.matrix[self._rows][:, self._columns]
        self._goes = is_even[chosen] & (lp.row_lower == lp.row_upper)[self._rows]
        self._goes[self._goes] = worth_squaring(self._values[self._goes])

    def apply(self) -> LP:
        lp = self._lp
        rows = self._rows
        goes = self._goes
        weights = self._weights
        lower = lp.row_lower.copy()
        upper = lp.row_upper.copy()
        lower[rows[~self._costs_under]] = -np.inf
        upper[rows[~self._costs_over]] = np.inf
        opened = replace(lp, row_lower=lower, row_upper=upper, elastic=NO_ELASTIC_ROWS)
        small = Reduction(self._kept_rows, self._columns).restrict(opened)
        gone = self._values[goes]
        targets = lp.row_lower[rows[goes]]
        # w (t - f x)^2 / 2 adds w f f' to the Hessian, and -w t f to the costs.
        hessian = gram(gone, weights[goes])
        if small.hessian is not None:
            hessian = hessian + small.hessian
        staying = (np.cumsum(self._kept_rows) - 1)[rows[~goes]]
        misses = sparse.eye_array(small.shape[0], format="csc")[:, staying]
        small = replace(small, cost=small.cost - gone.T @ (weights[goes] * targets), hessian=None)
        blocks = [hessian, sparse.diags_array(weights[~goes])]
        return replace(
            small.with_columns(misses, -np.inf), hessian=sparse.csr_array(sparse.block_diag(blocks))
        )

    @property
    def _kept_rows(self) -> Array:
        kept = np.ones(self._lp.shape[0], dtype=bool)
        kept[self._rows[self._goes]] = False
        return kept

    def undo(self, answer: Answer) -> Answer:
        if answer.x is None:
            return answer
        lp = self._lp
        rows = self._rows
        own = answer.x[: self._columns.sum()]
        x = spread(own, self._columns)
        values = self._values @ own
        shortfall = np.clip(values, lp.row_lower[rows], lp.row_upper[rows]) - values
        x[self._under] = np.maximum(shortfall / self._entries[self._under], 0.0)
        x[self._over] = np.maximum(shortfall / self._entries[self._over], 0.0)
        if answer.y is None:
            return replace(answer, x=x)
        y = spread(answer.y, self._kept_rows)
        y[rows] = (
            self._weights * shortfall * np.where(shortfall > 0, self._costs_under, self._costs_over)
        )
        return replace(answer, x=x, y=y)
