"""How low and how high an expression can go, from the bounds of its variables alone."""

import math
from collections.abc import Mapping

from pyomo.core.expr import identify_variables

from pyomo_gp._blocks.base import PlanBlock, is_infinite, largest_needed, positive_part
from pyomo_gp._pyomo_tools.inspection import current_value, is_number
from pyomo_gp._pyomo_tools.linear_terms import NonlinearTerm, linear_parts
from pyomo_gp._pyomo_tools.types import Datum, Expr, Variable
from pyomo_gp._tolerances import SAME_VALUE


def reach(expression: Expr, peaks: Mapping[int, Datum] | None = None) -> tuple[Datum, Datum]:
    """The interval, infinite where unbounded; mutable Params stay live if it is linear.

    ``peaks`` has, by their ids, the variables of peaks with the most that each can be. Only the end
    that they push the expression towards is then valid.
    """
    try:
        pairs, constant = linear_parts(expression)
    except NonlinearTerm:
        from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

        low, high = compute_bounds_on_expr(expression)
        return -math.inf if low is None else low, math.inf if high is None else high
    lows = [constant]
    highs = [constant]
    for coefficient, variable in pairs:
        if peaks and id(variable) in peaks:
            lower = upper = peaks[id(variable)]
        else:
            lower, upper = _interval(variable)
        if not is_number(coefficient) and (is_infinite(lower) or is_infinite(upper)):
            # The Param may change its sign, which turns the missing bound around.
            return -math.inf, math.inf
        rising = positive_part(coefficient)
        falling = -positive_part(-coefficient)
        for slope, at_low, at_high in ((rising, lower, upper), (falling, upper, lower)):
            if not is_number(slope) or slope != 0:
                lows.append(slope * at_low)
                highs.append(slope * at_high)
    return (
        -math.inf if any(map(is_infinite, lows)) else sum(lows),
        math.inf if any(map(is_infinite, highs)) else sum(highs),
    )


def _interval(variable: Variable) -> tuple[Datum, Datum]:
    lower, upper = variable.bounds
    if variable.fixed and (lower is None or upper is None):
        return variable.value, variable.value
    block = variable.parent_block()
    # A block's own variables need never be larger than the misses that they stand for.
    if upper is None and isinstance(block, PlanBlock):
        implied = largest_needed(block, variable)
    else:
        implied = math.inf
    return (
        -math.inf if lower is None else variable.lower,
        implied if upper is None else variable.upper,
    )


def unbounded_variables(expression: Expr) -> list[str]:
    variables = identify_variables(expression, include_fixed=False)
    return [v.name for v in variables if any(map(is_infinite, _interval(v)))]


def exceeds(needed: Datum, assumed: Datum) -> bool:
    """Whether a bound derived now is larger than the one built into the model."""
    now = current_value(needed)
    then = current_value(assumed)
    return now is not None and then is not None and now > then + SAME_VALUE * abs(then)
