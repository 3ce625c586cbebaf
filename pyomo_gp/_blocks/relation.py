"""Split what a goal's rule returned into its expression and its target."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from pyomo.common.numeric_types import check_if_numeric_type
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
    RangedExpression,
    replace_expressions,
)
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.inspection import (
    cannot_vary,
    has_args,
    has_variables,
    is_named,
    is_number,
)
from pyomo_gp._pyomo_tools.types import Datum, Expr, Index, Relational
from pyomo_gp._stored import stored

_FORMS = "Write f >= b, f <= b, f == b or (low, f, high)"


class FlexibleTarget(NumericValue):
    """Stands on one side of a goal's relation until its kind replaces it by variables."""

    def is_constant(self) -> bool:
        return False

    def is_fixed(self) -> bool:
        return True

    def is_potentially_variable(self) -> bool:
        return False

    def getname(self, *args: object, **keywords: object) -> str:
        return f"{type(self).__name__}(...)"

    def __str__(self) -> str:
        return self.getname()

    def __call__(self, exception: bool = True) -> float:
        raise ModelError(f"{self} must stand alone on one side of a Goal's relation.")


class NoRelation(Exception):
    """The text says why an expression cannot be a goal."""


Relation: TypeAlias = tuple[Datum | None, Expr, Datum | None]
"""``low <= body <= high``; an end that is None is not wanted."""


@stored("Relations")
class Relations(NamedTuple):
    """Those of many members. ``bodies`` is a list, or a MatrixSource."""

    indices: list[Index]
    low: Sequence[Datum | None]
    bodies: Any
    high: Sequence[Datum | None]


def split_relation(relation: Relational, as_shortfall: bool = False) -> Relation:
    """Read a relation.

    Pyomo stores ``a >= b`` as ``b <= a``, so with variables on both sides the direction is
    lost: the difference is then read as an excess, or as a shortfall if asked.
    """
    if isinstance(relation, tuple):
        return _split_tuple(relation)
    if type(relation) is EqualityExpression:
        return _split_sides(relation.arg(0), relation.arg(1), True, as_shortfall)
    if type(relation) is InequalityExpression and not relation.strict:
        return _split_sides(relation.arg(0), relation.arg(1), False, as_shortfall)
    if type(relation) is RangedExpression and not any(relation.strict):
        return _split_tuple(relation.args)
    if isinstance(relation, InequalityExpression | RangedExpression):
        raise NoRelation(f"a strict inequality is no goal. {_FORMS}.")
    raise NoRelation(_not_a_relation(relation))


def _split_sides(left: Expr, right: Expr, equal: bool, as_shortfall: bool) -> Relation:
    left_varies = not cannot_vary(left)
    right_varies = not cannot_vary(right)
    if left_varies and right_varies:
        left_varies = has_variables(left)
        right_varies = has_variables(right)
    if left_varies and right_varies:
        if equal:
            return 0, left - right, 0
        if as_shortfall:
            return (0, right - left, None)
        return (None, left - right, 0)
    if left_varies:
        return right if equal else None, left, right
    if right_varies:
        return left, right, left if equal else None
    raise NoRelation("neither side holds a variable. Return Goal.Skip to leave a goal out.")


def two_sides(relation: Relational, high: Datum | None) -> tuple[Expr, Expr] | None:
    """If both hold variables: the one that the other is taken from, and that other."""
    if type(relation) not in (EqualityExpression, InequalityExpression):
        return None
    left, right = relation.args  # type: ignore[union-attr]
    if not (has_variables(left) and has_variables(right)):
        return None
    if high is None:
        return (right, left)
    return (left, right)


def _split_tuple(parts: tuple[Expr | None, ...]) -> Relation:
    for part in parts:
        if not (part is None or isinstance(part, NumericValue) or check_if_numeric_type(part)):
            raise NoRelation(f"{part!r} is no number or expression. {_FORMS}.")
    if len(parts) == 2 and parts[0] is not None and parts[1] is not None:
        return _split_sides(parts[0], parts[1], True, False)
    if len(parts) != 3 or parts[1] is None or cannot_vary(parts[1]):
        raise NoRelation(f"the tuple is not (low, expression with variables, high). {_FORMS}.")
    if parts[0] is None and parts[2] is None:
        raise NoRelation("both ends of the range are None. Give at least one.")
    return parts[0], parts[1], parts[2]


def _not_a_relation(found: object) -> str:
    if found is None:
        return "the rule returned None. Return a relation, or Goal.Skip to leave a goal out."
    if type(found).__name__ in ("bool", "bool_"):
        return (
            f"the relation holds no variable and is simply {found}. "
            "Return Goal.Skip to leave a goal out."
        )
    return f"'{found}' is no relation. {_FORMS}."


def without_objectives(body: Expr) -> Expr:
    """With each Objective's present expression in its place, as it may come to hold the goal."""
    found = {}
    pending = [body]
    while pending:
        node = pending.pop()
        if type(node) is LinearExpression or not has_args(node) or cannot_vary(node):
            continue
        if isinstance(node, ObjectiveData):
            found[id(node)] = without_objectives(node.expr)
        elif not is_named(node):
            pending += node.args
    if not found:
        return body
    return replace_expressions(
        body, found, descend_into_named_expressions=False, remove_named_expressions=False
    )


def find_flaw(expression: Expr | None, seen: set[int]) -> str | None:
    """What makes an expression unfit for a goal. ``seen`` has the ids of parts that are fit."""
    pending: list[Expr] = [expression] if has_args(expression) else []
    while pending:
        node = pending.pop()
        if is_number(node):
            if not math.isfinite(node):
                return "it holds a NaN or infinite number. Mend it, or return Goal.Skip."
        elif isinstance(node, FlexibleTarget):
            return f"{node} must stand alone on one side of the relation."
        elif has_args(node) and id(node) not in seen:
            seen.add(id(node))
            for part in node.args:
                if part.__class__ is MonomialTermExpression:
                    part = part.args[0]
                    if part.__class__ is float and part - part == 0:
                        continue
                pending.append(part)
    return None
