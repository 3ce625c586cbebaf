"""What a model's own index sets say of its columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_gp._lp.problem import Array


class Indices(NamedTuple):
    """What the model's own indices say of its columns; -1 where they say nothing."""

    family: Array  # the Var of each integer
    sets: list[Array]  # for each index set, the member that each column belongs to

    def of_columns(self, kept: Array) -> Indices:
        """For the masked columns of a problem that may have more than the model."""

        def part(codes: Array) -> Array:
            return np.pad(codes, (0, len(kept) - len(codes)), constant_values=-1)[kept]

        return Indices(part(self.family), list(map(part, self.sets)))
