"""Rows that keep their parts, and make an expression only if Pyomo asks for it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
    RangedExpression,
    SumExpression,
)

from pyomo_gp._pyomo_tools.inspection import cannot_vary
from pyomo_gp._pyomo_tools.types import Datum, Expr, Index, Relational, Row, Variable
from pyomo_gp._stored import stored

if TYPE_CHECKING:
    from scipy import sparse


@stored("MatrixSource")
@dataclass(eq=False)
class MatrixSource:
    matrix: sparse.csr_array
    variables: list[Variable]

    def __getitem__(self, position: int) -> MatrixBody:
        return MatrixBody(self, position)


@stored("MatrixBody")
class MatrixBody(NamedTuple):
    source: MatrixSource
    position: int


def expression_of(body: Expr | MatrixBody) -> Expr:
    if not isinstance(body, MatrixBody):
        return body
    matrix = body.source.matrix
    variables = body.source.variables
    span = slice(*matrix.indptr[body.position : body.position + 2])
    pairs = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
    return LinearExpression([number * variables[column] for number, column in pairs])


@stored("GoalRows")
@dataclass(eq=False)
class GoalRows:
    """Rows ``low <= body + under - over <= high``. ``bodies`` is a list, or a MatrixSource.

    Without ``under``, they are ``body - over <= high``.
    """

    bodies: list[Expr] | MatrixSource
    under: Sequence[Variable]
    over: Sequence[Variable]
    low: Sequence[Datum]
    high: Sequence[Datum]

    def relation(self, k: int, more: Iterable[Expr] = ()) -> Relational:
        body = expression_of(self.bodies[k])
        low = self.low[k]
        high = self.high[k]
        slack = [*self.under[k : k + 1], MonomialTermExpression((-1, self.over[k])), *more]
        if type(body) is LinearExpression:
            row: Expr = LinearExpression([*body.args, *slack])
        else:
            # Adding to a sum would extend a list that it shares, perhaps in the middle of a clone.
            if type(body) is SumExpression:
                terms = body.args
            else:
                terms = [body]
            row = SumExpression([*terms, *slack])
        if not self.under:
            return InequalityExpression((row, high), False)
        # Pyomo would move a named Expression of Params to the left of ==.
        if low is high and cannot_vary(low):
            return EqualityExpression((row, low))
        return RangedExpression((low, row, high), (False, False))


@stored("LazyRow")
class LazyRow(ConstraintData):
    """It shares ``parts`` with other rows, and ``own`` says which of them it is.

    For a goal these are GoalRows and a position in them; for the row ``own <= parts``, a
    variable and a named Expression. ``parts`` is None once the row has an expression.
    """

    __slots__ = ("parts", "own", "_made")
    parts: GoalRows | Variable | None
    own: int | Expr

    @property
    def _expr(self) -> Relational:
        if isinstance(self.parts, GoalRows):
            self._expr = self.parts.relation(cast(int, self.own))
        elif self.parts is not None:
            excess = SumExpression([self.own, MonomialTermExpression((-1, self.parts))])
            self._expr = InequalityExpression((excess, 0), False)
        return self._made

    @_expr.setter
    def _expr(self, expression: Relational) -> None:
        self._made = expression
        self.parts = None


def add_lazy_rows(
    constraint: Any, parts: GoalRows | Variable, owns: Iterable[tuple[Index, int | Expr]]
) -> list[Row]:
    """Pyomo has no public way to give a Constraint members of another class."""
    members = constraint._data
    rows: list[Row] = []
    for index, own in owns:
        members[index] = row = LazyRow(None, constraint)
        row._index = index
        row.parts = parts
        row.own = own
        rows.append(row)
    return rows
