"""Check one member's relation, weights, scale and steps, and make its Definition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyomo.core import Param
from pyomo.core.expr.numeric_expr import NPV_MaxExpression, NPV_MinExpression

from pyomo_gp._blocks import scales
from pyomo_gp._blocks.base import PlanBlock
from pyomo_gp._blocks.member import Definition, Side
from pyomo_gp._blocks.relation import NoRelation, find_flaw, split_relation
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._blocks.targets import Between, FlexibleTarget, OneOf
from pyomo_gp._errors import suggestion
from pyomo_gp._pyomo_tools.linear_terms import NonlinearTerm, is_number


@dataclass
class Choice:
    """A checked flexible target: ``options`` for OneOf, the rest for Between."""

    extremes: tuple[Any, Any]
    reference: Any  # the target that scales refer to
    options: tuple[Any, ...] = ()
    direction: int = 0  # +1 if a concession lowers the target, -1 if it raises it
    weight: Any = 0


def define(
    goal: PlanBlock,
    index: Any,
    relation: Any,
    weights: tuple[Any, Any, Any],
    scale: Any,
    steps: Any,
) -> Definition:
    """``weights`` are (weight, under_weight, over_weight); the last two may be None."""
    weight, under_weight, over_weight = weights
    as_shortfall = under_weight is not None and (over_weight is None or _is_zero(over_weight))
    try:
        low, body, high = split_relation(relation, as_shortfall and not _is_zero(under_weight))
    except NoRelation as problem:
        raise goal._error(str(problem), index) from None
    for part in (body, low, high):
        if getattr(part, "is_expression_type", bool)() and (flaw := find_flaw(part)):
            raise goal._error(flaw, index)

    wants_under, wants_over = low is not None, high is not None
    member = _with_target(goal, index, body, low, high)
    weight = goal._datum(weight, Must.NOT_BE_NEGATIVE, "the weight", index)
    under_weight = _side_weight(goal, index, "under_weight", under_weight, weight, wants_under)
    over_weight = _side_weight(goal, index, "over_weight", over_weight, weight, wants_over)
    if wants_under and wants_over and _is_zero(under_weight) != _is_zero(over_weight):
        wants_under, wants_over = _is_zero(over_weight), _is_zero(under_weight)

    member.scale_kind = _scale_kind(goal, index, scale)
    if wants_under:
        member.under = Side(under_weight, _scale(goal, index, member, scale, "under"))
    if wants_over:
        if member.under and member.low is member.high and member.scale_kind != scales.ZERO_ONE:
            member.over = Side(over_weight, member.under.scale)
        else:
            member.over = Side(over_weight, _scale(goal, index, member, scale, "over"))
    if steps is not None:
        member.steps = _steps(goal, index, steps)
    return member


def _is_zero(item: Any) -> bool:
    return is_number(item) and item == 0


def _with_target(goal: PlanBlock, index: Any, body: Any, low: Any, high: Any) -> Definition:
    if low is None or high is None or low is high:
        target = high if low is None else low
        if isinstance(target, FlexibleTarget):
            choice = _choice(goal, index, target, low is not None, high is not None)
            side = 0 if choice.options else choice.reference
            return Definition(body, side, side, flexible=choice)
        target = goal._datum(target, Must.BE_FINITE, "the target", index)
        return Definition(body, target, target)
    if isinstance(low, FlexibleTarget) or isinstance(high, FlexibleTarget):
        raise goal._error("a range cannot end in OneOf or Between. Use >=, <= or ==.", index)
    return Definition(body, *_range(goal, index, low, high))


def _range(goal: PlanBlock, index: Any, low: Any, high: Any) -> tuple[Any, Any]:
    low = goal._datum(low, Must.BE_FINITE, "the lower target", index)
    high = goal._datum(high, Must.BE_FINITE, "the upper target", index)
    goal._datum(high - low, Must.BE_ORDERED, "the upper target less the lower", index)
    return low, high


def _choice(goal: PlanBlock, index: Any, target: Any, at_least: bool, at_most: bool) -> Choice:
    if isinstance(target, OneOf):
        options = tuple(goal._datum(o, Must.BE_FINITE, "a target", index) for o in target.options)
        if not options:
            raise goal._error("OneOf has no options. Give at least one.", index)
        sizes = tuple(abs(option) for option in options)
        if all(map(is_number, options)):
            return Choice((min(options), max(options)), max(sizes), options)
        extremes = NPV_MinExpression(options), NPV_MaxExpression(options)
        return Choice(extremes, NPV_MaxExpression(sizes), options)
    assert isinstance(target, Between)
    low, high = _range(goal, index, target.low, target.high)
    prefer = target.prefer or (None if at_least and at_most else "high" if at_least else "low")
    if prefer not in ("low", "high"):
        raise goal._error(f"Between has prefer={prefer!r}. Give 'low' or 'high'.", index)
    weight = goal._datum(target.weight, Must.NOT_BE_NEGATIVE, "the weight of Between", index)
    preferred, direction = (high, 1) if prefer == "high" else (low, -1)
    return Choice((low, high), preferred, direction=direction, weight=weight)


def _side_weight(
    goal: PlanBlock, index: Any, keyword: str, given: Any, default: Any, penalised: bool
) -> Any:
    if given is None:
        return default
    return goal._datum(given, Must.NOT_BE_NEGATIVE if penalised else Must.BE_ZERO, keyword, index)


def _scale_kind(goal: PlanBlock, index: Any, scale: Any) -> str:
    if not isinstance(scale, str):
        return scales.GIVEN
    if scale not in scales.SCALES:
        raise goal._error(
            f"there is no scale '{scale}'.{suggestion(scale, scales.SCALES)} "
            f"Give a positive number or one of {', '.join(scales.SCALES)}.",
            index,
        )
    return scale


def _scale(goal: PlanBlock, index: Any, member: Definition, given: Any, side: str) -> Any:
    kind, choice = member.scale_kind, member.flexible
    target = choice.reference if choice else member.low if side == "under" else member.high
    if kind == scales.PERCENTAGE:
        return abs(goal._datum(target, Must.NOT_BE_ZERO, "the target", index))
    if kind == scales.NONE:
        return 1
    if kind == scales.GIVEN:
        return goal._datum(given, Must.BE_POSITIVE, "the scale", index)
    if kind == scales.ZERO_ONE:
        extreme = _extreme(goal, index, "lowest" if side == "under" else "highest")
        if side == "under":
            return scales.zero_one_scale(choice.extremes[1] if choice else target, extreme)
        return scales.zero_one_scale(extreme, choice.extremes[0] if choice else target)
    try:
        scale = scales.coefficient_scale(kind, member.body, target)
    except NonlinearTerm:
        problem = f"the {kind} scale needs a linear expression. Give a number as the scale."
        raise goal._error(problem, index) from None
    return goal._datum(scale, Must.BE_POSITIVE, f"the {kind} scale", index)


def _extreme(goal: PlanBlock, index: Any, name: str) -> Any:
    """The Param for the lowest or highest feasible value, which the goal measures later."""
    if goal.component(name) is None:
        sets = () if index is None else (goal.under.index_set(),)
        goal.add_component(name, Param(*sets, mutable=True))
    goal.component(name)[index] = 0.0
    return goal.component(name)[index]


def _steps(goal: PlanBlock, index: Any, steps: Any) -> tuple[tuple[Any, Any], ...]:
    try:
        pairs = [(threshold, slope) for threshold, slope in steps]
    except (TypeError, ValueError):
        problem = f"steps is {steps!r}. Give a list of (threshold, slope) pairs."
        raise goal._error(problem, index) from None
    checked = []
    last_threshold, last_slope = 0, 1
    for threshold, slope in pairs:
        threshold = goal._datum(threshold, Must.BE_POSITIVE, "a step's threshold", index)
        slope = goal._datum(slope, Must.BE_FINITE, "a step's slope", index)
        goal._datum(threshold - last_threshold, Must.RISE, "a threshold less the last", index)
        rise = goal._datum(slope - last_slope, Must.RISE, "a slope less the last", index)
        checked.append((threshold, rise))
        last_threshold, last_slope = threshold, slope
    return tuple(checked)
