"""Create the dual's components in blocks, and under names, that mirror the primal's."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

from pyomo.core import Any as AnyIndex
from pyomo.core import Block, ConcreteModel, Set, Var
from pyomo.core.base.indexed_component import IndexedComponent

from pyomo_gp._pyomo_tools.types import BlockData, Index, Members, Row, Variable

_New = TypeVar("_New")


class Mirror:
    def __init__(self, primal: BlockData) -> None:
        self.model = ConcreteModel(name=f"dual of {primal.name}")
        self._primal = primal
        self._blocks: dict[int, Any] = {id(primal): self.model}  # blocks, and indexed Blocks

    def _block(self, original: BlockData | None) -> BlockData:
        if original is None:  # above the primal, which is itself a block
            if id(None) not in self._blocks:
                self._blocks[id(None)] = outside = Block()
                self.model.add_component(_free_name("outside", self._primal, self.model), outside)
        elif id(original) not in self._blocks:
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

    def add(self, original: IndexedComponent, ending: str, component: _New) -> _New:
        """Add the counterpart of a primal component, under its name plus an ending."""
        parent = original.parent_block()
        block = self._block(parent)
        name = original.getname(fully_qualified=False) + ending
        block.add_component(_free_name(name, parent if ending else None, block), component)
        return component

    def groups(
        self, ctype: type, items: Sequence[Row | Variable], endings: Iterable[str]
    ) -> Iterator[tuple[Members[Any], list[int], list[Index]]]:
        """A new component for the items of each component and ending; their places and indices."""
        groups: dict[tuple[int, str], list[int]] = defaultdict(list)
        for position, (item, ending) in enumerate(zip(items, endings, strict=False)):
            groups[id(item.parent_component()), ending].append(position)
        for (_, ending), positions in groups.items():
            original = items[positions[0]].parent_component()
            sets = []
            indices = [items[position].index() for position in positions]
            if original.is_indexed():
                dimen = original.index_set().dimen
                sets = [Set(initialize=indices, dimen=dimen if isinstance(dimen, int) else None)]
            yield self.add(original, ending, ctype(*sets)), positions, indices

    def variables(
        self, items: Sequence[Row | Variable], endings: Iterable[str], domains: Sequence[Set] = ()
    ) -> list[Variable]:
        found: dict[int, Variable] = {}
        for created, positions, _ in self.groups(Var, items, endings):
            found.update(zip(positions, created.values(), strict=True))
            if domains:
                created.domain = usual = domains[positions[0]]  # far faster than one by one
                for position in (p for p in positions if domains[p] is not usual):
                    found[position].domain = domains[position]
        return [found[position] for position in range(len(items))]


def _free_name(name: str, *blocks: BlockData | None) -> str:
    while any(name in block.__dict__ for block in blocks if block is not None):
        name += "_"
    return name
