"""Follow the bounds of a reading's variables, and which of them are fixed."""

import math
from collections.abc import Sequence
from itertools import chain
from operator import attrgetter, is_not

import numpy as np

from pyomo_gp._lp.problem import Array
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.types import Variable

# As Pyomo's persistent solvers do, look at what is stored: ``bounds`` takes twenty times as long.
_STORED = attrgetter("_lb", "_ub", "_domain", "_fixed")
_DOMAIN = 2
_FIXED = 3


class LiveBounds:
    """After ``update``, ``values`` has the lower bounds and the upper; NaN for a missing value."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables = variables
        self._stored = self._now()
        self._may_move = np.ones(len(variables), dtype=bool)  # with a Param, or a fixed value
        self.values = np.full((2, len(variables)), math.nan)
        self.has_moved = False
        self.has_new_domain = False
        self.refixed = np.zeros(0, dtype=int)  # those that were fixed or freed

    def _now(self) -> list[object]:
        return list(chain.from_iterable(map(_STORED, self._variables)))

    def update(self) -> None:
        """The attributes then tell what has changed since the last call."""
        stored = self._now()
        differs = np.fromiter(map(is_not, stored, self._stored), bool, len(stored)).reshape(-1, 4)
        self._stored = stored
        self.has_new_domain = bool(differs[:, _DOMAIN].any())
        self.refixed = np.flatnonzero(differs[:, _FIXED])
        values: Array = self.values.copy()
        for column in np.flatnonzero(differs.any(axis=1) | self._may_move).tolist():
            variable = self._variables[column]
            values[:, column] = _bounds(variable)
            is_plain = all(b is None or is_number(b) for b in _STORED(variable)[:_DOMAIN])
            self._may_move[column] = variable.fixed or not is_plain
        self.has_moved = len(self.refixed) > 0 or not np.array_equal(values, self.values)
        self.values = values


def _bounds(variable: Variable) -> tuple[float, float]:
    if variable.fixed:
        number = math.nan if variable.value is None else variable.value
        return number, number
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
