"""A weight as a change to the arrays, and the plan's own variables as that weight moves."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.certificate import share
from pyomo_gp._lp.problem import Array, entry_rows, finite_or_zero, inner, with_data
from pyomo_gp._tolerances import ROUND_OFF_IN_SUMS

_STEP = 1e-6  # of the weight; kinks that lie closer together are taken as one


class Weight(NamedTuple):
    """A change δ adds δ · term @ x to each row and objective, times its entry in ``uses``."""

    term: Array
    uses: Array  # the rows, and then the objectives as minimised
    least: float  # of δ
    goal: int | None = None  # None for a variable's cost


class Piece(NamedTuple):
    """A stretch of δ on which the plan touches the same bounds."""

    start: float
    end: float
    touches: Array  # a row for the lower bounds and one for the upper, of rows and then columns


class PlanPath:
    """The host's variables stay. A larger penalty moves the maxima and the goals above it."""

    def __init__(self, numeric: NumericModel, x: Array) -> None:
        self._numeric = numeric
        self.x = x
        self._bounds = np.array(numeric.constraints.all_bounds)
        self._sizes = np.abs(finite_or_zero(self._bounds))
        self.touches = self._gaps(x, 0.0)[1] <= ROUND_OFF_IN_SUMS

    def _gaps(self, x: Array, added: Array | float) -> tuple[Array, Array]:
        """The distance from every bound, and the same as a share of the terms."""
        lp = self._numeric.constraints
        values = np.r_[lp.matrix @ x + added, x]
        terms = np.r_[lp.sizes @ np.abs(x) + np.abs(added), np.abs(x)]
        gaps = (values - self._bounds) * [[1], [-1]]
        return gaps, share(gaps, terms + self._sizes)

    def pieces(self, weight: Weight, direction: int) -> Iterator[Piece]:
        """From δ = 0 on, for as long as the plan keeps every limit."""
        last = math.inf if direction > 0 else weight.least
        in_rows = weight.uses[: self._numeric.constraints.shape[0]]
        if not (in_rows.any() and inner(weight.term, self.x)):
            yield Piece(0.0, last, self.touches)
            return
        start = 0.0
        while start != last:
            step = direction * _STEP * max(1.0, 1 + start)
            near, near_shares = self._gaps_at(weight, in_rows, start + step)
            far, far_shares = self._gaps_at(weight, in_rows, start + 2 * step)
            if (near_shares < -ROUND_OFF_IN_SUMS).any():
                return
            touches = near_shares <= ROUND_OFF_IN_SUMS
            steps = 2.0
            if np.array_equal(touches, far_shares <= ROUND_OFF_IN_SUMS):
                closes = ~touches & np.isfinite(near)
                closes[closes] = near[closes] > far[closes]
                steps = 1 + (near[closes] / (near[closes] - far[closes])).min(initial=math.inf)
            end = start + steps * step
            if direction * (end + 2 * step) >= direction * last:
                end = last
            yield Piece(start, end, touches)
            start = end

    def _gaps_at(self, weight: Weight, in_rows: Array, change: float) -> tuple[Array, Array]:
        numeric = self._numeric
        penalty = change * inner(weight.term, self.x)
        added = in_rows * penalty
        moved = copy.copy(numeric)
        moved.penalty_matrix = _with_added(numeric.penalty_matrix, weight, change)
        moved.value_constants = numeric.value_constants + added[numeric.goals.row]
        moved.peaks = numeric.peaks.shifted(added)
        return self._gaps(recompute_auxiliaries(moved, self.x, choose_targets=False), added)


def _with_added(penalties: sparse.csr_array, weight: Weight, change: float) -> sparse.csr_array:
    is_own = entry_rows(penalties) == weight.goal
    if is_own.any():
        return with_data(
            penalties, penalties.data + change * weight.term[penalties.indices] * is_own
        )
    # A weight of 0 has left no entries.
    columns = np.flatnonzero(weight.term)
    places = np.full(len(columns), weight.goal), columns
    return penalties + sparse.csr_array((change * weight.term[columns], places), penalties.shape)
