"""Choose a few integers to set free, while the others stay as they are in a plan.

A solver sees only columns. We see ``x[nurse, day, shift]`` and know which goals are missed, so we
can free a few nurses, or a few days in a row, where it is likely to help.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_gp._engine.indices import Indices
from pyomo_gp._lp.problem import LP, Array

_FIRST_INTEGERS = 200
_FIRST_SHARE = 0.1  # a first neighbourhood has the larger of these
_BY_WEIGHT = 2


@dataclass
class Neighbourhood:
    """A way to choose. Its size follows what can be solved in time, and its chance its success."""

    choose: Callable[
        [Array, Array, int], Array
    ]  # the free columns, from the plan, each one's violation and a size
    size: float
    largest: int
    gain: float = 0.0  # of late
    seconds: float = 0.0  # of late
    pace: float = 0.0  # the seconds of one round
    timeouts: int = 0  # in a row


def neighbourhoods_of(lp: LP, indices: Indices, random: np.random.Generator) -> list[Neighbourhood]:
    count = int(lp.integer.sum())
    found = []

    def by_rows(x: Array, violation: Array, size: int) -> Array:
        seeds = np.zeros(len(x), dtype=bool)
        seeds[random.choice(len(x), 2, p=_chances(violation * lp.integer, lp.integer))] = True
        return around(lp, x, seeds, size, random.random(len(x))) | ~lp.integer

    for codes in indices.sets:
        if 2 * (codes[lp.integer] >= 0).sum() > count:
            members = _Members(lp, codes, random)
            size = max(_FIRST_INTEGERS / count, _FIRST_SHARE) * members.count
            ways = members.by_violation, members.in_a_row, members.rivals
            found += [
                Neighbourhood(way, min(size, members.count / 2), members.count) for way in ways
            ]
            if (codes[~lp.integer] >= 0).any():
                found.insert(0, Neighbourhood(members.by_themselves, 1, members.count))
    return [*found, Neighbourhood(by_rows, min(_FIRST_INTEGERS, count / 2), count)]


class _Members:
    """Frees the integers of some members of one index set, and those that lack this index."""

    def __init__(self, lp: LP, codes: Array, random: np.random.Generator) -> None:
        self._lp = lp
        self._random = random
        self._has = lp.integer & (codes >= 0)
        present, self._codes = np.unique(codes[self._has], return_inverse=True)
        self.count = len(present)
        self._present = present
        self._of_columns = codes

    def _total(self, of_columns: Array) -> Array:
        return np.bincount(self._codes, of_columns[self._has], self.count)

    def _mask(self, chosen: Array) -> Array:
        free = np.ones(len(self._has), dtype=bool)
        free[self._has] = np.isin(self._codes, chosen)
        return free

    def _draw(self, weights: Array, size: int) -> Array:
        return self._random.choice(self.count, size, False, _chances(weights, np.ones(self.count)))

    def by_violation(self, x: Array, violation: Array, size: int) -> Array:
        return self._mask(self._draw(self._total(violation), size))

    def by_themselves(self, x: Array, violation: Array, size: int) -> Array:
        """The continuous variables of the other members stay too, such as other items' stock.

        That leaves a small problem, where the LP of the whole takes longer than a round may.
        """
        has = self._of_columns >= 0
        weights = np.bincount(self._of_columns[has], violation[has])[self._present]
        return ~has | np.isin(self._of_columns, self._present[self._draw(weights, size)])

    def in_a_row(self, x: Array, violation: Array, size: int) -> Array:
        """Such as a week of days."""
        first = self._draw(self._total(violation), 1)[0] - self._random.integers(size)
        return self._mask(np.arange(size) + np.clip(first, 0, self.count - size))

    def rivals(self, x: Array, violation: Array, size: int) -> Array:
        """One member, and others that now use the rows in which it has a part."""
        lp = self._lp
        first = self._draw(self._total(violation), 1)
        rows = lp.sizes @ (self._mask(first) & self._has) > 0
        shares = self._total(
            (lp.by_column[1] @ (rows / np.diff(lp.matrix.indptr).clip(1))) * np.abs(x)
        )
        shares[first] = 0.0
        return self._mask(np.r_[first, self._draw(shares**2, size - 1)])


def _chances(weights: Array, even: Array) -> Array:
    """Mostly by the weights, but never none."""
    chances = _BY_WEIGHT * weights / (weights.sum() or 1) + even / even.sum()
    return chances / chances.sum()


def around(lp: LP, x: Array, seeds: Array, size: int, reluctance: Array) -> Array:
    """A mask of about ``size`` integers that are linked, through shared rows, to the seeds.

    ``seeds`` is a mask of columns. Hard rows are followed before goals, as they decide what must
    change together. Where there is a choice, integers that are in use come first, and then those
    of least ``reluctance``.
    """
    is_open = lp.integer & (lp.lower < lp.upper)
    reached = seeds
    is_hard = (lp.sizes @ lp.miss_sizes == 0) & (
        np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    )
    free = np.zeros(lp.shape[1], dtype=bool)
    transposed = lp.by_column[1]
    new = reached
    while True:
        found = np.flatnonzero(new & is_open)
        found = found[np.lexsort((reluctance[found], x[found] == 0))]
        free[found[: size - free.sum()]] = True
        if free.sum() >= size:
            return free
        rows = lp.sizes @ reached > 0
        for linking in (rows & is_hard, rows):
            new = (transposed @ linking > 0) & (lp.lower < lp.upper) & ~reached
            if new.any():
                break
        else:
            return free
        reached = reached | new


def fixed_outside(lp: LP, x: Array, free: Array) -> LP:
    """The problem in which only the ``free`` integers can change."""
    is_held = lp.integer & ~free
    lower, upper = (np.where(is_held, np.round(x), bound) for bound in (lp.lower, lp.upper))
    part = lp.with_bounds(lp.row_lower, lp.row_upper, lower, upper)
    if free.any():
        return part
    return part.relaxed()
