"""Members whose data are all plain numbers, as is usual with many: checked and kept by column."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from types import NoneType
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_gp._blocks.member import (
    PERCENTAGE,
    SCALE_FIXED,
    SCALE_WITH_SIZE,
    GoalColumns,
    GoalDefinition,
    Side,
)
from pyomo_gp._blocks.relation import Relations
from pyomo_gp._pyomo_tools.types import Expr, Index, Variable
from pyomo_gp._stored import stored


@stored("PlainMembers")
@dataclass(eq=False)
class PlainMembers(Mapping[Index, GoalDefinition]):
    """A member's definition is made when it is asked for."""

    positions: dict[Index, int]
    bodies: Sequence[Expr]
    weights: list[float]
    columns: GoalColumns

    def __getitem__(self, index: Index) -> GoalDefinition:
        k = self.positions[index]
        own = self.columns
        scales = (own.under_scale[k], own.over_scale[k])
        deviations = (own.under[k], own.over[k])
        below, above = (None if scale is None else Side(self.weights[k], scale) for scale in scales)
        return GoalDefinition(
            self.bodies[k], own.low[k], own.high[k], below, above, deviations, own.scale_motion[k]
        )

    def __contains__(self, index: object) -> bool:
        return index in self.positions

    def __iter__(self) -> Iterator[Index]:
        return iter(self.positions)

    def __len__(self) -> int:
        return len(self.positions)

    def penalty_expressions(self) -> list[Expr]:
        own = self.columns
        terms = [list[Expr]() for _ in self]
        for side, scales in ((own.under, own.under_scale), (own.over, own.over_scale)):
            for charges, weight, scale, deviation in zip(
                terms, self.weights, scales, side, strict=True
            ):
                if scale is not None:
                    charges.append(MonomialTermExpression((float(weight / scale), deviation)))
        return [LinearExpression(charges) if charges[1:] else charges[0] for charges in terms]


def plain_members(
    relations: Relations, under: list[Variable], over: list[Variable], data: list[list[Any]]
) -> PlainMembers | None:
    """None if a member has a range, side weights, a Param, another scale or a refused number."""
    indices, low, bodies, high = relations
    weights, under_weights, over_weights, scales = data
    if set(map(type, under_weights + over_weights)) != {NoneType}:
        return None
    targets: list[Any] = list(map(_only_target, low, high))
    if not native_numeric_types.issuperset(map(type, targets + weights)):
        return None
    words = None
    if set(map(type, scales)) == {str}:
        words = set(scales)
    if words == {PERCENTAGE}:
        scales = list(map(abs, targets))
    elif words == {"none"}:
        scales = [1] * len(scales)
    elif not native_numeric_types.issuperset(map(type, scales)):
        return None
    numbers = np.array([targets, weights, scales], dtype=float)
    if not (np.isfinite(numbers).all() and (numbers[1] >= 0).all() and (numbers[2] > 0).all()):
        return None
    below, above = (
        [None if end is None else scale for end, scale in zip(ends, scales, strict=True)]
        for ends in (low, high)
    )
    motion = [SCALE_WITH_SIZE if words == {PERCENTAGE} else SCALE_FIXED] * len(scales)
    columns = GoalColumns(under, over, targets, targets, below, above, motion)
    positions = dict(zip(indices, count()))
    return PlainMembers(positions, bodies, weights, columns)


def _only_target(low: object, high: object) -> object:
    """None for a range."""
    if low is None:
        return high
    return low if high is None or high is low else None


def columns_of(members: Mapping[Index, GoalDefinition], indices: list[Index]) -> GoalColumns:
    """``indices`` are in the members' own order."""
    if isinstance(members, PlainMembers) and len(indices) == len(members):
        return members.columns
    rows = (members[index].row for index in indices)
    return GoalColumns(*(zip(*rows, strict=True) if indices else [()] * 7))
