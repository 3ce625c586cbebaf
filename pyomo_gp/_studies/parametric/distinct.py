"""Number the distinct plans among many."""

from bisect import bisect_left, bisect_right

import numpy as np

from pyomo_gp._lp.problem import Array


def plan_numbers(plans: Array, noise: Array) -> Array:
    """From 0, as they first appear; NaN for a row without a plan.

    Two rows are the same plan if no column differs by more than its ``noise``.
    """
    numbers = np.full(len(plans), np.nan)
    scaled = np.nan_to_num(plans) / noise
    # Equal plans have nearly equal sums, so each is compared with only a few others.
    weights = np.random.default_rng(0).random(plans.shape[1:])
    reach = 2 * np.sum(weights)
    sums: list[float] = []
    firsts: list[int] = []  # the first row of each plan, in the order of ``sums``
    for row in np.flatnonzero(~np.isnan(plans).all(axis=1)).tolist():
        own = float(weights @ scaled[row])
        near = firsts[bisect_left(sums, own - reach) : bisect_right(sums, own + reach)]
        same = [first for first in near if (np.abs(scaled[first] - scaled[row]) <= 1).all()]
        if same:
            numbers[row] = numbers[min(same)]
            continue
        numbers[row] = len(firsts)
        place = bisect_left(sums, own)
        sums.insert(place, own)
        firsts.insert(place, row)
    return numbers
