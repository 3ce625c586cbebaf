"""The corners of the front of an LP with two criteria."""

import numpy as np

from pyomo_gp._lp.problem import Array
from pyomo_gp._status import Status
from pyomo_gp._studies.pareto.scalarisation import FrontPoint, FrontSearch, Scalarisation
from pyomo_gp._tolerances import ROUND_OFF_IN_SUMS


def corners(ends: list[FrontPoint]) -> FrontSearch:
    """Find the corners of an LP's front of two criteria (Aneja and Nair, 1979).

    For each pair of neighbours, look for a point below the line that joins them.
    """
    pairs = [(ends[0].values, ends[1].values)]
    is_complete = True
    while pairs := [(a, b) for a, b in pairs if a[0] < b[0] and b[1] < a[1]]:
        answers = yield [Scalarisation(1 / np.abs(a - b)[None]) for a, b in pairs]
        following = []
        for (a, b), found in zip(pairs, answers, strict=True):
            is_complete &= found.status == Status.OPTIMAL
            if found.has_plan and is_beyond(found.values, a, b):
                following += [(a, found.values), (found.values, b)]
        pairs = following
    return is_complete


def is_beyond(point: Array, first: Array, second: Array) -> bool:
    """Whether a point of two criteria lies below the line through two others."""
    # It is beyond if normal . (first - point) > 0, for the line's normal with positive entries.
    normal = np.abs(first - second)[::-1]
    return bool(
        normal @ (first - point) > ROUND_OFF_IN_SUMS * normal @ (np.abs(first) + np.abs(point))
    )
