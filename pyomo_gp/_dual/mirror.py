"""Create the dual's components in blocks, and under names, that mirror the primal's."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from pyomo.core import Any as AnyIndex
from pyomo.core import Block, ConcreteModel, Set

from pyomo_gp._pyomo_tools.types import Component, Index


class Mirror:
    def __init__(self, primal: Component) -> None:
        self.model = ConcreteModel(name=f"dual of {primal.name}")
        self._primal = primal
        self._blocks = {id(primal): self.model}
        self._outside: Any = None

    def _block(self, original: Component) -> Any:
        if original is None:  # above the primal, which is itself a block
            if self._outside is None:
                self._outside = Block()
                self.model.add_component(
                    _free_name("outside", self._primal, self.model), self._outside
                )
            return self._outside
        if id(original) not in self._blocks:
            container = original.parent_component()
            if container.parent_block() is None:
                return self._block(None)
            if not container.is_indexed():
                self._blocks[id(original)] = self.add(container, "", Block())
            else:
                if id(container) not in self._blocks:
                    self._blocks[id(container)] = self.add(container, "", Block(AnyIndex))
                self._blocks[id(original)] = self._blocks[id(container)][original.index()]
        return self._blocks[id(original)]

    def add(self, original: Component, ending: str, component: Component) -> Any:
        """Add the counterpart of a primal component, under its name plus an ending."""
        parent = original.parent_block()
        block = self._block(parent)
        name = original.getname(fully_qualified=False) + ending
        block.add_component(_free_name(name, parent if ending else None, block), component)
        return component


def _free_name(name: str, *blocks: Any) -> str:
    while any(name in block.__dict__ for block in blocks if block is not None):
        name += "_"
    return name


def grouped(
    items: Sequence[Any], tags: Sequence[Hashable]
) -> list[tuple[Any, Any, list[int], list[Any]]]:
    """(component, tag, positions, indices) for the members of each component with each tag."""
    groups: dict[tuple[int, Hashable], tuple[Any, Any, list[int], list[Any]]] = {}
    for position, (item, tag) in enumerate(zip(items, tags, strict=True)):
        component = item.parent_component()
        group = groups.get((id(component), tag))
        if group is None:
            group = groups[id(component), tag] = (component, tag, [], [])
        group[2].append(position)
        group[3].append(item.index())
    return list(groups.values())


def index_sets(component: Component, indices: list[Index]) -> tuple[Any, ...]:
    if not component.is_indexed():
        return ()
    dimension = component.index_set().dimen
    return (Set(initialize=indices, dimen=dimension if isinstance(dimension, int) else None),)
