"""Find the rows that ``soften=`` names."""

from pyomo.core import Constraint, Reference, Set
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_gp._blocks.base import PlanBlock, block_error
from pyomo_gp._pyomo_tools.types import Component, Index, Row


def rows_to_soften(goal: PlanBlock, given: Component) -> tuple[tuple[Set, ...], dict[Index, Row]]:
    """The goal's index sets, and the active rows by their index."""
    is_slice = isinstance(given, IndexedComponent_slice)
    rows = list(given) if is_slice else [given]
    if any(getattr(row, "ctype", None) is not Constraint for row in rows):
        raise block_error(goal, f"soften={given} is no Constraint. Give one, a member or a slice.")
    if len({id(row.parent_component()) for row in rows}) > 1:
        component = Reference(given)
        found = dict(component.items())
    else:
        component = rows[0].parent_component() if rows else Constraint()
        is_whole = component is given
        found = dict(component.items()) if is_whole else {row.index(): row for row in rows}
    found = {index: row for index, row in found.items() if row.active}
    if not found:
        raise block_error(goal, "soften= names no active row. Activate it, or check the index.")
    if not component.is_indexed():
        return (), found
    is_lent = component.parent_block() is not None and component.index_set().isfinite()
    return (component.index_set() if is_lent else Set(initialize=list(found), dimen=None),), found
