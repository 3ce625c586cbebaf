"""The expression that ``largest`` and ``smallest`` return."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from pyomo.core.expr.numeric_expr import Numeric_NPV_Mixin, NumericExpression

from pyomo_gp._goal_arrays.kind_arrays import Array
from pyomo_gp._goal_arrays.peaks import tail_mean
from pyomo_gp._pyomo_tools.inspection import cannot_vary
from pyomo_gp._pyomo_tools.types import Datum, Expr, Index
from pyomo_gp._stored import stored

if TYPE_CHECKING:
    from scipy import sparse


class Source(Protocol):
    """Members over a ContinuousSet, which a discretisation adds to."""

    components: list[Any]

    def has_grown(self) -> bool: ...
    def read(self) -> tuple[list[Expr], Members]: ...


@stored("Members")
class Members(NamedTuple):
    """What an Extreme knows beside its arguments."""

    sign: int  # 1 for the largest, and -1 for the smallest
    labels: Sequence[Index] | None = None
    probabilities: Array | None = None  # of a tail, if they are plain numbers
    matrix: sparse.csr_array | None = None  # if the arguments are its variables
    weight_count: int = 0  # of the arguments that are a tail's weights, if some are Params
    source: Source | None = None

    @property
    def word(self) -> str:
        if self.sign > 0:
            return "largest"
        return "smallest"

    @property
    def is_tail(self) -> bool:
        return self.probabilities is not None or self.weight_count > 0


@stored("Extreme")
class Extreme(NumericExpression):
    """Its arguments are the operands, any weights, and last the tail's share or else 0."""

    # Before Pyomo 6.11 the base class has the slot _args_, and its visitors read that.
    __slots__ = ("members",) if hasattr(NumericExpression, "_args_") else ("_args_", "members")
    PRECEDENCE = None  # type: ignore[assignment]

    def __init__(self, args: Sequence[Expr], members: Members) -> None:
        self._args_ = list(args)
        self.members = members

    @property
    def args(self) -> list[Any]:
        source = self.members.source
        if source is not None and source.has_grown():
            self._args_[:], self.members = source.read()
        return self._args_

    @property
    def operands(self) -> list[Any]:
        """The members, or the variables that their matrix multiplies."""
        return self.args[: -1 - self.members.weight_count]

    @property
    def weights(self) -> list[Datum]:
        return self.args[-1 - self.members.weight_count : -1]

    @property
    def share(self) -> Datum:
        return self.args[-1]

    @property
    def member_count(self) -> int:
        if self.members.matrix is not None:
            return self.members.matrix.shape[0]
        return len(self.args) - 1 - self.members.weight_count

    def nargs(self) -> int:
        return len(self.args)

    def create_node_with_local_data(self, args: Sequence[Expr], classtype: Any = None) -> Extreme:
        return extreme_of(args, self.members._replace(source=None))

    def getname(self, *args: object, **keywords: object) -> str:
        return self.members.word

    def _to_string(self, values: list[str], verbose: bool, smap: object) -> str:
        shown = values[: -1 - self.members.weight_count]
        if len(shown) > 3:
            shown = [shown[0], "...", shown[-1]]
        listed = ", ".join(shown)
        if self.members.matrix is not None:
            listed = f"matrix @ ({listed})"
        if self.members.is_tail:
            listed += f", share={values[-1]}"
        return f"{self.members.word}({listed})"

    def _apply_operation(self, result: Sequence[float]) -> float:
        members = self.members
        numbers = np.array(result[:-1], dtype=float)
        values, weights = np.split(numbers, [len(numbers) - members.weight_count])
        if members.matrix is not None:
            values = members.matrix @ values
        # smallest(v) = -largest(-v)
        values = members.sign * values
        if not members.is_tail:
            return members.sign * float(values.max())
        probabilities = members.probabilities
        if probabilities is None:
            probabilities = weights / weights.sum()
        return members.sign * tail_mean(values, probabilities / result[-1])[0]


@stored("ExtremeOfParams")
class ExtremeOfParams(Numeric_NPV_Mixin, Extreme):
    """One without variables, which every solver interface takes for a number."""

    __slots__ = ()
    create_node_with_local_data = Extreme.create_node_with_local_data


def extreme_of(args: Sequence[Expr], members: Members) -> Extreme:
    if all(map(cannot_vary, args)):
        return ExtremeOfParams(args, members)
    return Extreme(args, members)
