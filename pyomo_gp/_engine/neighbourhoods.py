"""Choose a few integers to set free, while the others stay as they are in a plan."""

import numpy as np

from pyomo_gp._lp.problem import LP, Array


def around(lp: LP, x: Array, seeds: Array, size: int, reluctance: Array) -> Array:
    """A mask of about ``size`` integers that are linked, through shared rows, to the seeds.

    ``seeds`` is a mask of columns. Hard rows are followed before goals, as they decide what must
    change together. Where there is a choice, integers that are in use come first, and then those
    of least ``reluctance``.
    """
    is_open, reached = lp.integer & (lp.lower < lp.upper), seeds
    is_hard = (lp.sizes @ lp.miss_sizes == 0) & (
        np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    )
    free, transposed = np.zeros(lp.shape[1], dtype=bool), lp.by_column[1]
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
    return part if free.any() else part.relaxed()
