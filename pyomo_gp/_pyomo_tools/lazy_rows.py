"""Goal rows that stay in a matrix until Pyomo asks for their expressions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import (
    EqualityExpression,
    LinearExpression,
    MonomialTermExpression,
    RangedExpression,
)

from pyomo_gp._pyomo_tools.types import Datum, Expr, Variable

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


class LazyRow(ConstraintData):
    """``low <= body + under - over <= high``. ``parts`` is None once it has an expression."""

    __slots__ = ("parts", "_made")
    parts: tuple[Datum, MatrixBody, Variable, Variable, Datum] | None

    @property
    def _expr(self) -> Expr:
        if self.parts is not None:
            low, body, under, over, high = self.parts
            row = LinearExpression(
                [*body.source.terms(body.position), under, MonomialTermExpression((-1, over))]
            )
            self._expr = (
                EqualityExpression((row, low))
                if low is high
                else RangedExpression((low, row, high), (False, False))
            )
        return self._made

    @_expr.setter
    def _expr(self, expression: Expr) -> None:
        self._made, self.parts = expression, None


def add_matrix_rows(constraint: Any, rows: dict[Any, tuple[Any, ...]]) -> None:
    """Pyomo has no public way to give a Constraint members of another class."""
    members = constraint._data
    for index, parts in rows.items():
        members[index] = row = LazyRow(component=constraint)
        row._index, row.parts = index, parts
