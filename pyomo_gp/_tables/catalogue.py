"""Which rows of the tables belong to which component, under what index."""

from collections.abc import Iterator, Sequence, ValuesView
from itertools import groupby
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from pyomo.core import Reference
from pyomo.core.base.component import ComponentData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_gp._blocks.base import Member, PlanBlock, addresses, block_of, output_of
from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.names import Group, index_parts, set_names
from pyomo_gp._pyomo_tools.types import BlockData, Component, Index
from pyomo_gp._stored import stored


@stored("Family")
class Family(NamedTuple):
    table: str
    indices: list[Index]
    labels: list[str]
    sets: Sequence[str | None] = ()  # the name of each part of the index


@stored("Catalogue")
class Catalogue:
    """Components are known by name, so it serves a clone or a pickle of the model too."""

    def __init__(self) -> None:
        self.families: dict[str, Family] = {}

    def add(self, table: str, groups: Sequence[Group], labels: list[str]) -> None:
        start = 0
        for component, indices in groups:
            family = self.families.setdefault(
                component.name, Family(table, [], [], vars(component)["sets"])
            )
            family.indices.extend(indices)
            family.labels.extend(labels[start : (start := start + len(indices))])

    def find(self, item: object) -> tuple[str, pd.Series]:
        """The table of a component, member or slice, and its own index for each label there."""
        name, members, keys, sets = _resolve(item)
        labels: dict[str, Index] = {}
        table = None
        for _, group in groupby(zip(members, keys, strict=True), key=lambda pair: id(pair[0][0])):
            run = list(group)
            if family := self.families.get(run[0][0][0].name):
                known = dict(zip(family.indices, family.labels, strict=True))
                table = family.table
                labels |= {known[index]: key for (_, index), key in run if index in known}
        if table is None:
            raise ModelError(
                f"'{name}' has no rows here. It must have been active, and in use, when the "
                "model was solved. A result that an earlier version stored has only names."
            )
        return table, pd.Series(list(labels), _own_index(sets, labels), dtype=object)


class _Selection(NamedTuple):
    name: str
    members: Sequence[tuple[IndexedComponent, Index]]
    keys: list[Index]  # under which they are shown
    sets: list[str | None]  # the name of each part of a key


def _resolve(item: object) -> _Selection:
    members: Sequence[tuple[IndexedComponent, Index]]
    if isinstance(item, IndexedComponent_slice):
        return _resolve_slice(item)
    if isinstance(item, PlanBlock | Member):
        whole = cast(IndexedComponent, output_of(block_of(item)))
        members = addresses(item)
    elif isinstance(item, IndexedComponent) and item.is_indexed():
        whole = item
        members = [(part.parent_component(), part.index()) for part in item.values()]
    elif isinstance(item, ComponentData):
        whole = item.parent_component()
        members = [(whole, item.index())]
    else:
        raise ModelError(f"{item!r} is no component. Give a Goal, Constraint, Var or achievement.")
    if whole.is_reference():
        keys = list(whole.keys())
    else:
        keys = [index for _, index in members]
    return _Selection(item.name, members, keys, set_names(whole))


def _resolve_slice(item: IndexedComponent_slice) -> _Selection:
    """A slice of one component keeps that one's index. One across blocks has theirs first."""
    pairs = list(item.wildcard_items())
    is_whole = [isinstance(p, PlanBlock | Member) or p.is_indexed() for _, p in pairs]
    if pairs and not any(is_whole):
        members = [(part.parent_component(), part.index()) for _, part in pairs]
        if len({id(owner) for owner, _ in members}) == 1:
            return _Selection(str(item), members, [i for _, i in members], set_names(members[0][0]))
        return _Selection(str(item), members, [k for k, _ in pairs], set_names(Reference(item)))
    found = _Selection(str(item), [], [], [])
    for outer, part in pairs:
        own = _resolve(part)
        parts = [(*index_parts(outer), *index_parts(key)) for key in own.keys]
        found.keys.extend(key if len(key) > 1 else key[0] for key in parts)
        sets = _sets_around(part.parent_block(), len(index_parts(outer))) + own.sets
        found = found._replace(members=[*found.members, *own.members], sets=sets)
    return found


def _sets_around(block: BlockData | None, count: int) -> list[str | None]:
    """The names of the sets of the blocks around something, if all of them were sliced."""
    names: list[str | None] = []
    while block is not None:
        names = set_names(block.parent_component()) + names
        block = block.parent_block()
    if len(names) == count:
        return names
    return [None] * count


def _own_index(names: list[str | None], keys: dict[str, Index]) -> pd.Index:
    if not names:
        return pd.Index(list(keys))
    if len(names) == 1:
        return pd.Index(list(keys.values()), name=names[0], tupleize_cols=False)
    return pd.MultiIndex.from_tuples(list(keys.values()), names=names)


def under_own_index(table: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Select the rows with these labels, and give them their component's own index."""
    position = pd.Index(labels.to_numpy()).get_indexer(table.index.get_level_values(-1))
    rows = table[position >= 0]
    own = labels.index[position[position >= 0]]
    if table.index.nlevels > 1:
        levels = [rows.index.get_level_values(0), *map(own.get_level_values, range(own.nlevels))]
        own = pd.MultiIndex.from_arrays(levels)
    return rows.set_axis(own)


class ByComponent:
    """Gives ``self[component]`` to a result whose tables a catalogue describes."""

    _catalogue: Catalogue | None = None

    def __getitem__(self, component: Component) -> pd.DataFrame:
        """The table rows of a Goal, Constraint, Var or achievement, under its own index."""
        name, labels = (self._catalogue or Catalogue()).find(component)
        if (table := self._table(name)) is None:
            raise ModelError(f"A {type(self).__name__} has no table of {name}. Solve one point.")
        return under_own_index(table, labels)

    __iter__ = None

    def _table(self, name: str) -> pd.DataFrame | None:
        table = getattr(self, name, None)
        if name == "variables" and table is not None and table.index.name != "variable":
            index = pd.MultiIndex.from_product([table.index, table.columns.rename(None)])
            return pd.DataFrame({"value": np.ravel(table.to_numpy())}, index)
        return table


def each_named(given: Any) -> Iterator[Any]:
    """What an argument such as ``among=`` names: lists and slices are opened, and so are indexed
    Vars, Constraints, Expressions and Objectives. Goals and achievements stay whole."""
    if isinstance(given, IndexedComponent) and given.is_indexed():
        yield from given.values()
    elif isinstance(given, IndexedComponent_slice | list | tuple | Iterator | ValuesView):
        for part in given:
            yield from each_named(part)
    else:
        yield given


def as_list(given: Any) -> list[Any]:
    """For an argument that takes one name, component, member or slice, or several of them."""
    if isinstance(given, str | Component | Member):
        return [given]
    return list(given)
