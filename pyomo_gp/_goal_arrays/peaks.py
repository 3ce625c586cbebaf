"""The true values of the columns that stand for ``largest``, ``smallest`` and ``abs``.

A solver only has to keep each above its members, and leaves it higher where that costs nothing.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyomo_gp._goal_arrays.kind_arrays import NO_COLUMNS, Array
from pyomo_gp._stored import stored
from pyomo_gp._tolerances import EXACT

if TYPE_CHECKING:
    from pyomo_gp._lp.problem import LP


def tail_mean(values: Array, rates: Array) -> tuple[float, float]:
    """The mean of the largest values, and the least of those. A rate is probability / share."""
    order = np.argsort(-values, kind="stable")
    last = min(int(np.searchsorted(np.cumsum(rates[order]), 1 - EXACT)), len(values) - 1)
    threshold = values[order[last]]
    # CVaR = t + sum(rate * max(value - t, 0)), where t is the least value in the tail.
    return float(threshold + (rates * np.maximum(values - threshold, 0.0)).sum()), threshold


@stored("TailLayout")
class TailLayout(NamedTuple):
    position: int  # among the peaks
    threshold: int
    below: Array  # for each member, the column of its distance below the threshold,
    above: Array  # and above it
    row: int  # that makes the peak their mean


@stored("PeakLayout")
@dataclass(frozen=True, eq=False)
class PeakLayout:
    """One entry for each peak, those within another before it."""

    column: Array
    depths: Array  # 1 for one with no peak within it; they never fall
    start: Array  # of its members in ``rows``, and the end of the last
    rows: Array
    tails: tuple[TailLayout, ...] = ()

    @property
    def layers(self) -> list[slice]:
        """The peaks of each depth. Each layer follows from those before it."""
        ends = np.flatnonzero(np.diff(self.depths, prepend=0, append=0)).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def all_rows(self) -> Array:
        return np.r_[self.rows, [tail.row for tail in self.tails]]

    def span(self, position: int) -> slice:
        return slice(*self.start[position : position + 2])


NO_PEAKS = PeakLayout(NO_COLUMNS, NO_COLUMNS, np.zeros(1, dtype=np.intp), NO_COLUMNS)


class _Layer(NamedTuple):
    """The peaks of one depth, with their members as plain arrays: a chain has thousands."""

    depth: int
    columns: Array
    first: int  # among all members
    starts: Array  # of each peak, among the layer's members
    member: Array  # of each coefficient
    variables: Array
    coefficients: Array
    constants: Array

    def sums(self, terms: Array) -> Array:
        return np.bincount(self.member, terms, len(self.constants))


@stored("Peaks")
class Peaks:
    """``members`` and ``constants`` give each member's value, negated under ``smallest``."""

    def __init__(self, layout: PeakLayout, lp: LP) -> None:
        self.layout = layout
        self.owner = np.full(lp.shape[1], -1)
        self.owner[layout.column] = np.arange(len(layout.column))
        for tail in layout.tails:
            self.owner[np.r_[tail.threshold, tail.below, tail.above]] = tail.position
        self.members = lp.matrix[layout.rows]
        self.constants = -lp.row_upper[layout.rows]
        counts = np.diff(self.members.indptr[layout.start])
        self.members.data[
            self.owner[self.members.indices] == np.arange(len(counts)).repeat(counts)
        ] = 0.0
        self.members.eliminate_zeros()
        self._rates = [lp.matrix[[t.row]].toarray()[0, t.above] for t in layout.tails]

    def __getstate__(self) -> dict[str, object]:
        return {
            name: item for name, item in vars(self).items() if name not in ("_layers", "_tails")
        }

    def shifted(self, added: Array) -> Peaks:
        """With an amount added to each row of the model."""
        own = added[self.layout.rows]
        if not own.any():
            return self
        other = copy.copy(self)  # without what was cached
        other.constants = self.constants + own
        return other

    @cached_property
    def _layers(self) -> list[_Layer]:
        return [self._layer(peaks) for peaks in self.layout.layers]

    @cached_property
    def _tails(self) -> dict[int, list[tuple[TailLayout, Array]]]:
        """By their depth, each with its members' probabilities over its share."""
        found: dict[int, list[tuple[TailLayout, Array]]] = {}
        for tail, rates in zip(self.layout.tails, self._rates, strict=True):
            found.setdefault(self.layout.depths[tail.position], []).append((tail, rates))
        return found

    def _layer(self, peaks: slice) -> _Layer:
        starts = self.layout.start[peaks.start : peaks.stop + 1]
        ends = self.members.indptr[starts[0] : starts[-1] + 1]
        entries = slice(ends[0], ends[-1])
        return _Layer(
            self.layout.depths[peaks.start],
            self.layout.column[peaks],
            starts[0],
            starts[:-1] - starts[0],
            np.arange(len(ends) - 1).repeat(np.diff(ends)),
            self.members.indices[entries],
            self.members.data[entries],
            self.constants[starts[0] : starts[-1]],
        )

    def values(self, x: Array) -> Array:
        return self.members @ x + self.constants

    def implied(self, x: Array) -> Array:
        """The point with every peak at its true value."""
        if self._layers:
            x = x.copy()
        for layer in self._layers:
            values = layer.sums(layer.coefficients * x[layer.variables]) + layer.constants
            x[layer.columns] = np.maximum.reduceat(values, layer.starts)
            for tail, rates in self._tails.get(layer.depth, ()):
                span = self.layout.span(tail.position)
                own = values[span.start - layer.first : span.stop - layer.first]
                x[self.layout.column[tail.position]], x[tail.threshold] = tail_mean(own, rates)
                x[tail.below] = np.maximum(x[tail.threshold] - own, 0.0)
                x[tail.above] = np.maximum(own - x[tail.threshold], 0.0)
        return x

    def sizes(self, x: Array) -> Array:
        """|x|, but a peak is as large as its members' terms, whose round-off it has."""
        sizes = np.abs(x)
        for layer in self._layers:
            terms = layer.sums(np.abs(layer.coefficients) * sizes[layer.variables])
            sizes[layer.columns] = np.maximum.reduceat(
                terms + np.abs(layer.constants), layer.starts
            )
        return sizes
