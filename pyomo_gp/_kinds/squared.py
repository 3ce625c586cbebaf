"""``Squared``: the achievement that adds up the squares of penalties."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.expr import SumExpression

from pyomo_gp._blocks.achievement import Achievement, Parts
from pyomo_gp._blocks.kind import Kind, Lookup, Use
from pyomo_gp._blocks.member import AchievementDefinition
from pyomo_gp._goal_arrays.kind_arrays import Array, KindArrays
from pyomo_gp._pyomo_tools.types import ByIndex, Expr, Index
from pyomo_gp._stored import stored


@stored("Squared")
@ModelComponentFactory.register("The sum of the squares of some goals' penalties.")
class Squared(Achievement):
    """The sum of the squares of some goals' penalties: a miss costs more the larger it is.

    A penalty includes its goal's weight, so the weights are squared too.

    Parameters
    ----------
    *sets
        Index sets, for many at once. The other arguments may then be rules or dicts. Without
        sets, the goals need no keyword.
    goals
        Goals, or members or slices of them; or a rule that returns such.
    index
        A Set, or a list of Sets, in place of ``*sets``.

    Attributes
    ----------
    achievement : Expression
    """

    def __init__(
        self, *sets: Any, goals: Parts = None, index: ByIndex = None, **keywords: ByIndex
    ) -> None:
        super().__init__(sets, goals, {}, index, keywords)

    def _combine(self, index: Index, member: AchievementDefinition) -> Expr:
        member.data = {Squares.name: ()}
        return SumExpression([goal.penalty[key] ** 2 for goal, key in member.terms])


class Squares(Kind):
    name = "squared"

    def lay_out(self, uses: list[Use], lookup: Lookup) -> KindArrays:
        return _SquareArrays(np.array([use.slot for use in uses]))


@stored("_SquareArrays")
@dataclass
class _SquareArrays(KindArrays):
    slots: Array

    def terms(self, owners: Array, penalties: Array, met: Array) -> Array:
        return np.where(np.isin(owners, self.slots), penalties**2, penalties)

    def term_columns(self, owners: Array) -> Array:
        return np.where(np.isin(owners, self.slots), -2, -1)
