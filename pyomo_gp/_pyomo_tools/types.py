"""Names for what is passed around."""

from collections.abc import Hashable, Iterable
from typing import Any, Protocol, TypeAlias, TypeVar

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression

__all__ = ["BlockData", "ParamData"]

Variable: TypeAlias = VarData
Row: TypeAlias = ConstraintData

Component: TypeAlias = IndexedComponent | ComponentData | IndexedComponent_slice
"""What a user may name: a component, scalar or indexed, or a member or a slice of one."""
Expr: TypeAlias = NumericValue | float
"""A Pyomo expression, or a plain number."""
Datum: TypeAlias = NumericValue | float
"""A number, or an expression of Params alone."""
Relational: TypeAlias = RelationalExpression | tuple[Expr | None, ...]
"""What a Constraint or a Goal takes, such as ``f >= b`` or ``(low, f, high)``."""

BuiltBlock: TypeAlias = Any
"""A block whose components are reached as its attributes, as in ``m.plan.alpha``."""
Index: TypeAlias = Hashable
"""A member's index; None for the only member of a scalar component."""
ByIndex: TypeAlias = Any
"""One value for all members, or a dict, Series, Param or rule that gives one for each.

These share no type, and are told apart by what they can do.
"""

_Member = TypeVar("_Member", covariant=True)


class Members(Protocol[_Member]):
    """A Var, Constraint or Expression, with the type of its members, which Pyomo leaves open."""

    domain: object

    def __getitem__(self, index: Index) -> _Member: ...
    def __setitem__(self, index: Index, content: object) -> None: ...
    def __contains__(self, index: Index) -> bool: ...
    def add(self, index: Index, content: object) -> _Member: ...
    def values(self) -> Iterable[_Member]: ...
    def keys(self, *args: Any, **keywords: Any) -> Any: ...
    def dim(self) -> int | None: ...
    def is_indexed(self) -> bool: ...
    def parent_block(self) -> BlockData | None: ...
    def index_set(self) -> Any: ...
