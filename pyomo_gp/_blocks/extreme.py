"""The expression that ``largest`` and ``smallest`` return."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pyomo.core.expr.numeric_expr import NumericExpression

from pyomo_gp._goal_arrays.kind_arrays import Array
from pyomo_gp._goal_arrays.peaks import tail_mean
from pyomo_gp._pyomo_tools.types import Expr, Index

if TYPE_CHECKING:
    from scipy import sparse


class Members(NamedTuple):
    """What an Extreme knows beside its arguments."""

    sign: int  # 1 for the largest, and -1 for the smallest
    labels: Sequence[Index] | None = None
    probabilities: Array | None = None  # for a tail
    matrix: sparse.csr_array | None = None  # if the arguments are its variables

    @property
    def word(self) -> str:
        return "largest" if self.sign > 0 else "smallest"


class Extreme(NumericExpression):
    """Its arguments are the members, and last the tail's share, which is otherwise 0."""

    __slots__ = ("_parts", "members")
    PRECEDENCE = None  # type: ignore[assignment]

    def __init__(self, args: Sequence[Expr], members: Members) -> None:
        self._parts = tuple(args)
        self.members = members

    @property
    def args(self) -> tuple[Any, ...]:
        return self._parts

    def nargs(self) -> int:
        return len(self.args)

    def create_node_with_local_data(self, args: Sequence[Expr], classtype: Any = None) -> Extreme:
        return Extreme(args, self.members)

    def getname(self, *args: object, **keywords: object) -> str:
        return self.members.word

    def _to_string(self, values: list[str], verbose: bool, smap: object) -> str:
        *shown, share = values
        listed = ", ".join(shown if len(shown) <= 3 else [shown[0], "...", shown[-1]])
        listed = listed if self.members.matrix is None else f"matrix @ ({listed})"
        tail = "" if self.members.probabilities is None else f", share={share}"
        return f"{self.members.word}({listed}{tail})"

    def _apply_operation(self, result: Sequence[float]) -> float:
        (sign, _, probabilities, matrix), values = self.members, np.array(result[:-1], dtype=float)
        values = sign * (values if matrix is None else matrix @ values)
        if probabilities is None:
            return sign * float(values.max())
        return sign * tail_mean(values, probabilities / result[-1])[0]
