"""Check one member's relation, weights and scale, and make its equation and its penalty."""

import math

from pyomo.core import sqrt
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_gp._blocks.base import PlanBlock, block_error, checked, state_of
from pyomo_gp._blocks.kind import KINDS, Draft
from pyomo_gp._blocks.member import PERCENTAGE, SCALE_WITH_SIZE, Side
from pyomo_gp._blocks.relation import (
    FlexibleTarget,
    NoRelation,
    Relations,
    find_flaw,
    split_relation,
    two_sides,
    without_objectives,
)
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._blocks.written import sense_in_rule, subject_of
from pyomo_gp._errors import suggestion
from pyomo_gp._pyomo_tools.inspection import cannot_vary, is_number
from pyomo_gp._pyomo_tools.linear_terms import NonlinearTerm, linear_parts
from pyomo_gp._pyomo_tools.types import Datum, Expr, Index, Relational
from pyomo_gp._pyomo_tools.units import in_unit


def scale_names() -> list[str]:
    of_kinds = [name for name, kind in KINDS.items() if kind.is_scale]
    return [PERCENTAGE, "none", "euclidean", "summation", *of_kinds]


def split_all(
    goal: PlanBlock,
    relations: dict[Index, Relational],
    under_weights: list[Datum | None],
    over_weights: list[Datum | None],
) -> Relations:
    lows = []
    bodies = []
    highs = []
    fit: set[int] = set()
    state = state_of(goal)
    turned = set()
    for (index, relation), under, over in zip(
        relations.items(), under_weights, over_weights, strict=True
    ):
        as_shortfall = (
            under is not None and not _is_zero(under) and (over is None or _is_zero(over))
        )
        try:
            low, body, high = split_relation(relation, as_shortfall)
        except NoRelation as problem:
            raise block_error(goal, str(problem), index) from None
        if body.__class__ is not LinearExpression:
            body = without_objectives(body)
        if flaw := find_flaw(body, fit):
            raise block_error(goal, flaw, index)
        if _is_zero(high if low is None else low) and (sides := two_sides(relation, high)):
            state.sides[index] = sides
            sense = state.arguments.get("sense") or sense_in_rule(state.arguments["rule"])
            if subject_of(relation, sense) is not sides[0]:
                turned.add(index)
        lows.append(low)
        bodies.append(body)
        highs.append(high)
    state.turned |= turned
    return Relations(list(relations), lows, bodies, highs)


def define(
    draft: Draft,
    low: Datum | None,
    high: Datum | None,
    weight: Datum,
    under_weight: Datum | None,
    over_weight: Datum | None,
    scale: Datum | str,
) -> bool:
    """Fill a member in, and let its kinds add their components. False if it asks for nothing."""
    goal = draft.goal
    index = draft.index
    member = draft.member
    if low is not high:
        if is_number(low) and low == -math.inf:
            low = None
            under_weight = None
        if is_number(high) and high == math.inf:
            high = None
            over_weight = None
        if low is None and high is None:
            return False
    for target in (low, high):
        if flaw := find_flaw(target, set()):
            raise block_error(goal, flaw, index)
    wants_under = low is not None
    wants_over = high is not None
    lower, upper = _aim(draft, low, high)
    weight = checked(goal, weight, Must.NOT_BE_NEGATIVE, "the weight", index)
    under_weight = _side_weight(draft, "under_weight", under_weight, weight, wants_under)
    over_weight = _side_weight(draft, "over_weight", over_weight, weight, wants_over)
    if wants_under and wants_over and _is_zero(under_weight) != _is_zero(over_weight):
        wants_under = _is_zero(over_weight)
        wants_over = _is_zero(under_weight)

    if wants_under:
        member.under = Side(under_weight, _scale(draft, scale, lower, "under"))
    if wants_over:
        is_alike = member.under and lower is upper and not member.data
        if member.under and is_alike:
            size = member.under.scale
        else:
            size = _scale(draft, scale, upper, "over")
        member.over = Side(over_weight, size)
    _charge(draft)
    return True


def _charge(draft: Draft) -> None:
    """Give each side its penalty, and let the member's kinds add theirs."""
    member = draft.member
    unit = draft.goal.under.get_units()
    for side, deviation in zip((member.under, member.over), member.deviations, strict=True):
        if side:
            side.scale = in_unit(side.scale, unit)
            draft.charges.append((side.weight / side.scale, deviation))
    if data := member.data:
        data.update(
            {name: kind.extend(draft, data[name]) for name, kind in KINDS.items() if name in data}
        )


def penalty_of(draft: Draft) -> Expr:
    if all(rate.__class__ is float or cannot_vary(rate) for rate, _ in draft.charges):
        return LinearExpression(list(map(MonomialTermExpression, draft.charges)))
    return sum(rate * variable for rate, variable in draft.charges)


def checked_range(
    draft: Draft, low: Datum, high: Datum, must: Must = Must.BE_FINITE
) -> tuple[Datum, Datum]:
    goal = draft.goal
    index = draft.index
    low = checked(goal, low, must, "the lower target", index)
    high = checked(goal, high, must, "the upper target", index)
    checked(goal, high - low, Must.BE_ORDERED, "the upper target less the lower", index)
    return low, high


def _is_zero(item: Datum | None) -> bool:
    return is_number(item) and item == 0


def _aim(draft: Draft, low: Datum | None, high: Datum | None) -> tuple[Datum, Datum]:
    """Set the member's targets; return those that the scales of its two sides refer to."""
    member = draft.member
    target = high if low is None else low
    if low is not None and high is not None and low is not high:
        if isinstance(low, FlexibleTarget) or isinstance(high, FlexibleTarget):
            problem = "a range cannot end in a flexible target. Use >=, <= or ==."
            raise block_error(draft.goal, problem, draft.index)
        member.low, member.high = checked_range(draft, low, high, Must.BE_A_NUMBER)
        return member.low, member.high
    if isinstance(target, FlexibleTarget):
        kind = next(
            k for k in KINDS.values() if k.target_type and isinstance(target, k.target_type)
        )
        member.data = member.data or {}
        size = kind.aim(draft, target, low is not None, high is not None)
        return size, size
    member.low = member.high = checked(
        draft.goal, target, Must.BE_FINITE, "the target", draft.index
    )
    return member.low, member.high


def _side_weight(
    draft: Draft, keyword: str, given: Datum | None, default: Datum, penalised: bool
) -> Datum:
    if given is None:
        return default
    must = Must.NOT_BE_NEGATIVE if penalised else Must.BE_ZERO
    return checked(draft.goal, given, must, keyword, draft.index)


def _scale(draft: Draft, given: Datum | str, target: Datum, side: str) -> Datum:
    goal = draft.goal
    index = draft.index
    member = draft.member
    if not isinstance(given, str):
        if given is target and not is_number(given):
            member.scale_motion = SCALE_WITH_SIZE
        return checked(goal, given, Must.BE_POSITIVE, "the scale", index)
    if given == PERCENTAGE:
        member.scale_motion = SCALE_WITH_SIZE
        return abs(checked(goal, target, Must.NOT_BE_ZERO, "the target", index))
    if given not in (names := scale_names()):
        hint = f"{suggestion(given, names)} Give a positive number or one of {', '.join(names)}."
        raise block_error(goal, f"there is no scale '{given}'.{hint}", index)
    if given == "none":
        return 1
    if given in KINDS:
        member.data = {**(member.data or {}), given: ()}
        return KINDS[given].scale(draft, side)
    try:
        coefficients = [coefficient for coefficient, _ in linear_parts(member.expression)[0]]
    except NonlinearTerm:
        problem = f"the {given} scale needs a linear expression. Give a number as the scale."
        raise block_error(goal, problem, index) from None
    if given == "euclidean":
        size = sqrt(sum(coefficient**2 for coefficient in coefficients))
    else:
        member.scale_motion = SCALE_WITH_SIZE
        size = abs(target) + sum(map(abs, coefficients))
    return checked(goal, size, Must.BE_POSITIVE, f"the {given} scale", index)
