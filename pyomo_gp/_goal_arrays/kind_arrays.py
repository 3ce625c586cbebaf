"""What a kind of goal or achievement adds to the arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_gp._stored import stored

Array = NDArray[Any]
NO_COLUMNS = np.zeros(0, dtype=np.intp)


@stored("KindArrays")
class KindArrays:
    """What one kind of goal contributes to a model's arrays.

    The default methods contribute nothing.

    It holds arrays alone, so that it can go to another process. A slot is a goal's position, or the
    number of goals plus an achievement's; ``factors`` evaluate the model's ``Numbers``.
    """

    def absent(self, x: Array) -> Array:
        """The slots that take no part in a plan."""
        return NO_COLUMNS

    def target_choices(self, goal: int, width: Array, bends: Array) -> Array | None:
        """Candidates, one a row, for the columns that move a goal's target.

        Their upper bounds are ``width``; at the values ``bends`` the goal's penalty changes slope.
        """
        return None

    def bends(self, factors: Array) -> tuple[Array, Array, Array]:
        """Deviation columns, values beyond which they cost more, and the columns charged for it."""
        return NO_COLUMNS, np.zeros(0), NO_COLUMNS

    def recompute_auxiliaries(self, x: Array, factors: Array, met: Array) -> tuple[Array, Array]:
        """This kind's columns, and the values that the deviations in ``x`` imply for them."""
        return NO_COLUMNS, np.zeros(0)

    def terms(self, owners: Array, penalties: Array, met: Array) -> Array:
        """What goals add to the achievements ``owners``, given one entry for each such pair."""
        return penalties

    def term_columns(self, owners: Array) -> Array:
        """For each such pair, the column that stands for the term; -1 for the goal's penalty.

        A term that is not linear has -2.
        """
        return np.full(len(owners), -1)

    def big_ms(self) -> tuple[Array, Array, Array]:
        """Rows that cap a deviation only to switch it off; each with its binary and its goal."""
        return NO_COLUMNS, NO_COLUMNS, NO_COLUMNS

    def replacements(self, goal: int) -> tuple[Array, int] | None:
        """The rows that stand in place of a goal's, and the binary that switches them on."""
        return None
