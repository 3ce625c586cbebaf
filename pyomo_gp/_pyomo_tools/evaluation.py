"""Evaluate an expression as Pyomo's writers do."""

from typing import Any

from pyomo.core.expr import Expr_ifExpression

from pyomo_gp._pyomo_tools.inspection import has_args, is_number
from pyomo_gp._pyomo_tools.types import Expr


class NoValue(ValueError):
    """A Param or a fixed Var has no value."""


def evaluate(expression: Expr, known: dict[int, float]) -> float:
    """The present value. ``known`` keeps the values of the parts, by id, for further calls.

    Pyomo's ``value`` works a shared part out again at every use, and evaluates the branch of an
    ``Expr_if`` that is not chosen.
    """
    pending = [expression]
    while pending:
        node = pending.pop()
        if id(node) in known:
            continue
        if not has_args(node):
            known[id(node)] = _of_a_leaf(node)
            continue
        parts: Any = node.args
        is_choice = isinstance(node, Expr_ifExpression)
        if is_choice:
            condition, then, otherwise = parts
            parts = [condition]
            if id(condition) in known:
                parts = [then if known[id(condition)] else otherwise]
        if missing := [part for part in parts if id(part) not in known]:
            pending += node, *missing
        elif is_choice or node.is_named_expression_type():
            known[id(node)] = known[id(parts[0])]
        else:
            numbers = [known[id(part)] for part in parts]
            known[id(node)] = node._apply_operation(numbers)  # noqa: SLF001 (as visitors do)
    return known[id(expression)]


def _of_a_leaf(node: Any) -> float:
    if is_number(node):
        return node
    number = node(exception=False) if callable(node) else node
    if number is None:
        raise NoValue(f"'{node}' has no value")
    return number
