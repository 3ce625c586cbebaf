"""The points of a sweep: each named case, crossed with the axes."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pyomo.core import Param, Var
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_gp._errors import ModelError, suggestion
from pyomo_gp._model_reader.live_params import Input
from pyomo_gp._pyomo_tools.types import BlockData, ParamData
from pyomo_gp._studies.parametric.params import Named, check_param

Axis: TypeAlias = tuple[ParamData, Iterable[float]]
Cases: TypeAlias = Mapping[Any, Any] | pd.DataFrame
_Changes: TypeAlias = dict[int, tuple[Input, float]]  # by the Param's id


@dataclass(frozen=True, eq=False)
class Grid:
    """``values`` has a row for each point, with a number for each of ``params``."""

    params: list[Input]  # those of the axes come first
    axis_count: int
    values: list[tuple[float, ...]]
    cases: list[Hashable] | None  # each point's
    named: list[Named]
    shape: list[int]  # the number of cases, and of each axis's values

    def in_order(self) -> Iterator[tuple[int, tuple[float, ...]]]:
        """The numbered points, back and forth, so that each is one step from the one before."""
        numbers = [0]
        for size in self.shape:
            there = range(size)
            back = there[::-1]
            ways = zip(numbers, itertools.cycle([there, back]))
            numbers = [number * size + step for number, steps in ways for step in steps]
        return ((number, self.values[number]) for number in numbers)


def grid_of(model: BlockData, axes: Sequence[Axis], cases: Cases | None) -> Grid:
    if not (axes or cases is not None) or not all(map(_is_pair, axes)):
        raise ModelError(
            "sweep needs (param, values) pairs, as in (m.plan.alpha, [0, 0.5, 1]), or cases=."
        )
    params, lists = _axes(model, axes)
    combinations = list(itertools.product(*lists))
    named = [Named(param.name, [param]) for param in params]
    shape = list(map(len, lists))
    if cases is None:
        return Grid(params, len(params), combinations, None, named, shape)

    reader = _CaseReader(model)
    changes = {name: reader.changes(name, case) for name, case in _each_case(cases)}
    changed = {key: param for own in changes.values() for key, (param, _) in own.items()}
    for param in params:
        if id(param) in changed:
            raise ModelError(f"'{param.name}' is both an axis and set by a case. Give it once.")
    as_it_is = {key: (param, param(exception=False)) for key, param in changed.items()}
    values = []
    labels: list[Hashable] = []
    for name, own in changes.items():
        numbers = tuple(number for _, number in (as_it_is | own).values())
        values += [(*combination, *numbers) for combination in combinations]
        labels += [name] * len(combinations)
    every = [*params, *changed.values()]
    named += reader.named.values()
    return Grid(every, len(params), values, labels, named, [len(changes), *shape])


def _is_pair(item: object) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2


def _axes(model: BlockData, axes: Sequence[Axis]) -> tuple[list[Input], list[list[float]]]:
    params: list[Input] = []
    lists = []
    for param, values in axes:
        check_param(model, param, may_be_fixed=True)
        if isinstance(values, Iterable):
            numbers = list(values)
        else:
            numbers = []
        if not numbers or not all(isinstance(number, Real) for number in numbers):
            raise ModelError(
                f"The values for '{param.name}' are {values!r}. Give a list of numbers."
            )
        if any(param is earlier for earlier in params):
            raise ModelError(f"The Param '{param.name}' is repeated. Give it once.")
        params.append(param)
        lists.append(list(map(_plain, numbers)))
    return params, lists


def _plain(number: Any) -> Any:
    if isinstance(number, np.generic):
        return number.item()
    return number


def _each_case(cases: Cases) -> list[tuple[Hashable, Any]]:
    found: list[tuple[Hashable, Any]] = []
    if isinstance(cases, pd.DataFrame):
        if cases.index.has_duplicates:
            name = cases.index[cases.index.duplicated()][0]
            raise ModelError(f"The case {name!r} is repeated. Give each row its own name.")
        for name, *cells in cases.itertuples(name=None):
            found.append((name, list(zip(cases.columns, map(_cell, cells), strict=True))))
    elif isinstance(cases, Mapping):
        found += cases.items()
    if not found:
        raise ModelError(
            'cases= has no cases. Give a dict such as {"base": {}, "dry": {"inflow": 40}}, or a '
            "DataFrame with a row for each."
        )
    return found


class _Blank:
    """An empty cell of a DataFrame of cases, which leaves its Param as it is."""


def _cell(item: object) -> object:
    if pd.api.types.is_scalar(item) and pd.isna(item):
        return _Blank()
    return item


class _CaseReader:
    def __init__(self, model: BlockData) -> None:
        self._model = model
        self.named: dict[str, Named] = {}

    def changes(self, name: Hashable, case: Any) -> _Changes:
        if isinstance(case, Mapping | pd.Series):
            case = list(case.items())
        if not isinstance(case, list | tuple) or not all(map(_is_pair, case)):
            raise ModelError(
                f"The case {name!r} is {case!r}. Give a dict from names to values, or a list of "
                "(component, value) pairs."
            )
        found: _Changes = {}
        try:
            for key, given in case:
                for param, number in self._settings(self._component(key), given):
                    if id(param) in found:
                        raise ModelError(f"'{param.name}' is set twice. Give it once.")
                    found[id(param)] = param, number
        except ModelError as error:
            raise ModelError(f"In the case {name!r}: {error}") from None
        return found

    def _component(self, key: Any) -> Any:
        if isinstance(key, tuple) and key and isinstance(key[0], str):  # a heading of two rows
            index = tuple(part for part in key[1:] if part != "")
            whole = self._component(key[0])
            if not index:
                return whole
            return _member(whole, index[0] if len(index) == 1 else index)
        if not isinstance(key, str):
            return key
        try:
            found = self._model.find_component(key)
        except (OSError, ValueError):  # it is no name at all
            found = None
        if found is None:
            raise ModelError(f"the model has no '{key}'.{suggestion(key, self._names_like(key))}")
        return found

    def _names_like(self, key: str) -> Iterator[str]:
        for component in self._model.component_objects((Param, Var)):
            yield component.name
            if "[" in key and component.is_indexed():
                yield from (member.name for member in component.values() if hasattr(member, "name"))

    def _settings(self, component: Any, given: Any) -> list[tuple[Input, float]]:
        if isinstance(given, _Blank):
            return []
        if isinstance(component, IndexedComponent_slice):
            name = str(component)
            pairs = [(member, given) for member in component]
        elif getattr(component, "ctype", None) in (Param, Var) and component.is_indexed():
            name = component.name
            if component.ctype is Param and not component.mutable:
                check_param(self._model, component)
            pairs = [(_member(component, i), number) for i, number in _by_index(component, given)]
        else:
            name = getattr(component, "name", "")
            pairs = [(component, given)]
        for param, number in pairs:
            check_param(self._model, param, may_be_fixed=True)
            if not isinstance(_plain(number), Real):
                raise ModelError(f"the value for '{param.name}' is {number!r}. Give a number.")
        if pairs:
            # A table of samples may well have members that nothing uses, so those count as one.
            whole = pairs[0][0].parent_component().name
            members = self.named.setdefault(whole, Named(name, [])).members
            members += [param for param, _ in pairs]
        return [(param, _plain(number)) for param, number in pairs]


def _by_index(component: Any, given: Any) -> Iterable[tuple[Any, Any]]:
    if isinstance(given, Mapping | pd.Series):
        return given.items()
    indices = list(component.keys())
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [(index, given) for index in indices]
    numbers = list(given)
    if len(numbers) != len(indices) or not component.index_set().isordered():
        raise ModelError(
            f"'{component.name}' has {len(indices):,} members, and was given a list of "
            f"{len(numbers):,}. Give one value for each, in the order of its Set, or a dict."
        )
    return zip(indices, numbers, strict=True)


def _member(component: Any, index: Any) -> Any:
    if not component.is_indexed() or index not in component.index_set():
        known = map(repr, component.keys()) if component.is_indexed() else ()
        nearest = suggestion(repr(index), known).replace("''", "'")
        raise ModelError(f"'{component.name}' has no member {index!r}.{nearest}")
    return component[index]
