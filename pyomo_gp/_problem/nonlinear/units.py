"""The units in which a nonlinear solver sees the blocks' variables and rows.

Such solvers work to absolute tolerances, so a goal in watts and the same goal in megawatts must
reach them as the same numbers.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array, row_maxima


class Units(NamedTuple):
    """What each variable and each row is divided by."""

    columns: Array
    rows: Array


def units_of(numeric: NumericModel) -> Units:
    """A deviation counts in its goal's scale, and a peak in that of the goal that holds it."""
    lp = numeric.constraints
    symbolic = numeric.symbolic
    is_scaled = symbolic.is_auxiliary & ~lp.integer
    columns = np.where(is_scaled, lp.miss_sizes, 1.0)
    in_peaks = np.zeros(lp.shape[1], dtype=bool)
    in_peaks[symbolic.peaks.column] = True
    for tail in symbolic.peaks.tails:
        in_peaks[np.r_[tail.threshold, tail.below, tail.above].astype(int)] = True
    # The rows that bound an achievement's worst term hold penalties, which have no unit.
    is_ours = ~symbolic.host_rows
    term_rows = numeric.achievements.term_row
    is_ours[term_rows[term_rows >= 0]] = False
    sizes = sparse.csr_array(sparse.diags_array(is_ours * 1.0) @ lp.sizes)
    columns[in_peaks] = 0.0

    def row_units() -> Array:
        largest = row_maxima(sizes, sizes.data * (columns * is_scaled)[sizes.indices])
        largest[numeric.goals.row] = numeric.scale
        return largest

    by_column = sparse.csr_array(sizes.T)
    by_column.eliminate_zeros()
    while True:  # from each goal's row inwards, through the peaks within its peaks
        implied = row_maxima(by_column, row_units()[by_column.indices] / by_column.data)
        is_reached = in_peaks & (columns == 0) & (implied > 0)
        if not is_reached.any():
            break
        columns[is_reached] = implied[is_reached]
    return Units(_or_one(columns), _or_one(row_units()))


def _or_one(units: Array) -> Array:
    return np.where(np.isfinite(units) & (units > 0), units, 1.0)
