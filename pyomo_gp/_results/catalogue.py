"""Which rows of the tables belong to which component, under what index."""

from collections.abc import Sequence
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
from pyomo_gp._pyomo_tools.names import Stretch, set_names
from pyomo_gp._pyomo_tools.types import Component, Index


class Family(NamedTuple):
    table: str
    indices: list[Index]
    labels: list[str]
    sets: Sequence[str | None] = ()  # the name of each part of the index


class Catalogue:
    """Components are known by name, so it serves a clone or a pickle of the model too."""

    def __init__(self) -> None:
        self.families: dict[str, Family] = {}

    def add(self, table: str, stretches: Sequence[Stretch], labels: list[str]) -> None:
        start = 0
        for component, indices in stretches:
            family = self.families.setdefault(
                component.name, Family(table, [], [], vars(component)["sets"])
            )
            family.indices.extend(indices)
            family.labels.extend(labels[start : (start := start + len(indices))])

    def find(self, item: object) -> tuple[str, pd.Series]:
        """The table of a component, member or slice, and its own index for each label there."""
        whole, members = _resolve(item)
        keys = list(whole.keys()) if whole.is_reference() else [index for _, index in members]
        labels, table = dict[str, Index](), None
        for _, group in groupby(zip(members, keys, strict=True), key=lambda pair: id(pair[0][0])):
            run = list(group)
            if family := self.families.get(run[0][0][0].name):
                known, table = dict(zip(family.indices, family.labels, strict=True)), family.table
                labels |= {known[index]: key for (_, index), key in run if index in known}
        if table is None:
            raise ModelError(
                f"'{whole.name}' has no rows here. It must have been active, and in use, when the "
                "model was solved. A result that an earlier version stored has only names."
            )
        return table, pd.Series(list(labels), _own_index(whole, labels), dtype=object)


def _resolve(item: object) -> tuple[IndexedComponent, Sequence[tuple[IndexedComponent, Index]]]:
    """The component whose index the item has, and the (component, index) of each member."""
    if isinstance(item, PlanBlock | Member):
        return cast(IndexedComponent, output_of(block_of(item))), addresses(item)
    if isinstance(item, IndexedComponent) and item.is_indexed():
        return item, [(part.parent_component(), part.index()) for part in item.values()]
    if isinstance(item, ComponentData):
        return item.parent_component(), [(item.parent_component(), item.index())]
    if not isinstance(item, IndexedComponent_slice):
        raise ModelError(f"{item!r} is no component. Give a Goal, Constraint, Var or achievement.")
    members = [(part.parent_component(), part.index()) for part in item]
    owners = {id(owner): owner for owner, _ in members}
    return members[0][0] if len(owners) == 1 else Reference(item), members


def _own_index(component: IndexedComponent, keys: dict[str, Index]) -> pd.Index:
    if not component.is_indexed():
        return pd.Index(list(keys))
    names = set_names(component)
    if len(names) == 1:
        return pd.Index(list(keys.values()), name=names[0], tupleize_cols=False)
    return pd.MultiIndex.from_tuples(list(keys.values()), names=names)


def under_own_index(table: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Select the rows with these labels, and give them their component's own index."""
    position = pd.Index(labels.to_numpy()).get_indexer(table.index.get_level_values(-1))
    rows, own = table[position >= 0], labels.index[position[position >= 0]]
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


def as_list(given: Any) -> list[Any]:
    """For an argument that takes one name, component, member or slice, or several of them."""
    return [given] if isinstance(given, str | Component | Member) else list(given)
