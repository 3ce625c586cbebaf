"""What every block of this package shares."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from pyomo.core import Constraint, value
from pyomo.core.base.block import ScalarBlock
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.requirements import Must, complaint
from pyomo_gp._errors import ModelError, suggestion
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.linear_terms import has_variables, is_number
from pyomo_gp._pyomo_tools.names import member_names


class Requirement(NamedTuple):
    """A condition on data that can still change."""

    item: Any
    must: Must
    role: str
    member: Any


class PlanBlock(ScalarBlock):
    """A scalar Block that fills itself when constructed.

    It keeps the ctype Block, as several solver interfaces ignore the rows of any other.
    """

    def __init__(self, keywords: Mapping[str, Any], accepted: Iterable[str]) -> None:
        accepted = [*accepted, "name", "doc"]
        for keyword in keywords:
            if keyword not in accepted:
                raise ModelError(
                    f"{type(self).__name__} has no keyword '{keyword}'."
                    f"{suggestion(keyword, accepted)} It takes {', '.join(accepted)}."
                )
        super().__init__(**keywords)
        self._is_built = False  # is_constructed() would visit every component
        self._requirements: list[Requirement] = []
        self._arguments: dict[str, Any] = {}

    def construct(self, data: Any = None) -> None:
        if self._is_built:
            return
        self._is_built = True
        super().construct(data)
        try:
            with paused_collection():
                self._build(**self._arguments)
        except BaseException:
            # Pyomo would leave the half-built block on the model.
            if self.parent_block() is not None:
                self.parent_block().del_component(self)
            raise
        # Without its rules the block pickles even if they were lambdas.
        self._arguments = {}

    def _build(self, **arguments: Any) -> None:
        raise NotImplementedError

    def _error(self, problem: str, index: Any = None) -> ModelError:
        return ModelError(f"{type(self).__name__} '{member_names(self, [index])[0]}': {problem}")

    def _datum(self, item: Any, must: Must, role: str, index: Any = None) -> Any:
        """Check a number or an expression of Params, and return it ready for use."""
        if is_number(item) and must.holds(item):
            return item
        if isinstance(item, NumericValue):
            if has_variables(item):
                raise self._error(f"{role}, {item}, holds a variable. Use a Param.", index)
            if item.is_constant():
                item = value(item)
            else:
                self._requirements.append(Requirement(item, must, role, index))
        elif isinstance(item, Real) or type(item).__name__ == "Decimal":
            item = float(item)
        else:
            raise self._error(f"{role} is {item!r}. Give a number or a Param.", index)
        problem = complaint(item, must, role, needs_value=False)
        if problem:
            raise self._error(problem, index)
        return item

    def _check(self, requirements: Iterable[Requirement] | None = None) -> None:
        """Check the data that may have changed since the block was declared."""
        for item, must, role, index in self._requirements if requirements is None else requirements:
            problem = complaint(item, must, role, needs_value=True)
            if problem and self._in_use(index):
                raise self._error(problem, index)

    def _in_use(self, index: Any) -> bool:
        return self.active


class Prebuilt:
    """A rule that hands over members made in advance, sparing Pyomo's check of each index."""

    def __init__(self, members: dict[Any, Any]) -> None:
        self._members = members

    def __call__(self, block: Any, *index: Any) -> Any:
        key = None if not index else index[0] if len(index) == 1 else index
        return self._members.pop(key, Constraint.Skip)


def enclosing_disjuncts(block: Any) -> list[Any]:
    """The Disjuncts that hold a block, innermost first."""
    found = []
    while block is not None:
        if block.ctype.__name__ == "Disjunct":
            found.append(block)
        block = block.parent_block()
    return found


def positive_part(item: Any) -> Any:
    """max(item, 0), for a number or an expression of Params."""
    if is_number(item):
        return max(item, 0)
    return (item + abs(item)) / 2


def is_infinite(item: Any) -> bool:
    return is_number(item) and math.isinf(item)
