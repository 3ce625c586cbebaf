"""Components and expressions as code that a user can paste, for a model that is called m."""

from typing import Any

from pyomo.core.expr import expression_to_string

from pyomo_gp._pyomo_tools.inspection import has_args, is_named, is_number
from pyomo_gp._pyomo_tools.names import index_parts
from pyomo_gp._pyomo_tools.types import BlockData, Datum


def path_to(part: Any, model: BlockData | None = None) -> str:
    """Such as ``m.plant['north'].output``."""
    path = []
    while part is not None and part is not model and part.parent_block() is not None:
        index = ""
        if not part.is_indexed() and part.index() is not None:
            index = f"[{', '.join(map(repr, index_parts(part.index())))}]"
        name = part.parent_component().local_name
        path.append((f".{name}" if name.isidentifier() else f".component({name})") + index)
        part = part.parent_block()
    return f"m{''.join(reversed(path))}"


def as_code(expression: Datum, as_factor: bool = False) -> str:
    if is_number(expression):
        return f"{expression:.15g}"
    if is_named(expression):
        return path_to(expression)
    text = expression_to_string(expression, smap=_Paths())
    if as_factor and has_args(expression):
        return f"({text})"
    return text


class _Paths:
    """In place of a SymbolMap, which would make names up for what it does not know."""

    def getSymbol(self, part: Any, *_: Any) -> str:
        return path_to(part)
