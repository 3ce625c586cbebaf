"""Names for what is passed around."""

from collections.abc import Hashable
from typing import Any, TypeAlias

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

__all__ = ["BlockData", "Component", "ParamData"]

Variable: TypeAlias = VarData
Row: TypeAlias = ConstraintData
Expr: TypeAlias = NumericValue
"""A Pyomo expression, or a plain number."""
Datum: TypeAlias = NumericValue
"""A number, or an expression of Params alone."""
Index: TypeAlias = Hashable
"""A member's index; None for the only member of a scalar component."""
ByIndex: TypeAlias = Any
"""One value for all members, or a dict, Series, Param or rule that gives one for each.

These share no type, and are told apart by what they can do.
"""
