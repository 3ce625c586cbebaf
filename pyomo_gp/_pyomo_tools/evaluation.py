"""Evaluate an expression as Pyomo's writers do."""

from pyomo.core import value
from pyomo.core.expr import Expr_ifExpression

from pyomo_gp._pyomo_tools.inspection import has_args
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
        node = pending[-1]
        if id(node) in known:
            pending.pop()
        elif not has_args(node):
            if (number := value(node, exception=False)) is None:
                raise NoValue(f"'{node}' has no value")
            known[id(node)] = number
        else:
            parts = list(node.args)
            is_choice = isinstance(node, Expr_ifExpression)
            if is_choice:
                condition, then, otherwise = parts
                parts = [then if known.get(id(condition)) else otherwise]
                if id(condition) in known:
                    parts = parts
                else:
                    parts = [condition]
            if missing := [part for part in parts if id(part) not in known]:
                pending += missing
            elif is_choice or node.is_named_expression_type():
                known[id(node)] = known[id(parts[0])]
            else:
                numbers = [known[id(part)] for part in parts]
                known[id(node)] = node._apply_operation(numbers)  # noqa: SLF001 (as visitors do)
    return known[id(expression)]
