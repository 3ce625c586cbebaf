"""Conditions on the data of a block, checked when it is declared and again before a solve."""

import math
from enum import Enum

from pyomo_gp._pyomo_tools.inspection import current_value
from pyomo_gp._pyomo_tools.types import Datum
from pyomo_gp._stored import stored


@stored("Must")
class Must(Enum):
    """A condition on a finite number; the value is the remedy."""

    BE_FINITE = "Give a finite number."
    BE_A_NUMBER = "Give a number."
    NOT_BE_NEGATIVE = "Give a finite number that is not negative."
    BE_POSITIVE = "Give a finite, positive number."
    BE_A_SHARE = "Give a number in [0, 1]."
    NOT_BE_ZERO = (
        "The percentage scale divides by the target, so it cannot be zero: "
        "give scale='none' or a number as the scale."
    )
    BE_ZERO = (
        "The relation does not penalise that side: "
        "write the goal with == to penalise both, or make this weight 0."
    )
    BE_A_TAIL = "Give a number above 0 and at most 1."
    KEEP_A_PEAK_DOWN = (
        "An LP can push largest() and abs() only down, and smallest() only up. Keep the Param's "
        "sign, or choose the member with binaries."
    )
    BE_ORDERED = "Put the lower end first."
    RISE = "Thresholds must rise, and each slope must be at least the one before, starting from 1."

    def __init__(self, remedy: str) -> None:
        # The usual case, which is checked several times for each member.
        self.allows_positive = self.name not in ("BE_A_SHARE", "BE_A_TAIL", "BE_ZERO")

    def holds(self, number: float) -> bool:
        if not math.isfinite(number):
            open_ended = (Must.BE_A_NUMBER, Must.NOT_BE_ZERO, Must.BE_ORDERED)
            return self in open_ended and (
                number > 0 or (number < 0 and self is not Must.BE_ORDERED)
            )
        if self is Must.BE_FINITE or self is Must.BE_A_NUMBER:
            return True
        if self is Must.NOT_BE_ZERO:
            return number != 0
        if self is Must.BE_POSITIVE:
            return number > 0
        if self is Must.BE_A_SHARE:
            return 0 <= number <= 1
        if self is Must.BE_A_TAIL:
            return 0 < number <= 1
        if self is Must.BE_ZERO:
            return number == 0
        return number >= 0


def complaint(item: Datum, must: Must, role: str, needs_value: bool) -> str | None:
    """What is wrong with a number or expression, if anything."""
    number = current_value(item)
    if number is None:
        if needs_value:
            return f"{role}, {item}, has no value. Give the Param one."
        return None
    if must.holds(number):
        return None
    if math.isfinite(number) or must is Must.BE_A_SHARE:
        remedy = must
    else:
        remedy = Must.BE_FINITE
    if isinstance(item, int | float):
        source = ""
    else:
        source = f" (from {item})"
    is_gap = math.isnan(number) and "target" in role
    if is_gap:
        gap = " For a gap in the data, return Goal.Skip."
    else:
        gap = ""
    return f"{role} is {number:g}{source}. {remedy.value}{gap}"
