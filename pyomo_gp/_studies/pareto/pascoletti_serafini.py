"""Evenly spread points of any front."""

import itertools
import math

import numpy as np

from pyomo_gp._lp.problem import Array
from pyomo_gp._studies.pareto.scalarisation import FrontPoint, FrontSearch, Scalarisation, distinct
from pyomo_gp._tolerances import GAP

_PASSES = 10  # at most, over a curved front, each placing points by the lengths found so far
_UNEVENNESS = 0.05  # of the distance between two points, by which one may be off its place
_LATTICE = 8
_OFFERED = 3  # shares that are considered, and that are tried, for each point wanted


def spread_points(
    ends: list[FrontPoint], count: int, is_squared: Array, noise: float = GAP
) -> FrontSearch:
    """Go towards the ideal from evenly spread points between the extremes.

    This is Pascoletti and Serafini's method (1984); a sum then makes each plan efficient.
    """
    table = np.array([end.values for end in ends])
    shares = _even_shares(len(ends), count)[len(ends) :]
    seen = list(table)
    while (
        len(shares)
        and (missing := count - len(distinct(np.array(seen), noise * span_of(table)))) > 0
    ):
        batch = shares[:missing]
        shares = shares[missing:]
        found = yield [_scalarisation(table, share, is_squared) for share in batch]
        seen += [plan.values for plan in found if plan.has_plan]
    return False


def along_a_curve(ends: list[FrontPoint], count: int, is_squared: Array) -> FrontSearch:
    """For two criteria that are not both linear: equal steps in either would bunch the points."""
    table = np.array([end.values for end in ends])
    known = {0.0: table[0], 1.0: table[1]}
    wanted = np.linspace(0, 1, count)[1:-1]
    for _ in range(_PASSES):
        shares = np.array(sorted(known))
        lengths = _lengths(np.array([known[share] for share in shares]))
        is_off = np.abs(wanted[:, None] - lengths).min(axis=1) > _UNEVENNESS / (count - 1)
        batch = [s for s in np.interp(wanted[is_off], lengths, shares).tolist() if s not in known]
        if not batch:
            break
        found = yield [_scalarisation(table, np.array([1 - s, s]), is_squared) for s in batch]
        known |= {s: plan.values for s, plan in zip(batch, found, strict=True) if plan.has_plan}
    return False


def most_even(values: Array, count: int) -> list[int]:
    """The positions of so many points of a front of two criteria, at about equal distances."""
    if len(values) <= count:
        return list(range(len(values)))
    lengths = _lengths(values)
    chosen = [0]
    for k in range(1, count):  # each leaves enough points for those that follow
        first = chosen[-1] + 1
        last = len(values) - count + k
        chosen.append(first + int(np.abs(lengths[first : last + 1] - k / (count - 1)).argmin()))
    return chosen


def _lengths(points: Array) -> Array:
    """How far along the front each point is, from 0 to 1, with both criteria scaled alike."""
    steps = np.linalg.norm(np.diff(points / span_of(points), axis=0), axis=1)
    return np.r_[0, np.cumsum(steps)] / (steps.sum() or 1)


def span_of(table: Array) -> Array:
    span = np.ptp(table, axis=0)
    return np.where(span > 0, span, np.abs(table).max(axis=0) + 1)


def _scalarisation(table: Array, share: Array, is_squared: Array) -> Scalarisation:
    """Rows cannot bound a square, so the linear criteria are bounded and the squares minimised."""
    span = span_of(table)
    start = share @ table
    if not is_squared.any():
        return Scalarisation((1 / span)[None], start, span)
    weights = is_squared * (share if is_squared.sum() > 1 else 1) / span
    return Scalarisation(np.array([weights, 1 / span]), np.where(is_squared, np.inf, start))


def _even_shares(size: int, count: int) -> Array:
    """Points of the simplex, each as far as can be from those before it; the corners first."""
    if size == 2:
        even = np.linspace(0, 1, max(count, 2))
        shares = np.r_[0, 1, even[1:-1], (even[1:] + even[:-1]) / 2]
        return np.c_[1 - shares, shares]
    parts = next(n for n in itertools.count(1) if math.comb(n + size - 1, n) >= _LATTICE * count)
    picks = itertools.combinations_with_replacement(range(size), parts)
    lattice = np.array([np.bincount(pick, minlength=size) for pick in picks]) / parts
    chosen = list(np.eye(size))
    distance = np.min([np.linalg.norm(lattice - point, axis=1) for point in chosen], axis=0)
    for _ in range(_OFFERED * count):
        chosen.append(lattice[distance.argmax()])
        distance = np.minimum(distance, np.linalg.norm(lattice - chosen[-1], axis=1))
    return np.array(chosen)
