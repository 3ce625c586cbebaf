"""Numbers that were typed with seven or more digits stand for their rounding intervals.

Three shares of 0.333333333 add up to less than 1, so taken exactly they allow only a total of 0.
Whole numbers and short decimals are exact, and so are computed ones, which have all their digits.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._lp.certificate import PrimalCheck
from pyomo_gp._lp.problem import LP, Array, entry_rows, finite_or_zero, with_data
from pyomo_gp._tolerances import EXACT, LAST_DIGITS

_FEWEST_DIGITS = 7
_MOST_DIGITS = 12  # with more, the certificate's own tolerance covers them


def half_widths(values: Array) -> Array:
    """Half a unit in the last place of each rounded number, and 0 for the others."""
    sizes = np.abs(finite_or_zero(values))
    widths = np.zeros(len(sizes))
    found = np.flatnonzero((sizes % 1 != 0) & (sizes > EXACT))
    first_place = 10.0 ** np.floor(np.log10(sizes[found]))
    # 0.0833333 was typed with as many digits as 0.3333333.
    fewest = _FEWEST_DIGITS - (first_place < 0.1)
    for digits in range(_MOST_DIGITS, _FEWEST_DIGITS - 3, -1):
        place = first_place / 10.0 ** (digits - 1)
        count = sizes[found] / place
        fits = np.abs(count - count.round()) <= LAST_DIGITS * count
        found = found[fits]
        first_place = first_place[fits]
        fewest = fewest[fits]
        widths[found] = place[fits] / 2 * (digits >= fewest)
    return widths


def has_rounded_hard_rows(lp: LP) -> bool:
    is_hard = np.ones(lp.shape[0], dtype=bool)
    is_hard[lp.elastic.row] = False
    return bool(half_widths(lp.matrix.data[is_hard[entry_rows(lp.matrix)]]).any())


class Rounding:
    """The intervals of a problem's coefficients and bounds."""

    def __init__(self, lp: LP) -> None:
        self._lp = lp
        self.of_entries = with_data(lp.matrix, half_widths(lp.matrix.data))
        self._of_rows = np.maximum(half_widths(lp.row_lower), half_widths(lp.row_upper))
        self._of_bounds = np.maximum(half_widths(lp.lower), half_widths(lp.upper))
        # A variable's rounded bound gives way through the rows that hold the variable.
        self.of_constants = self._of_rows + lp.sizes @ self._of_bounds
        self.rows = np.flatnonzero(self.allowance(np.ones(lp.shape[1])))

    def allowance(self, x: Array) -> Array:
        """By how much each row may seem broken at x, and yet hold for the numbers meant."""
        return self.of_entries @ np.abs(x) + self.of_constants

    def elastic(self, prices: Array, most: Array | float = np.inf) -> LP:
        """The problem in which each row with a rounded number may be broken, at a price."""
        lp = self._lp
        rows = self.rows
        unit = sparse.eye_array(lp.shape[0], format="csc")[:, rows]
        upper = np.tile(np.broadcast_to(most, lp.shape[0])[rows], 2)
        return lp.with_columns(sparse.hstack([unit, -unit]), 0.0, upper, np.tile(prices[rows], 2))

    def excess(self, x: Array) -> Array:
        """How far each row lies above its bounds at x; negative if it lies below."""
        lp = self._lp
        check = PrimalCheck(self._lp, x)
        outside = check.activity - np.clip(check.activity, lp.row_lower, lp.row_upper)
        return outside * (check.row_violations > EXACT)

    def as_meant(self, x: Array) -> LP:
        """Move the rounded numbers, each by the same share of its interval, until x fits."""
        lp = self._lp
        allowance = self.allowance(x)
        share = np.divide(self.excess(x), allowance, np.zeros(lp.shape[0]), where=allowance > 0)
        steps = self.of_entries.data * np.sign(x)[lp.matrix.indices] * share[entry_rows(lp.matrix)]
        shift = share * self.of_constants
        return replace(
            lp,
            matrix=with_data(lp.matrix, lp.matrix.data - steps),
            row_lower=lp.row_lower + shift,
            row_upper=lp.row_upper + shift,
        )
