"""Find many variables or rows in a list at once. They are told apart by identity, not by ==."""

from collections.abc import Iterable

import numpy as np

from pyomo_gp._lp.problem import Array


def identities(items: Iterable[object]) -> Array:
    return np.fromiter(map(id, items), dtype=np.uintp)


class Positions:
    """The first position of each item. The caller keeps the items alive."""

    def __init__(self, items: Iterable[object]) -> None:
        known = identities(items)
        order = np.argsort(known, kind="stable")
        self._known = np.append(known[order], np.uintp(0))
        self._order = np.append(order, -1)

    def find(self, items: Iterable[object]) -> Array:
        """-1 for one that is not there."""
        wanted = identities(items)
        at = np.searchsorted(self._known[:-1], wanted)
        return np.where(self._known[at] == wanted, self._order[at], -1)

    def among(self, items: Iterable[object]) -> Array:
        """The positions of those that are there."""
        found = self.find(items)
        return found[found >= 0]

    def of(self, items: Iterable[object]) -> Array:
        found = self.find(items)
        if (found < 0).any():
            raise KeyError("A variable or row is missing from the model as it was read.")
        return found
