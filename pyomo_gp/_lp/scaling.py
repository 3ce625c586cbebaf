"""Scale an LP by powers of two, so that solvers see the same numbers in any units.

The logarithms of the row and column factors are the least-squares fit that brings every
entry of the matrix, the costs and the bounds nearest to 1. A change of unit shifts that fit
by exactly the change, which passes of row and column means only approach.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from pyomo_gp._lp.problem import LP, Answer, Array, entry_rows, with_data

# Bounds are often huge stand-ins for infinity, so they count for less than coefficients.
_ROW_BOUND_WEIGHT = 0.5
_COLUMN_BOUND_WEIGHT = 0.02
_OUTLIER = 12.0  # binary orders of magnitude
_LARGEST_ENTRY = (-4.0, 12.0)  # the range for each row's largest entry, likewise


@dataclass(frozen=True, eq=False)
class Scaling:
    """Rows are multiplied by ``row``, costs by ``objective``; x is ``column`` times scaled x."""

    row: Array
    column: Array
    objective: float

    def matrix(self, matrix: sparse.csr_array) -> sparse.csr_array:
        factors = self.row[entry_rows(matrix)] * self.column[matrix.indices]
        return with_data(matrix, matrix.data * factors)

    def apply(self, lp: LP, scaled_matrix: sparse.csr_array | None = None) -> LP:
        return LP(
            self.matrix(lp.matrix) if scaled_matrix is None else scaled_matrix,
            lp.row_lower * self.row,
            lp.row_upper * self.row,
            lp.lower / self.column,
            lp.upper / self.column,
            lp.cost * self.column * self.objective,
            lp.integer,
        )

    def undo(self, answer: Answer) -> Answer:
        return replace(
            answer,
            x=None if answer.x is None else answer.x * self.column,
            y=None if answer.y is None else answer.y * self.row / self.objective,
            bound=None if answer.bound is None else answer.bound / self.objective,
        )

    def magnified(self, values: float, costs: float, integer: Array) -> Scaling:
        """Larger values and costs, which tightens any solver's absolute tolerances."""
        values, costs = (2.0 ** round(math.log2(factor)) for factor in (values, costs))
        column = np.where(integer, 1.0, self.column / values)
        return Scaling(self.row * values, column, self.objective * values * costs)


def no_scaling(lp: LP) -> Scaling:
    return Scaling(np.ones(lp.shape[0]), np.ones(lp.shape[1]), 1.0)


def spread(*arrays: Array) -> float:
    """How many binary orders of magnitude the finite entries stray from 1."""
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return float(max(np.log2(sizes.max()), -np.log2(sizes.min()))) if len(sizes) else 0.0


def choose_scaling(lp: LP) -> Scaling:
    """The scaling of an LP. Integer columns keep their unit."""
    height, width = lp.shape
    rows, columns, logs, weights = _bordered_entries(lp)
    free = np.concatenate([np.ones(height + 1, dtype=bool), [False], ~lp.integer, [False]])
    shifts = np.zeros(len(free))
    trust = weights
    for _ in range(6):
        shifts = _fit(rows, columns, logs, trust, free, shifts, height + 2)
        misfit = np.abs(logs + shifts[rows] + shifts[height + 2 + columns])
        if not len(misfit) or misfit.max() < _OUTLIER:
            break
        trust = weights / (1 + (misfit / 4) ** 2)

    row_shifts, column_shifts = shifts[: height + 1], shifts[height + 2 : -1]
    # No row may end with coefficients that a solver would drop or refuse.
    inside = (rows <= height) & (columns < width)
    largest = np.full(height + 1, -np.inf)
    scaled = logs[inside] + row_shifts[rows[inside]] + column_shifts[columns[inside]]
    np.maximum.at(largest, rows[inside], scaled)
    largest[np.isinf(largest)] = 0.0
    allowed = np.clip(largest, *_LARGEST_ENTRY)
    allowed[height] = np.clip(largest[height], 0.0, 30.0)
    row = np.exp2(np.round(row_shifts + allowed - largest))
    return Scaling(row[:height], np.exp2(np.round(column_shifts)), float(row[height]))


def _bordered_entries(lp: LP) -> tuple[Array, Array, Array, Array]:
    """The matrix with a row of costs, a row of inverse bounds and a column of row bounds."""
    height, width = lp.shape
    parts = [(entry_rows(lp.matrix), lp.matrix.indices, lp.matrix.data, 1.0, 1)]
    every_row, every_column = np.arange(height), np.arange(width)
    parts.append((np.full(width, height), every_column, lp.cost, 1.0, 1))
    for bound in (lp.row_lower, lp.row_upper):
        parts.append((every_row, np.full(height, width), bound, _ROW_BOUND_WEIGHT, 1))
    for bound in (lp.lower, lp.upper):
        parts.append((np.full(width, height + 1), every_column, bound, _COLUMN_BOUND_WEIGHT, -1))
    rows, columns, logs, weights = [], [], [], []
    for row, column, values, weight, power in parts:
        keep = (values != 0) & np.isfinite(values)
        rows.append(row[keep])
        columns.append(column[keep])
        logs.append(power * np.log2(np.abs(values[keep])))
        weights.append(np.full(len(logs[-1]), weight))
    return (
        np.concatenate(rows),
        np.concatenate(columns),
        np.concatenate(logs),
        np.concatenate(weights),
    )


def _fit(
    rows: Array, columns: Array, logs: Array, weights: Array, free: Array, start: Array, split: int
) -> Array:
    """Minimise the weighted squares of ``log + row shift + column shift``."""
    size = len(free)
    coupling = sparse.csr_array((weights, (rows, columns)), shape=(split, size - split))
    transposed = coupling.T

    def totals(values: Array) -> Array:
        return np.bincount(rows, values, size) + np.bincount(split + columns, values, size)

    counts = totals(weights)
    # Symmetric Jacobi preconditioning; a zero keeps a shift at 0.
    damping = np.where(free & (counts > 0), 1 / np.sqrt(np.maximum(counts, 1e-300)), 0.0)

    def normal_equations(vector: Array) -> Array:
        shifts = vector * damping
        crossed = np.concatenate([coupling @ shifts[split:], transposed @ shifts[:split]])
        return vector + crossed * damping

    operator = LinearOperator((size, size), normal_equations, dtype=float)
    solution, _ = cg(
        operator,
        -totals(weights * logs) * damping,
        x0=start * np.sqrt(counts),
        rtol=1e-6,
        atol=1e-2,
        maxiter=300,
    )
    return solution * damping
