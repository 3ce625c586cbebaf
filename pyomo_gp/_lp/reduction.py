"""Leave out the columns that are fixed and the rows that cannot bind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_gp._lp.problem import LP, Array, Elastic, entry_rows


@dataclass(frozen=True, eq=False)
class Slacks:
    """Columns that cost nothing, occur in one row, and can move it without limit in a direction.

    The wanted deviation of a goal is one, and so are both of a goal that has no weight yet.
    """

    raising: Array  # for each row, the entry of the matrix that can raise it; or -1
    lowering: Array

    @classmethod
    def of(cls, lp: LP, among: Array | bool = True) -> Slacks:
        matrix = lp.matrix
        found = np.full((2, lp.shape[0]), -1)
        is_slack = (np.bincount(matrix.indices, minlength=lp.shape[1]) == 1) & ~lp.integer
        is_slack &= (lp.cost_terms(np.ones(lp.shape[1])) == 0) & (lp.upper == np.inf) & among
        entries = np.flatnonzero(is_slack[matrix.indices])
        rows = np.searchsorted(matrix.indptr, entries, "right") - 1
        found[(matrix.data[entries] < 0) * 1, rows] = entries
        return cls(*found)

    @property
    def rows(self) -> Array:
        """A mask of those that have a slack."""
        return (self.raising >= 0) | (self.lowering >= 0)

    def columns(self, lp: LP, rows: Array | bool = True) -> Array:
        """A mask of the slacks of the masked rows."""
        entries = np.concatenate(
            [side[rows & (side >= 0)] for side in (self.raising, self.lowering)]
        )
        return np.bincount(lp.matrix.indices[entries], minlength=lp.shape[1]) > 0

    def fill(self, lp: LP, x: Array, rows: Array) -> Array:
        """The point with the least slacks that make the masked rows hold."""
        matrix = lp.matrix
        x = x.copy()
        sides = [
            (np.flatnonzero(rows & (entries >= 0)), entries, bounds)
            for entries, bounds in ((self.raising, lp.row_lower), (self.lowering, lp.row_upper))
        ]
        for chosen, entries, _ in sides:
            columns = matrix.indices[entries[chosen]]
            x[columns] = np.maximum(lp.lower[columns], 0.0)
        activity = matrix @ x
        for chosen, entries, bounds in sides:
            step = (bounds - activity)[chosen] / matrix.data[entries[chosen]]
            x[matrix.indices[entries[chosen]]] += np.maximum(step, 0.0)
        return x


@dataclass(frozen=True, eq=False)
class Reduction:
    """Masks of the rows and columns that stay."""

    rows: Array
    columns: Array

    @classmethod
    def of(cls, folded: LP, slacks: Slacks | None = None) -> Reduction:
        """The reduction of an LP whose fixed variables are 0.

        A row that is left out takes its slacks along.
        """
        has_lower = np.isfinite(folded.row_lower)
        has_upper = np.isfinite(folded.row_upper)
        rows = has_lower | has_upper
        columns = folded.lower < folded.upper
        if slacks is not None:
            rows = (has_lower & (slacks.raising < 0)) | (has_upper & (slacks.lowering < 0))
            columns &= ~slacks.columns(folded, ~rows)
        return cls(rows, columns)

    def equals(self, other: Reduction) -> bool:
        return np.array_equal(self.rows, other.rows) and np.array_equal(self.columns, other.columns)

    @property
    def both(self) -> Array:
        """The mask of the rows, and then of the columns."""
        return np.concatenate([self.rows, self.columns])

    def restrict(self, lp: LP, matrix: sparse.csr_array | None = None) -> LP:
        """``matrix`` is the reduced one, if that is known already."""
        rows = self.rows
        columns = self.columns
        goals = lp.elastic
        row_of = np.cumsum(rows) - 1
        column_of = np.cumsum(columns) - 1
        whole = rows[goals.row] & columns[goals.under] & columns[goals.over]
        return LP(
            part_of(lp.matrix, rows, columns) if matrix is None else matrix,
            lp.row_lower[rows],
            lp.row_upper[rows],
            lp.lower[columns],
            lp.upper[columns],
            lp.cost[columns],
            lp.integer[columns],
            Elastic(
                row_of[goals.row[whole]],
                column_of[goals.under[whole]],
                column_of[goals.over[whole]],
            ),
            offset=lp.offset,
            sense=lp.sense,
            start=None if lp.start is None else lp.start[columns],
            hessian=_quadratic_part(lp.hessian, columns),
        )


def spread(values: Array, mask: Array, default: Array | float = 0.0) -> Array:
    """The values at the masked places, and the default elsewhere."""
    whole = np.zeros(len(mask)) + default
    whole[mask] = values
    return whole


def part_of(matrix: sparse.csr_array, rows: Array, columns: Array) -> sparse.csr_array:
    """The masked rows and columns."""
    if rows.all() and columns.all():
        return matrix
    owner = entry_rows(matrix)
    kept = rows[owner] & columns[matrix.indices]
    starts = np.r_[0, np.cumsum(np.bincount(owner[kept], minlength=len(rows))[rows])]
    indices = (np.cumsum(columns) - 1)[matrix.indices[kept]]
    shape = int(rows.sum()), int(columns.sum())
    return sparse.csr_array((matrix.data[kept], indices, starts), shape=shape)


def _quadratic_part(hessian: sparse.csr_array | None, columns: Array) -> sparse.csr_array | None:
    part = None
    if hessian is not None:
        part = part_of(hessian, columns, columns)
    if part is not None and part.nnz:
        return part
    return None
