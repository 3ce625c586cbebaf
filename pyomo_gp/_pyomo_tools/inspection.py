"""Simple questions about an expression."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeGuard

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import value
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._pyomo_tools.types import Expr, Variable

if TYPE_CHECKING:
    from pyomo.core.base.expression import ExpressionData
    from pyomo.core.expr.numeric_expr import NumericExpression
    from typing_extensions import TypeIs


def is_number(item: object) -> TypeIs[float]:
    return item.__class__ in native_numeric_types


def is_variable(item: NumericValue) -> TypeIs[Variable]:
    return item.is_variable_type()


def is_named(item: NumericValue) -> TypeIs[ExpressionData]:
    return item.is_named_expression_type()


def has_args(item: object) -> TypeGuard[NumericExpression]:
    """Whether it is an operation or a named expression, and so no leaf."""
    return getattr(item, "is_expression_type", bool)()


def has_variables(expression: Expr) -> bool:
    """Whether any variable, fixed or not, occurs in the expression."""
    if cannot_vary(expression):
        return False
    return next(variables_in(expression), None) is not None


def current_value(expression: Expr) -> float | None:
    """The value now: None while a Param has none, NaN if it cannot be computed."""
    try:
        number = value(expression, exception=False)
        if number is None:
            return None
        return float(number)
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def cannot_vary(expression: Expr) -> bool:
    return is_number(expression) or not expression.is_potentially_variable()


def is_fixed(expression: Expr) -> bool:
    """Pyomo's is_fixed() would also say so of a product with a Param that is 0 for now."""
    return all(variable.fixed for variable in variables_in(expression))


def variables_in(expression: Expr) -> Iterator[Variable]:
    """The nearest first. Pyomo's identify_variables walks a shared part again at every use."""
    pending = deque([expression])
    seen = set()
    while pending:
        node = pending.popleft()
        if is_number(node) or id(node) in seen:
            continue
        if not getattr(node, "is_potentially_variable", bool)():
            continue
        seen.add(id(node))
        if is_variable(node):
            yield node
        elif has_args(node):
            pending.extend(node.args)
