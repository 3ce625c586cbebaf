"""The names under which components appear in tables and messages."""

from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.component_namer import index_repr, name_repr

from pyomo_gp._pyomo_tools.types import Index

Named: TypeAlias = Component | SimpleNamespace
"""A component, or what ``frozen`` keeps of one."""
Group: TypeAlias = tuple[Named, list[Index]]
"""Members of one component that follow each other."""

_PLAIN = {int, str}  # unlike 1 and 1.0, no two of these are equal and written differently
_BY_INDEX = "_pyomo_gp_named_by_index"
_LABEL = "_pyomo_gp_label"
_DETAILS = "_pyomo_gp_details"


def set_label(component: Component, label: str) -> None:
    """Show a scalar component under the name that a spreadsheet gave it."""
    setattr(component, _LABEL, label)


def set_details(component: Component, details: dict[str, Any]) -> None:
    """Keep what else a spreadsheet said of a component, for the reports."""
    setattr(component, _DETAILS, details)


def details_of(component: object) -> dict[str, Any]:
    return getattr(component, "__dict__", {}).get(_DETAILS, {})


def name_by_index(component: Component) -> None:
    """Show the members of a component by their index alone, as a spreadsheet named them."""
    setattr(component, _BY_INDEX, True)


def index_parts(index: Index) -> tuple[Index, ...]:
    """An index as a tuple, which is empty for that of a scalar component."""
    if index is None:
        return ()
    if isinstance(index, tuple):
        return index
    return (index,)


def member_names(component: Named, indices: Iterable[Index], plain: bool = True) -> list[str]:
    """The names of some members of one component."""
    if plain and component.__dict__.get(_BY_INDEX):
        return [str(index) for index in indices]
    name = (plain and component.__dict__.get(_LABEL)) or component.name
    texts = _Texts()
    names = []
    for index in indices:
        if index.__class__ is int:
            names.append(f"{name}[{index}]")
        elif index.__class__ is tuple and len(index) > 1 and _PLAIN.issuperset(map(type, index)):
            names.append(f"{name}[{','.join(map(texts.__getitem__, index))}]")
        else:
            names.append(name if index is None else name + index_repr(index))
    return names


class _Texts(dict[Index, str]):
    """How Pyomo writes each part of an index. The same few parts occur again and again."""

    def __missing__(self, part: Index) -> str:
        self[part] = text = name_repr(part)
        return text


def set_names(component: Any) -> list[str | None]:
    """For each part of the index, the name of its Set, if the model has given it one."""
    indexed = component
    if hasattr(type(component), "_OUTPUT"):  # a goal or achievement itself is scalar
        indexed = vars(component).get("under", vars(component).get("achievement", component))
    names: list[str | None] = []
    for part in indexed.index_set().subsets() if indexed.is_indexed() else ():
        block = part.parent_block()  # which Pyomo also gives to a Set that it made from a list
        is_named = block is not None and block.component(part.local_name) is part
        name = part.local_name if is_named else None
        width = part.dimen if isinstance(part.dimen, int) else 1
        names += [name] if width == 1 else [name and f"{name}_{k}" for k in range(width)]
    return names


def frozen(groups: Iterable[Group]) -> list[Group]:
    """With stand-ins for the components, which keep their names whatever becomes of the model."""
    return [
        (
            SimpleNamespace(
                name=c.name, sets=set_names(c), **{k: vars(c).get(k) for k in (_BY_INDEX, _LABEL)}
            ),
            indices,
        )
        for c, indices in groups
    ]


def groups_of(members: Iterable[tuple[Component, Index]]) -> list[Group]:
    groups: list[Group] = []
    last = None
    for component, index in members:
        if component is not last:
            groups.append((last := component, indices := []))
        indices.append(index)
    return groups


def group_names(groups: Sequence[Group]) -> list[str]:
    """Distinct names for the members of some components."""
    names = [name for run in groups for name in member_names(*run)]
    if len(set(names)) < len(names):
        names = [name for run in groups for name in member_names(*run, plain=False)]
    return names


def names_of(members: Iterable[tuple[Component, Index]]) -> list[str]:
    return group_names(groups_of(members))


def data_groups(items: Iterable[ComponentData]) -> list[Group]:
    """The groups of some variables, constraints or blocks."""
    return groups_of((item.parent_component(), item.index()) for item in items)


def data_names(items: Iterable[ComponentData]) -> list[str]:
    return group_names(data_groups(items))
