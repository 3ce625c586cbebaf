"""How large a nonlinear expression is near a plan, so that its unit changes nothing."""

from typing import NamedTuple

import numpy as np
from pyomo.core import value
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad

from pyomo_gp._lp.problem import Array
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.types import Expr, Variable

_STEP = 0.01  # a share of a variable's value, or of 1 if that is more


class Size(NamedTuple):
    terms: float  # the sum of each variable's slope times its value
    steepest: float


def size_of(expression: Expr) -> Size:
    """At the variables' values, or a step away if that is more: a minimum has no slope."""
    if is_number(expression):
        return Size(1.0, 1.0)
    variables = list(identify_variables(expression, include_fixed=False))
    values = [variable.value for variable in variables]
    lower, upper = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2).T
    here = np.fmin(np.fmax(np.nan_to_num(np.array(values, dtype=float)), lower), upper)
    step = _STEP * np.maximum(np.abs(here), 1.0)
    aside = np.fmax(np.where(here + step > upper, here - step, here + step), lower)
    try:
        slopes = np.fmax(*(_slopes(expression, variables, point) for point in (here, aside)))
    finally:
        _assign(variables, values)
    if np.isnan(slopes).any():  # as with Expr_if, or an external function
        return Size(abs(value(expression, exception=False) or 0.0) + _STEP, 1.0)
    terms = float(slopes @ np.maximum(np.abs(here), _STEP))
    return Size(terms or 1.0, float(slopes.max(initial=0.0)) or 1.0)


def _slopes(expression: Expr, variables: list[Variable], point: Array) -> Array:
    _assign(variables, point.tolist())
    try:
        slopes = reverse_ad(expression)
        return np.abs(np.array([slopes[variable] for variable in variables], dtype=float))
    except (DifferentiationException, ArithmeticError, ValueError, TypeError):
        return np.full(len(variables), np.nan)


def _assign(variables: list[Variable], values: list[float | None]) -> None:
    for variable, number in zip(variables, values, strict=True):
        variable.set_value(number, skip_validation=True)
