"""Build the variables, rows and penalty of one member of a goal."""

from __future__ import annotations

from typing import Any

from pyomo.core import Binary, Constraint, NonNegativeReals, Set, Var
from pyomo.core.expr import (
    EqualityExpression,
    LinearExpression,
    MonomialTermExpression,
    RangedExpression,
)

from pyomo_gp._blocks.base import PlanBlock
from pyomo_gp._blocks.member import Definition, Side
from pyomo_gp._pyomo_tools.linear_terms import is_number


def build_member(
    goal: PlanBlock, index: Any, member: Definition, under: Any, over: Any
) -> tuple[Any, Any]:
    """Return the member's equation and its penalty."""
    slack = [under, MonomialTermExpression((-1, over))]
    charges = []
    for name, side, deviation in (("under", member.under, under), ("over", member.over, over)):
        if side:
            charges.append((side.weight / side.scale, deviation))
            if member.steps:
                charges += _add_steps(goal, index, member, name, side, deviation)
    if member.flexible:
        shifts, concession_charges = _add_flexible_target(goal, index, member)
        slack += shifts
        charges += concession_charges

    body = member.body
    if body.__class__ is LinearExpression:
        row = LinearExpression([*body.args, *slack])
    else:
        row = sum(slack, body)
    if member.low is member.high and _is_plain(member.low):
        equation = EqualityExpression((row, member.low))
    else:
        # Pyomo would move a named Expression of Params to the left of ==.
        equation = RangedExpression((member.low, row, member.high), (False, False))
    if all(_is_plain(rate) for rate, _ in charges):
        return equation, LinearExpression([MonomialTermExpression(pair) for pair in charges])
    return equation, sum(rate * variable for rate, variable in charges)


def _is_plain(item: Any) -> bool:
    return is_number(item) or not item.is_potentially_variable()


def _new_key(goal: PlanBlock, set_name: str, index: Any, *more: Any) -> Any:
    parts = (*(() if index is None else index if isinstance(index, tuple) else (index,)), *more)
    key = parts[0] if len(parts) == 1 else parts
    goal.component(set_name).add(key)
    return key


def _own_sets(goal: PlanBlock) -> tuple[Any, ...]:
    return (goal.under.index_set(),) if goal.under.is_indexed() else ()


def _add_steps(
    goal: PlanBlock, index: Any, member: Definition, name: str, side: Side, deviation: Any
) -> list[tuple[Any, Any]]:
    if goal.component("step") is None:
        goal.step_index = Set(dimen=None)
        goal.excess = Var(goal.step_index, within=NonNegativeReals, dense=False)
        goal.step = Constraint(goal.step_index)
    charges = []
    for number, (threshold, rise) in enumerate(member.steps, start=1):
        key = _new_key(goal, "step_index", index, name, number)
        excess, start = goal.excess[key], threshold * side.scale
        goal.step[key] = deviation - excess <= start
        member.excesses += ((excess, deviation, start),)
        member.extra_rows += (goal.step[key],)
        charges.append((rise * side.weight / side.scale, excess))
    return charges


def _add_flexible_target(
    goal: PlanBlock, index: Any, member: Definition
) -> tuple[list[Any], list[tuple[Any, Any]]]:
    """Return the terms that move the target in the equation, and those that are penalised."""
    choice = member.flexible
    if choice.options:
        if goal.component("choice") is None:
            goal.choice_index = Set(dimen=None)
            goal.choice = Var(goal.choice_index, within=Binary, dense=False)
            goal.one_choice = Constraint(*_own_sets(goal))
        member.target_variables = binaries = tuple(
            goal.choice[_new_key(goal, "choice_index", index, number)]
            for number in range(1, len(choice.options) + 1)
        )
        goal.one_choice[index] = sum(binaries) == 1
        member.extra_rows += (goal.one_choice[index],)
        return [-t * binary for t, binary in zip(choice.options, binaries, strict=True)], []

    if goal.component("concession") is None:
        goal.concession = Var(*_own_sets(goal), within=NonNegativeReals, dense=False)
    concession = goal.concession[index]
    concession.setub(choice.extremes[1] - choice.extremes[0])
    member.target_variables = (concession,)
    relieved, other = (member.under, member.over)[:: choice.direction]
    side = relieved or other
    assert side is not None
    return [choice.direction * concession], [(choice.weight / side.scale, concession)]
