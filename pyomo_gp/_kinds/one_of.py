"""``OneOf``: the solver chooses the target from a list."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from pyomo.core import Binary, Constraint, Set, Var, value
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.numeric_expr import NPV_MaxExpression, NPV_MinExpression
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.base import block_error, checked
from pyomo_gp._blocks.kind import Draft, Kind, Lookup, Use
from pyomo_gp._blocks.relation import FlexibleTarget
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._goal_arrays.kind_arrays import Array, KindArrays
from pyomo_gp._pyomo_tools.types import Datum
from pyomo_gp._pyomo_tools.units import has_params
from pyomo_gp._stored import stored


@stored("OneOf")
class OneOf(FlexibleTarget):
    """A multi-choice target: ``Goal(expr=f == OneOf(100, 150, 200))``.

    The goal gains one binary per option, ``choice``. Scales that depend on the target use
    the option of the largest size.

    Parameters
    ----------
    *options
        Numbers or Params; or one list or indexed Param of them.
    """

    def __init__(self, *options: Datum | Iterable[Datum]) -> None:
        only = options[0] if len(options) == 1 else None
        if isinstance(only, Iterable) and not isinstance(only, NumericValue):
            options = tuple(only.values() if isinstance(only, IndexedComponent) else only)
        self.options = list(options)


class Choice(Kind):
    """Keeps the options."""

    name = "one of"
    target_type = OneOf

    def aim(self, draft: Draft, target: OneOf, at_least: bool, at_most: bool) -> Datum:
        goal = draft.goal
        index = draft.index
        member = draft.member
        options = tuple(checked(goal, o, Must.BE_FINITE, "a target", index) for o in target.options)
        if not options:
            raise block_error(goal, "OneOf has no options. Give at least one.", index)
        least: Callable[..., Datum]
        most: Callable[..., Datum]
        least = partial(min, key=value)
        most = partial(max, key=value)
        if any(map(has_params, options)):
            least = NPV_MinExpression
            most = NPV_MaxExpression
        member.data = {**(member.data or {}), self.name: options}
        member.target_range = least(options), most(options)
        return most(tuple(map(abs, options)))

    def extend(self, draft: Draft, data: tuple[Datum, ...]) -> tuple[Datum, ...]:
        goal = draft.goal
        member = draft.member
        if goal.component("choice") is None:
            goal.choice_index = Set(dimen=None)
            goal.choice = Var(goal.choice_index, within=Binary, dense=False)
            goal.one_choice = Constraint(*draft.sets)
        keys = (draft.new_key(goal.choice_index, number + 1) for number in range(len(data)))
        member.target_variables = binaries = tuple(goal.choice[key] for key in keys)
        goal.one_choice[draft.index] = sum(binaries) == 1
        member.extra_rows += (goal.one_choice[draft.index],)
        draft.shifts += [-option * binary for option, binary in zip(data, binaries, strict=True)]
        return data

    def lay_out(self, uses: list[Use], lookup: Lookup) -> KindArrays:
        return _ChoiceArrays({use.slot for use in uses})


@stored("_ChoiceArrays")
@dataclass
class _ChoiceArrays(KindArrays):
    goals: set[int]

    def target_choices(self, goal: int, width: Array, bends: Array) -> Array | None:
        if goal in self.goals:
            return np.eye(len(width))
        return None
