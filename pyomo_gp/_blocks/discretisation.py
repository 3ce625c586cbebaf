"""Let a block gain members when pyomo.dae adds points to a ContinuousSet."""

from collections.abc import Iterable

from pyomo.core import Constraint, Set

from pyomo_gp._blocks.base import PlanBlock, grow, state_of
from pyomo_gp._pyomo_tools.types import Component, Expr


def watch(block: PlanBlock, components: Iterable[Component]) -> None:
    """Follow the ContinuousSets that index some components, or the blocks around them.

    A discretisation calls the rule of every Constraint over its set, so the block gets one
    that has no rows.
    """
    found = {}
    for component in components:
        while component is not None:
            for part in component.index_set().subsets() if component.is_indexed() else ():
                if part.ctype.__name__ == "ContinuousSet" and not part.get_discretization_info():
                    found[id(part)] = part
            parent = component.parent_block()
            component = None if parent is None else parent.parent_component()
    for number, points in enumerate(found.values()):
        block.add_component(f"_watch_{number}", Constraint(points, rule=_Watcher(points)))
        state_of(block).may_grow = True


class _Watcher:
    def __init__(self, points: Set) -> None:
        self._points, self._seen = points, len(points)

    def __call__(self, block: PlanBlock, point: float) -> Expr:
        if len(self._points) != self._seen:
            grow(block)
            self._seen = len(self._points)
        return Constraint.Skip
