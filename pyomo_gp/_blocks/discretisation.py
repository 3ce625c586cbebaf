"""Let a block gain members when pyomo.dae adds points to a ContinuousSet."""

from collections.abc import Iterable
from typing import Any

from pyomo.core import Constraint, Set
from pyomo.core.base.indexed_component import IndexedComponent

from pyomo_gp._blocks.base import PlanBlock, grow, state_of
from pyomo_gp._pyomo_tools.types import Members
from pyomo_gp._stored import stored

_WATCH = "_watch_"


def watch(block: PlanBlock, components: Iterable[IndexedComponent | Members[object]]) -> None:
    """Follow the ContinuousSets that index some components, or the blocks around them.

    A discretisation calls the rule of every Constraint over its set, so the block gets one
    that has no rows.
    """
    for points in continuous_sets(components):
        watchers = watchers_of(block)
        if not any(watcher.index_set() is points for watcher in watchers):
            watcher = Constraint(points, rule=_Watcher(points))
            block.add_component(f"{_WATCH}{len(watchers)}", watcher)
            state_of(block).may_grow = True


def watchers_of(block: PlanBlock) -> list[Constraint]:
    found: list[Constraint] = []
    while (watcher := block.component(f"{_WATCH}{len(found)}")) is not None:
        found.append(watcher)
    return found


def continuous_sets(components: Iterable[IndexedComponent | Members[object]]) -> list[Set]:
    """Those that are still to be discretised."""
    sets = (part for component in components for part in _sets_around(component))
    found = {
        id(part): part
        for part in sets
        if part.ctype.__name__ == "ContinuousSet" and not part.get_discretization_info()
    }
    return list(found.values())


def _sets_around(component: IndexedComponent | Members[object]) -> list[Any]:
    if component.is_indexed():
        own = list(component.index_set().subsets())
    else:
        own = []
    parent = component.parent_block()
    if parent is None:
        return own
    return own + _sets_around(parent.parent_component())


@stored("_Watcher")
class _Watcher:
    def __init__(self, points: Set) -> None:
        self._points = points
        self._seen = len(points)

    def __call__(self, block: PlanBlock, point: float) -> type:
        if len(self._points) != self._seen:
            grow(block)
            self._seen = len(self._points)
        return Constraint.Skip
