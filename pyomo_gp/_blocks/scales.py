"""The named scales, which make deviations in different units comparable."""

from __future__ import annotations

from typing import Any

from pyomo.core import sqrt
from pyomo.core.expr.numeric_expr import NPV_Expr_ifExpression

from pyomo_gp._pyomo_tools.linear_terms import linear_parts

PERCENTAGE, NONE, EUCLIDEAN, SUMMATION, ZERO_ONE = SCALES = (
    "percentage",
    "none",
    "euclidean",
    "summation",
    "zero-one",
)
GIVEN = "given"
"""The kind of a scale that is a number or a Param."""


def coefficient_scale(kind: str, body: Any, target: Any) -> Any:
    """The Euclidean or summation scale of a linear expression."""
    coefficients = [coefficient for coefficient, _ in linear_parts(body)[0]]
    if kind == EUCLIDEAN:
        return sqrt(sum(coefficient**2 for coefficient in coefficients))
    return abs(target) + sum(abs(coefficient) for coefficient in coefficients)


def zero_one_scale(larger: Any, smaller: Any) -> Any:
    """The worst deviation, ``larger - smaller``. Where there can be none, any scale will do."""
    size = abs(larger) + abs(smaller)
    # Expr_if would take a comparison of Params for something variable, and so nonlinear.
    any_scale = NPV_Expr_ifExpression((size <= 0, 1, size))
    return NPV_Expr_ifExpression((larger - smaller <= 1e-9 * size, any_scale, larger - smaller))
