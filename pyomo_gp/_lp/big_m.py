"""Shrink the coefficients of binaries to what the other variables can reach."""

import math
from dataclasses import replace

import numpy as np

from pyomo_gp._lp.problem import LP, Array, entry_rows, row_maxima, with_data
from pyomo_gp._lp.scaling import ScaleFactors
from pyomo_gp._tolerances import CANCELLATION, NEARBY, SOLVER_TOLERANCE

_ROUNDS = 10
_WORTH_SHRINKING = 0.5  # a big-M that would keep more of its size stays the round number that it is


def _least_of_the_others(lp: LP, data: Array, lower: Array, upper: Array) -> Array:
    """For each entry, the least that the other terms of its row can add up to."""
    rows = entry_rows(lp.matrix)
    columns = lp.matrix.indices
    height = lp.shape[0]
    least = np.where(data == 0, 0.0, np.where(data > 0, lower[columns], upper[columns])) * data
    endless = np.isinf(least)
    least[endless] = 0.0
    # The largest term is summed apart, or an infinite bound would round the others away.
    apart = np.abs(least) == row_maxima(lp.matrix, np.abs(least))[rows]
    others = np.zeros(len(data))
    for part in (least * apart, least * ~apart):
        rounding = CANCELLATION * (np.bincount(rows, np.abs(part), height)[rows] - np.abs(part))
        others += np.bincount(rows, part, height)[rows] - part - rounding
    return np.where(np.bincount(rows, endless, height)[rows] > endless, -np.inf, others)


def implied_bounds(lp: LP) -> tuple[Array, Array]:
    """Variable bounds that follow from the rows.

    A deviation is taken to be no larger than the miss that it measures.
    """
    rows = entry_rows(lp.matrix)
    columns = lp.matrix.indices
    goals = lp.elastic
    lower = lp.lower.copy()
    upper = lp.upper.copy()
    for _ in range(_ROUNDS):
        before = np.concatenate([lower, upper])
        for sign, limit, opposite, deviation in (
            (1.0, lp.row_upper, goals.over, goals.under),
            (-1.0, -lp.row_lower, goals.under, goals.over),
        ):
            data = sign * lp.matrix.data
            reach = (limit[rows] - _least_of_the_others(lp, data, lower, upper)) / data
            np.minimum.at(upper, columns[data > 0], reach[data > 0])
            np.maximum.at(lower, columns[data < 0], reach[data < 0])
            own, other = np.full((2, lp.shape[0]), -1)
            own[goals.row] = deviation
            other[goals.row] = opposite
            alone = _least_of_the_others(lp, data * (columns != other[rows]), lower, upper)
            mine = columns == own[rows]
            miss = np.maximum((limit[rows] - alone)[mine] / data[mine], lower[columns[mine]])
            np.minimum.at(upper, columns[mine], miss)
        if np.array_equal(before, np.concatenate([lower, upper])) or (lower > upper).any():
            break
    return lower, upper


def tightened(lp: LP, lower: Array, upper: Array, rows_to_mend: Array) -> LP:
    """Shrink each big-M in the given one-sided rows to the least that switches its row off."""
    matrix = lp.matrix
    rows = entry_rows(lp.matrix)
    sign = np.where(np.isinf(lp.row_lower), 1.0, -1.0)
    limit = np.where(sign > 0, lp.row_upper, -lp.row_lower)
    data = sign[rows] * matrix.data
    sizes = np.abs(data) * (lp.integer & (lp.lower == 0) & (lp.upper == 1))[matrix.indices]
    chosen = np.flatnonzero((sizes > 0) & (sizes == row_maxima(matrix, sizes)[rows]))
    chosen = chosen[np.unique(rows[chosen], return_index=True)[1]]
    chosen = chosen[
        (rows_to_mend & (np.isinf(lp.row_lower) != np.isinf(lp.row_upper)))[rows[chosen]]
    ]
    most = -_least_of_the_others(lp, -data, lower, upper)[chosen]
    row = rows[chosen]
    big = data[chosen]
    binding = limit[row] - np.maximum(big, 0.0)  # the limit on the others while the row is on
    needed = most - binding + SOLVER_TOLERANCE * (np.abs(most) + np.abs(binding))
    shrinks = (needed > 0) & (needed < _WORTH_SHRINKING * np.abs(big))
    data[chosen[shrinks]] = (np.sign(big) * needed)[shrinks]
    limit[row[shrinks]] = (binding + np.where(big > 0, needed, 0.0))[shrinks]
    idle = row[needed <= 0]
    limit[idle] = np.inf
    return replace(
        lp,
        matrix=with_data(matrix, sign[rows] * data),
        row_lower=np.where(sign > 0, lp.row_lower, -limit),
        row_upper=np.where(sign > 0, limit, lp.row_upper),
    )


def widened(lp: LP, skipped: Array) -> LP | None:
    """Loosen the rows that have large integer coefficients, or return None if there are none.

    A plan that breaks such a row by 1 is inside some of a solver's tolerances and outside others,
    and solvers then discard good plans with it. With room it is plainly inside.
    """
    largest = row_maxima(lp.matrix, np.abs(lp.matrix.data) * lp.integer[lp.matrix.indices])
    room = np.where((largest * SOLVER_TOLERANCE >= 1) & ~skipped, math.pi * NEARBY * largest, 0.0)
    room[lp.elastic.row] = 0.0
    if not room.any():
        return None
    return replace(lp, row_lower=lp.row_lower - room, row_upper=lp.row_upper + room)


def big_m_ratios(lp: LP, factors: ScaleFactors) -> Array:
    """For each row, its largest integer coefficient divided by a typical other term."""
    matrix = lp.matrix
    sizes = np.abs(matrix.data) * (factors.column * (lp.lower < lp.upper))[matrix.indices]
    binary = (lp.integer & (lp.upper - lp.lower == 1))[matrix.indices]
    whole = row_maxima(matrix, sizes * binary)
    loose = row_maxima(matrix, sizes * ~binary)
    binds = np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    return np.divide(whole, loose, np.zeros(len(whole)), where=(loose > 0) & binds)
