"""The true values of the columns that stand for ``largest``, ``smallest`` and ``abs``.

A solver only has to keep each above its members, and leaves it higher where that costs nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyomo_gp._goal_arrays.kind_arrays import NO_COLUMNS, Array
from pyomo_gp._tolerances import EXACT

if TYPE_CHECKING:
    from pyomo_gp._lp.problem import LP


def tail_mean(values: Array, rates: Array) -> tuple[float, float]:
    """The mean of the largest values, and the least of those. A rate is probability / share."""
    order = np.argsort(-values, kind="stable")
    last = min(int(np.searchsorted(np.cumsum(rates[order]), 1 - EXACT)), len(values) - 1)
    threshold = values[order[last]]
    return float(threshold + (rates * np.maximum(values - threshold, 0.0)).sum()), threshold


class TailLayout(NamedTuple):
    position: int  # among the peaks
    threshold: int
    below: Array  # for each member, the column of its distance below the threshold,
    above: Array  # and above it
    row: int  # that makes the peak their mean


@dataclass(frozen=True, eq=False)
class PeakLayout:
    """One entry for each peak, those within another before it."""

    column: Array
    goal: Array  # -1 for a criterion's
    start: Array  # of its members in ``rows``, and the end of the last
    rows: Array
    tails: tuple[TailLayout, ...] = ()
    depth: int = 0

    @property
    def all_rows(self) -> Array:
        return np.r_[self.rows, [tail.row for tail in self.tails]]

    def span(self, position: int) -> slice:
        return slice(*self.start[position : position + 2])


NO_PEAKS = PeakLayout(NO_COLUMNS, NO_COLUMNS, np.zeros(1, dtype=np.intp), NO_COLUMNS)


class Peaks:
    """``members`` and ``constants`` give each member's value, negated under ``smallest``."""

    def __init__(self, layout: PeakLayout, lp: LP) -> None:
        self.layout, self.owner = layout, np.full(lp.shape[1], -1)
        self.owner[layout.column] = np.arange(len(layout.column))
        for tail in layout.tails:
            self.owner[np.r_[tail.threshold, tail.below, tail.above]] = tail.position
        self.members, self.constants = lp.matrix[layout.rows], -lp.row_upper[layout.rows]
        counts = np.diff(self.members.indptr[layout.start])
        self.members.data[
            self.owner[self.members.indices] == np.arange(len(counts)).repeat(counts)
        ] = 0.0
        self.members.eliminate_zeros()
        self._rates = [lp.matrix[[t.row]].toarray()[0, t.above] for t in layout.tails]

    def values(self, x: Array) -> Array:
        return self.members @ x + self.constants

    def implied(self, x: Array) -> Array:
        """The point with every peak at its true value."""
        layout = self.layout
        for _ in range(layout.depth):
            values, x = self.values(x), x.copy()
            x[layout.column] = np.maximum.reduceat(values, layout.start[:-1])
            for tail, rates in zip(layout.tails, self._rates, strict=True):
                own = values[layout.span(tail.position)]
                x[layout.column[tail.position]], x[tail.threshold] = tail_mean(own, rates)
                x[tail.below] = np.maximum(x[tail.threshold] - own, 0.0)
                x[tail.above] = np.maximum(own - x[tail.threshold], 0.0)
        return x

    def sizes(self, x: Array) -> Array:
        """|x|, but a peak is as large as its members' terms, whose round-off it has."""
        sizes, layout = np.abs(x), self.layout
        for _ in range(layout.depth):
            terms = abs(self.members) @ sizes + np.abs(self.constants)
            sizes[layout.column] = np.maximum.reduceat(terms, layout.start[:-1])
        return sizes
