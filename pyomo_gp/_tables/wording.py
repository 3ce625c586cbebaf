"""A goal's target and outcome in the words of the one who set it."""

import math
from typing import Any, TypeAlias

import pandas as pd

from pyomo_gp._tables.display import LONGEST_NUMBER, isolated, number
from pyomo_gp._tolerances import CANCELLATION, EXACT

GoalRow: TypeAlias = Any
"""A row of a result's goals ``as_told``, as ``itertuples`` makes it."""
_CLOSE = 0.01  # the share by which four digits no longer show a difference well
_LARGEST_SHARE = 10  # beyond 1,000%, an amount says more
_SENSES = {">=": "at least", "<=": "at most", "==": "exactly"}


def beside(value: float, other: float) -> str:
    """A number with the digits that it takes to show how far it is from the other."""
    gap = abs(value - other)
    if not 0 < gap < _CLOSE * abs(value) < _CLOSE * LONGEST_NUMBER:
        return number(value)
    places = min(max(1 - math.floor(math.log10(gap)), 0), 15 - math.ceil(math.log10(abs(value))))
    text = f"{value:,.{places}f}"
    return max(text.rstrip("0").rstrip(".") if "." in text else text, number(value), key=len)


def given(value: float, other: float = math.nan) -> str:
    """Format a typed number in full, and a computed one so that it differs from the other."""
    is_typed = math.isclose(value, float(f"{value:.9g}"), rel_tol=CANCELLATION)
    if is_typed:
        return f"{value + 0.0:,.10g}"
    return beside(value, other)


def rounded_towards(value: float, direction: float, digits: int) -> float:
    """Round up or down, so that a claim about the value stays true. Round-off does not count."""
    if not (value and math.isfinite(value)):
        return value
    place = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)
    count = value / place
    if not math.isclose(count, round(count), rel_tol=EXACT):
        if direction > 0:
            count = math.ceil(count)
        else:
            count = math.floor(count)
    return float(f"{round(count) * place:.{digits}g}")


def percent(share: float) -> str:
    if share >= 1:
        return f"{100 * share:,.0f}%"
    return f"{100 * share:.3g}%"


def priority_labels(stages: pd.DataFrame) -> dict[int, str]:
    return dict(enumerate(map(str, stages.get("label", stages.index)), start=1))


def priority_name(stages: pd.DataFrame, stage: int) -> str:
    """By the user's number, and by the name that they gave it, if any."""
    name = stages["name"][stage]
    label = f"priority {priority_labels(stages)[stage]}"
    if name in (f"priority{stage}", "expression"):
        return label
    return f"{label} ({name})"


def with_unit(text: str, goal: GoalRow) -> str:
    return f"{text} {goal.unit}".rstrip()


def asked(goal: GoalRow) -> str:
    if goal.sides is not None:
        (_, value), (other, aim) = goal.sides
        said = f"{_SENSES[goal.sense]} {isolated(other) or 'the other side'}"
        if math.isnan(aim):
            return said
        return f"{said} ({with_unit(beside(aim, value), goal)})"
    if goal.sense == "between":
        return with_unit(f"{given(goal.low)} to {given(goal.high)}", goal)
    return with_unit(f"{_SENSES.get(goal.sense, '')} {given(goal.target)}".lstrip(), goal)


def reached(goal: GoalRow) -> str:
    if goal.sides is not None:
        (_, value), (_, aim) = goal.sides
        return "" if math.isnan(value) else with_unit(beside(value, aim), goal)
    return with_unit(number(goal.value) if goal.met else beside(goal.value, goal.target), goal)


def miss(goal: GoalRow) -> str:
    """Such as "40% over", or "3 hours over" if the goal's scale is not its target."""
    distance, side = max((goal.under, "under"), (goal.over, "over"))
    size = abs(goal.target)
    if math.isclose(goal.scale, size) and distance <= _LARGEST_SHARE * size:
        return f"{percent(distance / size)} {side}"
    return f"{with_unit(number(distance), goal)} {side}"


def weight(goal: GoalRow) -> str:
    sides = {"under": goal.under_weight, "over": goal.over_weight}
    texts = {side: number(w) for side, w in sides.items() if w > 0}
    if len(set(texts.values())) > 1:
        return ", ".join(f"{text} {side}" for side, text in texts.items())
    return next(iter(texts.values()), "0" if goal.sense else "")
