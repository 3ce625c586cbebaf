"""Rows that keep their parts, and make an expression only if Pyomo asks for it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
    RangedExpression,
    SumExpression,
)

from pyomo_gp._pyomo_tools.linear_terms import cannot_vary
from pyomo_gp._pyomo_tools.types import Component, Datum, Expr, Index, Row, Variable

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(eq=False)
class MatrixSource:
    matrix: sparse.csr_array
    variables: list[Variable]

    def __getitem__(self, position: int) -> MatrixBody:
        return MatrixBody(self, position)


class MatrixBody(NamedTuple):
    source: MatrixSource
    position: int


def expression_of(body: Expr | MatrixBody) -> Expr:
    if not isinstance(body, MatrixBody):
        return body
    matrix, variables = body.source.matrix, body.source.variables
    span = slice(*matrix.indptr[body.position : body.position + 2])
    pairs = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
    return LinearExpression([number * variables[column] for number, column in pairs])


def goal_row(
    body: Expr | MatrixBody, under: Variable, over: Variable, low: Datum, high: Datum, *more: Expr
) -> Expr:
    """``low <= body + under - over + sum(more) <= high``."""
    body, slack = expression_of(body), [under, MonomialTermExpression((-1, over)), *more]
    is_linear = body.__class__ is LinearExpression
    row = LinearExpression([*body.args, *slack]) if is_linear else sum(slack, body)
    # Pyomo would move a named Expression of Params to the left of ==.
    if low is high and (low.__class__ is float or cannot_vary(low)):
        return EqualityExpression((row, low))
    return RangedExpression((low, row, high), (False, False))


@dataclass(eq=False)
class MatrixParts:
    """The arguments of ``goal_row`` for some rows of a matrix."""

    source: MatrixSource
    positions: Sequence[int]
    under: Sequence[Variable]
    over: Sequence[Variable]
    low: Sequence[Datum]
    high: Sequence[Datum]


class LazyRow(ConstraintData):
    """It shares ``parts`` with other rows, and ``own`` says which of them it is.

    For a goal these are MatrixParts and a position in them; for the row ``own <= parts``, a
    variable and a named Expression. ``parts`` is None once the row has an expression.
    """

    __slots__ = ("parts", "own", "_made")
    parts: Any
    own: Any

    @property
    def _expr(self) -> Expr:
        if isinstance(p := self.parts, MatrixParts):
            k = self.own
            body = p.source[p.positions[k]]
            self._expr = goal_row(body, p.under[k], p.over[k], p.low[k], p.high[k])
        elif p is not None:
            excess = SumExpression([self.own, MonomialTermExpression((-1, p))])
            self._expr = InequalityExpression((excess, 0), False)
        return self._made

    @_expr.setter
    def _expr(self, expression: Expr) -> None:
        self._made, self.parts = expression, None


def add_lazy_rows(
    constraint: Component, parts: MatrixParts | Variable, owns: Iterable[tuple[Index, Any]]
) -> list[Row]:
    """Pyomo has no public way to give a Constraint members of another class."""
    members, rows = constraint._data, []
    for index, own in owns:
        members[index] = row = LazyRow(None, constraint)
        row._index, row.parts, row.own = index, parts, own
        rows.append(row)
    return rows


def add_expressions(component: Component, expressions: Iterable[tuple[Index, Expr]]) -> None:
    """Without Pyomo's check of each index, which takes most of the time."""
    for index, expression in expressions:
        if index is None:
            component.set_value(expression)
        else:
            component.add(index, expression)._index = index
