"""``Between``: the target may retreat from the preferred end of an interval, at a penalty."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_gp._blocks.base import block_error, checked
from pyomo_gp._blocks.definition import checked_range
from pyomo_gp._blocks.kind import Draft, Kind, Lookup, Use
from pyomo_gp._blocks.relation import FlexibleTarget
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._goal_arrays.kind_arrays import Array, KindArrays
from pyomo_gp._pyomo_tools.types import Datum
from pyomo_gp._stored import stored


@stored("Between")
class Between(FlexibleTarget):
    """A revised multi-choice target: ``Goal(expr=f >= Between(100, 200, weight=0.5))``.

    The target may retreat from its preferred end by the goal's ``concession``.

    Parameters
    ----------
    low, high
        The ends, as numbers or Params.
    prefer
        "low" or "high". By default it is "high" for ``>=`` and "low" for ``<=``; ``==`` needs it.
    weight
        The penalty for the concession, on the goal's scale.
    """

    def __init__(
        self, low: Datum, high: Datum, *, prefer: str | None = None, weight: Datum = 1
    ) -> None:
        self.low = low
        self.high = high
        self.prefer = prefer
        self.weight = weight


class Concession(Kind):
    """Keeps the weight, and +1 if a concession lowers the target or -1 if it raises it."""

    name = "between"
    target_type = Between

    def aim(self, draft: Draft, target: Between, at_least: bool, at_most: bool) -> Datum:
        goal = draft.goal
        index = draft.index
        member = draft.member
        member.target_range = low, high = checked_range(draft, target.low, target.high)
        prefer = target.prefer
        if not prefer and at_least != at_most:
            prefer = "high" if at_least else "low"
        if prefer not in ("low", "high"):
            raise block_error(goal, f"Between has prefer={prefer!r}. Give 'low' or 'high'.", index)
        weight = checked(goal, target.weight, Must.NOT_BE_NEGATIVE, "the weight of Between", index)
        member.data = {**(member.data or {}), self.name: (weight, 1 if prefer == "high" else -1)}
        member.low = member.high = high if prefer == "high" else low
        return member.low

    def extend(self, draft: Draft, data: tuple[Datum, int]) -> tuple[Datum, int]:
        goal = draft.goal
        member = draft.member
        weight, direction = data
        if goal.component("concession") is None:
            goal.concession = draft.deviation_like(*draft.sets)
        assert member.target_range is not None
        concession = goal.concession[draft.index]
        concession.setub(member.target_range[1] - member.target_range[0])
        member.target_variables = (concession,)
        draft.shifts.append(direction * concession)
        draft.charges.append((weight / member.sides[::direction][0][1].scale, concession))
        return data

    def lay_out(self, uses: list[Use], lookup: Lookup) -> KindArrays:
        return _ConcessionArrays({use.slot for use in uses})


@stored("_ConcessionArrays")
@dataclass
class _ConcessionArrays(KindArrays):
    goals: set[int]

    def target_choices(self, goal: int, width: Array, bends: Array) -> Array | None:
        if goal not in self.goals:
            return None
        return np.clip([0.0, width[0], *bends], 0.0, width[0])[:, None]
