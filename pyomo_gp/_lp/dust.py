"""What counts as rounding in a model's data, such as 0.1 + 0.2 - 0.3 for 0.

A number is dust only if it is tiny both by itself and beside its neighbours, so adding large
numbers to a model turns nothing into dust.
"""

from dataclasses import replace

import numpy as np

from pyomo_gp._lp.problem import LP, Array, entry_rows, row_maxima, with_data

_DEAR = 1e5
DUST = 1e-13
BOUND_DUST = 1e-11
NOISE = 1e-7
"""A solver's usual tolerance: a variable fixed below this may hold an earlier solve's 0."""


def row_units(lp: LP, costs_count: bool = True) -> Array:
    """What a number in each row must be tiny beside: 1, its coefficients, and a goal's scale.

    Where variables are dear, a tiny amount of them is not nothing.
    """
    sizes, goals = np.abs(lp.matrix.data), lp.elastic
    if costs_count and np.abs(lp.cost).max(initial=0.0) > _DEAR:
        sizes = sizes / np.maximum(np.abs(lp.cost) / _DEAR, 1.0)[lp.matrix.indices]
    units = row_maxima(lp.matrix, sizes)
    if lp.own is not None:
        units[goals.row] = np.minimum(units[goals.row], lp.own[goals.under])
    return np.where(units > 0, np.minimum(units, 1.0), 1.0)


def entries(lp: LP) -> Array:
    """A mask of the stored coefficients that are dust."""
    sizes = np.abs(lp.matrix.data)
    found = sizes <= DUST
    if found.any():
        sizes = sizes * np.maximum(lp.own_sizes, 1.0)[lp.matrix.indices]
        return sizes <= DUST * row_units(lp)[entry_rows(lp.matrix)]
    return found


def costs(lp: LP, reach: Array | float = 1.0) -> Array:
    """A mask of the costs that are 0, or dust for variables as large as ``reach``."""
    sizes = np.abs(lp.cost) * np.maximum(lp.own_sizes, reach)
    return sizes <= DUST * min(sizes.max(initial=0.0), 1.0)


def _fixed_at_noise(lp: LP) -> Array:
    return (lp.lower == lp.upper) & (np.abs(lp.lower) <= NOISE)


def rows_of_dust(lp: LP, x: Array, bounds: Array) -> Array:
    """The rows that hold nothing but dust and noise at a point, with bounds of the given size."""
    sizes = np.abs(lp.matrix.data)
    terms = with_data(lp.matrix, sizes) @ np.abs(x)
    real = with_data(lp.matrix, sizes * ~entries(lp)) @ np.abs(x * ~_fixed_at_noise(lp))
    is_slight = terms <= NOISE * row_units(lp, costs_count=False)
    return (real == 0) & is_slight & (bounds <= BOUND_DUST * row_units(lp))


def columns_of_dust(lp: LP, x: Array, y: Array, row_terms: Array) -> Array:
    """The columns whose reduced cost holds nothing but dust."""
    reach, matrix = np.maximum(np.abs(x), 1.0), lp.matrix
    free, slight = costs(lp, reach), entries(lp)
    if not slight.any() and not lp.cost[free].any():
        return np.zeros(len(x), dtype=bool)
    rows, sizes = entry_rows(matrix), np.abs(matrix.data)
    beside = np.where(row_terms > NOISE, np.minimum(row_terms, 1.0), 1.0)
    slight &= sizes * reach[matrix.indices] <= DUST * beside[rows]
    free &= lp.cost_terms(x) == np.abs(lp.cost)
    return free & (with_data(matrix, sizes * ~slight).T @ np.abs(y) == 0)


def without_noise(lp: LP) -> LP | None:
    """The LP with 0 for the fixed values and row bounds that are noise; None if it has none."""
    noisy, limit = _fixed_at_noise(lp), BOUND_DUST * row_units(lp)
    before = lp.row_lower, lp.row_upper, lp.lower, lp.upper
    masks = np.abs(lp.row_lower) <= limit, np.abs(lp.row_upper) <= limit, noisy, noisy
    if not any(bound[mask].any() for bound, mask in zip(before, masks, strict=True)):
        return None
    a, b, c, d = (np.where(mask, 0.0, bound) for bound, mask in zip(before, masks, strict=True))
    return replace(lp, row_lower=a, row_upper=b, lower=c, upper=d)
