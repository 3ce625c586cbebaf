"""The compact dual: deviation columns become bounds on the duals instead of rows.

An elastic row is ``low <= f + a n - b p <= high`` with ``n, p >= 0``. A deviation that occurs
in no other row only bounds that row's dual. If the two also occur in one limit row
``c n + d p + g <= h`` of their own, that row is replaced by ``c (low - f) / a + g <= h``,
``d (f - high) / b + g <= h`` and ``g <= h``, after which they occur nowhere else. Every other
column keeps its dual row, so the form is exact for any LP, and small for goal programmes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._lp.dual import Dual
from pyomo_gp._lp.problem import LP, Answer, Array, entry_rows, magnitudes
from pyomo_gp._tolerances import ROUND_OFF


class _Deviations(NamedTuple):
    """One side of every elastic row."""

    column: Array
    size: Array  # of its coefficient in the elastic row
    limit: Array  # its only other row, or -1
    rate: Array  # its coefficient there
    alone: Array  # whether it is in no other row
    limited: Array  # whether it is in one other row, which only limits it


def _deviations(lp: LP, by_column: sparse.csc_array, rows: Array, columns: Array) -> _Deviations:
    first = by_column.indptr[columns]
    count = np.diff(by_column.indptr)[columns]
    second = first + (count > 1)
    own_is_first = by_column.indices[first] == rows
    own = np.where(own_is_first, first, second)
    other = np.where(own_is_first, second, first)
    usable = (lp.lower[columns] == 0) & np.isinf(lp.upper[columns]) & (lp.cost[columns] >= 0)
    limit = by_column.indices[other]
    rate = by_column.data[other]
    only_limits = np.isinf(lp.row_lower[limit]) & np.isfinite(lp.row_upper[limit]) & (rate > 0)
    limited = usable & (count == 2) & only_limits
    size = np.abs(by_column.data[own])
    limit = np.where(limited, limit, -1)
    return _Deviations(columns, size, limit, rate, usable & (count == 1), limited)


class CompactDual:
    """The compact dual of an LP, reusable while only the costs change."""

    def __init__(self, lp: LP) -> None:
        self._lp = lp
        self._elastic = (elastic := lp.elastic)
        by_column = lp.matrix.tocsc()
        under = _deviations(lp, by_column, elastic.row, elastic.under)
        over = _deviations(lp, by_column, elastic.row, elastic.over)
        limit = np.maximum(under.limit, over.limit)
        unfolds = limit >= 0
        for side in (under, over):
            unfolds &= side.alone | (side.limit == limit)
        sharing = np.bincount(limit[unfolds], minlength=max(lp.shape[0], 1))
        unfolds &= sharing[limit] == 1

        self._sides = [(side, side.alone | unfolds) for side in (under, over)]
        self._kept = np.ones(lp.shape[1], dtype=bool)
        for side, absorbed in self._sides:
            self._kept[side.column[absorbed]] = False
        self._kept_matrix = lp.matrix[:, np.flatnonzero(self._kept)]
        reduced = self._reduce(under, over, unfolds, limit[unfolds])
        self._dual = Dual.of(reduced)
        self._template = self._dual.as_lp(reduced)
        # The multipliers of the rows that unfolding added; most of them end at 0.
        self.optional = np.zeros(self._template.shape[1], dtype=bool)
        self.optional[: len(self._dual.rows)] = self._dual.rows.owner >= lp.shape[0]

    def _reduce(self, under: _Deviations, over: _Deviations, unfolds: Array, limits: Array) -> LP:
        """The primal without the absorbed columns. Its rows are ``_mixing`` times the old."""
        lp = self._lp
        height = self._lp.shape[0]
        lower = lp.lower[self._kept]
        upper = lp.upper[self._kept]
        row_lower = [lp.row_lower]
        row_upper = [lp.row_upper.copy()]
        rest = self._kept_matrix[limits]
        self.maxima = len(np.unique(rest.indices))
        at_most = rest.data * np.where(rest.data > 0, upper[rest.indices], lower[rest.indices])
        implied = np.bincount(entry_rows(rest), at_most, len(limits)) <= lp.row_upper[limits]
        row_upper[0][limits[implied]] = np.inf

        # Divide each new row by its bound row's other coefficients, so that violations compare.
        unit = np.ones(height)
        sizes = np.bincount(entry_rows(rest), np.abs(rest.data), len(limits))
        unit[limits] = np.where(sizes > 0, sizes, 1.0)

        blocks = [sparse.eye_array(height, format="csr")]
        for side, sign, target in ((under, -1.0, lp.row_lower), (over, 1.0, lp.row_upper)):
            chosen = unfolds & side.limited
            rows = self._elastic.row[chosen]
            limit = side.limit[chosen]
            slope = sign * side.rate[chosen] / side.size[chosen]
            entries = np.concatenate([slope / unit[limit], 1 / unit[limit]])
            positions = np.tile(np.arange(len(rows)), 2), np.concatenate([rows, limit])
            blocks.append(sparse.csr_array((entries, positions), shape=(len(rows), height)))
            row_lower.append(np.full(len(rows), -np.inf))
            row_upper.append((lp.row_upper[limit] + slope * target[rows]) / unit[limit])
        self._mixing = sparse.vstack(blocks, format="csr")
        self._unmixing = self._mixing.T
        self._kept_sizes = magnitudes(self._kept_matrix)
        bounds = np.concatenate(row_lower), np.concatenate(row_upper), lower, upper
        matrix = self._mixing @ self._kept_matrix
        return LP(matrix, *bounds, lp.cost[self._kept], lp.integer[self._kept])

    @property
    def height(self) -> int:
        """The number of rows of the compact dual."""
        return self._template.shape[0]

    def take_costs(self, lp: LP) -> bool:
        """Stand for another LP, if that differs in nothing but costs of the same kind."""
        fits = lp.shares_constraints(self._lp) and bool((lp.cost[~self._kept] >= 0).all())
        if fits:
            self._lp = lp
        return fits

    def apply(self) -> LP:
        cost = self._lp.cost
        template = self._template
        owner = self._dual.rows.owner
        lower = template.lower.copy()
        upper = template.upper.copy()
        for (side, absorbed), bound, sign in zip(self._sides, (upper, lower), (1, -1), strict=True):
            cap = np.full(self._mixing.shape[0], np.inf)
            cap[self._elastic.row[absorbed]] = (cost[side.column] / side.size)[absorbed]
            bound[: len(owner)] = sign * np.minimum(sign * bound[: len(owner)], cap[owner])
        row_lower, row_upper = self._dual.cost_bounds(cost[self._kept])
        return replace(template, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)

    def undo(self, answer: Answer) -> Answer:
        """The complete primal and dual solution of the original LP."""
        answer = replace(answer, basis=None)
        if answer.x is None or answer.y is None:
            return replace(answer, x=None, y=None)
        lp = self._lp
        rows = self._elastic.row
        x = np.zeros(lp.shape[1])
        x[self._kept] = -answer.y
        activity = (self._kept_matrix @ x[self._kept])[rows]
        noise = ROUND_OFF * (self._kept_sizes @ np.abs(answer.y))[rows]
        gaps = lp.row_lower[rows] - activity, activity - lp.row_upper[rows]
        for (side, absorbed), gap in zip(self._sides, gaps, strict=True):
            x[side.column[absorbed]] = (np.where(gap > noise, gap, 0.0) / side.size)[absorbed]
        y = self._unmixing @ self._dual.row_duals(answer.x, self._mixing.shape[0])
        return replace(answer, x=x, y=y)
