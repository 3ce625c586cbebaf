"""Evenly spread points of any front."""

import itertools
import math

import numpy as np

from pyomo_gp._lp.problem import Array
from pyomo_gp._studies.criteria import Found, FrontSearch, Question, distinct
from pyomo_gp._tolerances import GAP


def spread_points(ends: list[Found], count: int, is_linear: bool) -> FrontSearch:
    """Go towards the ideal from evenly spread points between the extremes.

    This is Pascoletti and Serafini's method (1984); a sum then makes each plan efficient.
    Quadratic criteria are weighted instead.
    """
    table = np.array([end.values for end in ends])
    span = np.ptp(table, axis=0)
    span = np.where(span > 0, span, np.abs(table).max(axis=0) + 1)
    shares, seen = _even_shares(len(ends), count)[len(ends) :], list(table)
    while len(shares) and (missing := count - len(distinct(np.array(seen), GAP * span))) > 0:
        batch, shares = shares[:missing], shares[missing:]
        total = (1 / span)[None]
        found = yield [
            Question(total, share @ table, span)
            if is_linear
            else Question(np.r_[total * share, total])
            for share in batch
        ]
        seen += [plan.values for plan in found if plan.has_plan]
    return False


def _even_shares(size: int, count: int) -> Array:
    """Points of the simplex, each as far as can be from those before it; the corners first."""
    if size == 2:
        even = np.linspace(0, 1, max(count, 2))
        shares = np.r_[0, 1, even[1:-1], (even[1:] + even[:-1]) / 2]
        return np.c_[1 - shares, shares]
    parts = next(n for n in itertools.count(1) if math.comb(n + size - 1, n) >= 8 * count)
    picks = itertools.combinations_with_replacement(range(size), parts)
    lattice = np.array([np.bincount(pick, minlength=size) for pick in picks]) / parts
    chosen = list(np.eye(size))
    distance = np.min([np.linalg.norm(lattice - point, axis=1) for point in chosen], axis=0)
    for _ in range(3 * count):
        chosen.append(lattice[distance.argmax()])
        distance = np.minimum(distance, np.linalg.norm(lattice - chosen[-1], axis=1))
    return np.array(chosen)
