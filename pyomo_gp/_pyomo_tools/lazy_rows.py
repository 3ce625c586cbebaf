"""Rows that keep their parts, and make an expression only if Pyomo asks for it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
    RangedExpression,
    SumExpression,
)

from pyomo_gp._pyomo_tools.types import Component, Datum, Expr, Index, Variable

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(eq=False)
class MatrixSource:
    matrix: sparse.csr_array
    variables: list[Variable]

    def terms(self, position: int) -> list[Expr]:
        start, stop = self.matrix.indptr[position : position + 2]
        pairs = zip(
            self.matrix.data[start:stop].tolist(),
            self.matrix.indices[start:stop].tolist(),
            strict=True,
        )
        return [number * self.variables[column] for number, column in pairs]


class MatrixBody(NamedTuple):
    source: MatrixSource
    position: int


def expression_of(body: Expr | MatrixBody) -> Expr:
    return (
        LinearExpression(body.source.terms(body.position)) if isinstance(body, MatrixBody) else body
    )


Parts: TypeAlias = tuple[Datum, MatrixBody | Expr, Variable, Variable, Datum]


class LazyRow(ConstraintData):
    """``low <= body + plus - minus <= high``. ``parts`` is None once it has an expression.

    The body is a row of a matrix; or else a named Expression, with None for ``low`` and ``plus``.
    """

    __slots__ = ("parts", "_made")
    parts: Parts | None

    @property
    def _expr(self) -> Expr:
        if self.parts is not None:
            low, body, plus, minus, high = self.parts
            less = MonomialTermExpression((-1, minus))
            if plus is None:
                self._expr = InequalityExpression((SumExpression([body, less]), high), False)
            else:
                row = LinearExpression([*body.source.terms(body.position), plus, less])
                self._expr = equation_of(low, row, high, low is high)
        return self._made

    @_expr.setter
    def _expr(self, expression: Expr) -> None:
        self._made, self.parts = expression, None


def equation_of(low: Datum, row: Expr, high: Datum, is_equal: bool) -> Expr:
    if is_equal:
        return EqualityExpression((row, low))
    return RangedExpression((low, row, high), (False, False))


def add_rows(constraint: Component, relations: Iterable[tuple[Index, Expr]]) -> list[LazyRow]:
    """A tuple holds the parts of a LazyRow. Pyomo has no public way to add such a member."""
    members, rows = constraint._data, []
    for index, relation in relations:
        if relation.__class__ is tuple:
            members[index] = row = LazyRow(None, constraint)
            row._index, row.parts = index, relation
        else:
            row = constraint.add(index, relation)
        rows.append(row)
    return rows


def add_expressions(component: Component, expressions: Iterable[tuple[Index, Expr]]) -> None:
    """Without Pyomo's check of each index, which takes most of the time."""
    for index, expression in expressions:
        if index is None:
            component.set_value(expression)
        else:
            component.add(index, expression)._index = index
