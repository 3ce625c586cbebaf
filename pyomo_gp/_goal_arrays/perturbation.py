"""Move one target or bound by a step, on the arrays.

A goal's scale follows its target. Its deviations are measured in the new scale, which changes
only their coefficients in the goal's own row: penalties, steps, limits and locks all stay.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import LP, Array

STEP = 0.01


@dataclass
class Edit:
    """What to add to an LP."""

    entries: list[tuple[int, int, float]] = field(default_factory=list)  # row, column, amount
    row_bounds: list[tuple[int, float, float]] = field(default_factory=list)  # row, lower, upper
    uppers: list[tuple[int, float]] = field(default_factory=list)  # column, amount
    lowers: list[tuple[int, float]] = field(default_factory=list)

    def added_to(self, lp: LP) -> LP:
        matrix = lp.matrix
        bottoms = lp.lower.copy()
        tops = lp.upper.copy()
        lower = lp.row_lower.copy()
        upper = lp.row_upper.copy()
        if self.entries:
            rows, columns, amounts = zip(*self.entries, strict=True)
            matrix = matrix + sparse.csr_array((amounts, (rows, columns)), shape=lp.shape)
        for row, low, high in self.row_bounds:
            lower[row] = lower[row] + low
            upper[row] = upper[row] + high
        for column, amount in self.uppers:
            tops[column] += amount
        for column, amount in self.lowers:
            bottoms[column] += amount
        return replace(lp.with_bounds(lower, upper, bottoms, tops), matrix=matrix)

    def rate(self, x: Array, prices: Array, reduced: Array) -> float:
        """The change of the objective that the prices promise."""
        change = -sum(prices[row] * amount * x[column] for row, column, amount in self.entries)
        change += sum(prices[row] * (low or high) for row, low, high in self.row_bounds)
        return change + sum(reduced[column] * amount for column, amount in self.uppers if x[column])


def move_target(
    numeric: NumericModel, goal: int, at_high: bool, step: float, size: float
) -> Edit | None:
    """The edit that moves a goal's target, or None if that cannot be done.

    A range moves one of its ends, and a flexible target moves all its values. ``size`` is that of
    the target as it stands.
    """
    goals = numeric.goals
    lp = numeric.constraints
    row = goals.row[goal]
    low = numeric.low[goal]
    high = numeric.high[goal]
    change = step / size if size else 0.0
    shifts = [step * (low == high or not at_high), step * (low == high or at_high)]
    if goal in goals.flexible:
        if not size:
            return None
        shifts = [change * abs(low)] * 2
    columns = goals.flexible.get(goal, np.zeros(0, dtype=int))
    if len(columns):
        slopes = numeric.shift_matrix[[goal]][:, columns].toarray()[0]
    else:
        slopes = np.zeros(0)
    is_charged = lp.upper[columns] * ~lp.integer[columns] > 0
    ends = low - slopes * np.where(is_charged, lp.upper[columns], 1.0)
    ratios = _scale_ratios(numeric, goal, ends, shifts, step, size)
    if low + shifts[0] > high + shifts[1]:
        return None

    edit = Edit(row_bounds=[(row, *shifts)])
    edit.entries += [
        (row, goals.under[goal], ratios[0] - 1),
        (row, goals.over[goal], 1 - ratios[1]),
    ]
    for column, slope, end, is_free in zip(columns, slopes, ends, ~is_charged, strict=True):
        span = low + shifts[0] - end - change * abs(end)
        sides = (numeric.under_scale[goal], numeric.over_scale[goal])
        ratio = ratios[int(np.isnan(sides[0]) or (slope < 0 and not np.isnan(sides[1])))]
        edit.entries.append(
            (row, column, span - slope if is_free and lp.integer[column] else slope * (ratio - 1))
        )
        edit.uppers += [] if is_free else [(column, span / slope / ratio - lp.upper[column])]
    if goals.is_replaced[goal]:
        return _on_replacements(numeric, goal, edit)
    return edit


def _on_replacements(numeric: NumericModel, goal: int, edit: Edit) -> Edit | None:
    """The same move for the rows that a transformation has put in place of a goal's."""
    found = next(filter(None, (kind.replacements(goal) for kind in numeric.kinds)), None)
    _, low, high = edit.row_bounds[0]
    if found is None or goal in numeric.goals.flexible:
        return None
    rows, switch = found
    lp = numeric.constraints
    moved = Edit()
    # A deviation is in those rows itself, or through a copy that an equation ties to it.
    ties = lp.row_lower == lp.row_upper
    ties[rows] = False
    for row in rows:
        inside = lp.matrix[[row]].indices
        orientation = 0.0
        for (_, deviation, amount), sign in zip(edit.entries, (1, -1), strict=True):
            tied = lp.matrix[
                np.flatnonzero(ties & (lp.matrix[:, [deviation]].toarray()[:, 0] != 0))
            ]
            copies = np.intersect1d(inside, [deviation, *tied.indices])
            if len(copies) != 1:
                return None
            orientation = sign * lp.matrix[row, copies[0]]
            moved.entries.append((row, copies[0], orientation * amount))
        is_upper = np.isfinite(lp.row_upper[row]) == (orientation > 0)
        moved.entries.append((row, switch, -orientation * (high if is_upper else low)))
    return moved


def _scale_ratios(
    numeric: NumericModel, goal: int, ends: Array, shifts: list[float], step: float, size: float
) -> list[float]:
    """The new scale over the old one, for the side under the target and the side over it."""
    goals = numeric.goals
    low = numeric.low[goal]
    high = numeric.high[goal]
    change = step / size if size else 0.0
    if len(ends) and not low:  # what the solver may pick
        chosen = ends
    else:
        chosen = np.append(ends, low)
    ratios = []
    for side, (scale, sign) in enumerate(
        ((numeric.under_scale[goal], 1), (numeric.over_scale[goal], -1))
    ):
        base = (low, high)[side] or chosen[np.abs(chosen).argmax()]
        if len(ends):
            reach = (sign * chosen).max()
        else:
            reach = (low, high)[side]
        growth = goals.scale_is_size[goal] * base + goals.scale_is_distance[goal] * sign * abs(
            reach
        )
        is_moved = np.isfinite(scale) and (shifts[side] or len(ends))
        if size:
            growth = change * growth
        else:
            growth = goals.scale_is_distance[goal] * sign * step
        # A target that is taken to 0 keeps its scale, as it has no percentage there.
        ratios.append(abs(1 + growth / scale) or 1.0 if is_moved else 1.0)
    return ratios
