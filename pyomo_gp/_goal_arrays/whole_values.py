"""Which sums can change only by multiples of some amount, because their variables are integers."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import sparse

from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import LP, Array, entry_rows
from pyomo_gp._tolerances import EXACT, SOLVER_NOISE


def row_steps(matrix: sparse.csr_array, lp: LP) -> Array:
    """For rows of integers with whole coefficients, their greatest common divisor; else 0."""
    sizes = np.abs(matrix.data) * (lp.lower < lp.upper)[matrix.indices]
    is_whole = (sizes == 0) | (lp.integer[matrix.indices] & (sizes % 1 == 0) & (sizes < 2.0**53))
    rows = entry_rows(matrix)
    steps = np.zeros(matrix.shape[0], dtype=np.int64)
    np.gcd.at(steps, rows[is_whole], sizes[is_whole].astype(np.int64))
    steps[rows[~is_whole]] = 0
    return steps.astype(float)


def goal_steps(numeric: NumericModel) -> Array:
    """The ``row_steps`` of the goals' values. The largest of some whole numbers is whole too."""
    lp = numeric.constraints
    peaks = numeric.peaks
    layout = numeric.peaks.layout
    for _ in layout.layers:
        is_fixed = abs(peaks.members) @ (lp.lower < lp.upper) == 0
        is_whole = (row_steps(peaks.members, lp) > 0) | is_fixed
        is_whole &= (peaks.constants + peaks.members @ lp.fixed_values) % 1 == 0
        integer = lp.integer.copy()
        integer[layout.column] = np.logical_and.reduceat(is_whole, layout.start[:-1])
        integer[layout.column[[tail.position for tail in layout.tails]]] = False
        if np.array_equal(integer, lp.integer):
            break
        lp = replace(lp, integer=integer)
    return row_steps(numeric.value_matrix, lp)


def common_step(amounts: Iterable[float]) -> float:
    """The largest amount of which all are multiples; NaN if there is none that a solver can see."""
    sizes = np.unique(np.abs(np.fromiter(amounts, float)))
    if np.isnan(sizes).any() or not sizes.any():
        if sizes.any():
            return math.nan
        return 0.0
    denominator = 1
    for ratio in sizes / sizes[-1]:
        fraction = Fraction(ratio).limit_denominator(round(1 / SOLVER_NOISE))
        denominator = math.lcm(denominator, fraction.denominator)
        if abs(fraction - ratio) > EXACT * ratio or denominator * SOLVER_NOISE > 1:
            return math.nan
    return float(sizes[-1] / denominator)


def form_steps(numeric: NumericModel, forms: sparse.csr_array) -> Array:
    """The step of each linear form of true deviations; NaN if it can take any value."""
    if not numeric.constraints.is_mip:
        return np.full(forms.shape[0], math.nan)
    steps = column_steps(numeric)
    return np.array([_row_step(steps, forms, row) for row in range(forms.shape[0])])


def _row_step(steps: Array, matrix: sparse.csr_array, row: int, *more: float) -> float:
    span = slice(*matrix.indptr[row : row + 2])
    return common_step([*(matrix.data[span] * steps[matrix.indices[span]]), *more])


def column_steps(numeric: NumericModel) -> Array:
    """The step of each column, with the deviations at their true values; NaN if it has none."""
    lp = numeric.constraints
    goals = numeric.goals
    achievements = numeric.achievements
    if not lp.is_mip:
        return np.full(lp.shape[1], math.nan)
    steps = np.where(lp.lower == lp.upper, np.abs(lp.lower), np.where(lp.integer, 1.0, math.nan))
    of = partial(_row_step, steps)
    # A variable that an equation ties to integers, such as a total.
    is_open = np.isnan(steps)
    for row in np.flatnonzero(
        (lp.row_lower == lp.row_upper) & (abs(lp.matrix.sign()) @ is_open == 1)
    ).tolist():
        entries = lp.matrix[[row]]
        (column,) = entries.indices[is_open[entries.indices]]
        (size,) = entries.data[is_open[entries.indices]]
        steps[column] = 0.0
        steps[column] = of(lp.matrix, row, lp.row_lower[row]) / abs(size)
    peaks = numeric.peaks.layout
    for position in sorted(set(range(len(peaks.column))) - {t.position for t in peaks.tails}):
        rows = range(len(peaks.rows))[peaks.span(position)]
        members = (of(numeric.peaks.members, k, numeric.peaks.constants[k]) for k in rows)
        steps[peaks.column[position]] = common_step(members)
    for goal in range(len(goals)):
        ends = np.array([numeric.low[goal], numeric.high[goal]]) - numeric.value_constants[goal]
        step = of(
            numeric.value_matrix, goal, of(numeric.shift_matrix, goal), *ends[np.isfinite(ends)]
        )
        steps[[goals.under[goal], goals.over[goal]]] = step
    scores = numeric.score_forms()
    for achievement in sorted(
        np.flatnonzero(achievements.worst >= 0), key=achievements.tier.__getitem__
    ):
        terms = achievements.term_slot[achievements.term_owner == achievement]
        steps[achievements.worst[achievement]] = common_step(of(scores, slot) for slot in terms)
    return steps
