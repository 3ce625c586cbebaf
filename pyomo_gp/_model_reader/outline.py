"""The structure of a model at one moment, to tell later whether it was edited.

Pyomo's expressions never change in place, so an edit always puts another object somewhere.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import is_
from typing import Any

from pyomo.core import Block, Constraint, Expression, Objective, Param, RangeSet, Set, Suffix
from pyomo.core.base.component import ActiveComponent

from pyomo_gp._model_reader.components import all_blocks
from pyomo_gp._pyomo_tools.inspection import has_args, is_named
from pyomo_gp._pyomo_tools.lazy_rows import LazyRow
from pyomo_gp._pyomo_tools.types import BlockData, Datum, Expr, Row

_DATA = {Param, RangeSet, Set, Suffix}  # whose changes are followed by value, or do not matter


class Outline:
    """``loose`` are named expressions that are in use, though on none of the blocks."""

    def __init__(self, blocks: Sequence[BlockData], loose: Sequence[Any] = ()) -> None:
        self._objects: list[object] = [named.arg(0) for named in loose]  # compared by identity
        self._facts: list[object] = []  # and these by value
        self._row_names: dict[int, str] = {}
        self._rows: list[Any] = []
        self.named: list[Any] = []
        for block in (inner for outer in blocks for inner in all_blocks(outer)):
            self._objects.append(block)
            self._facts.append(block.active)
            for name, component in block.component_map().items():
                if component.ctype not in _DATA:
                    self._add(name, component)
        self._objects += [named.arg(0) for named in self.named]
        self._relations = list(map(_relation, self._rows))
        self._are_active = [row.active for row in self._rows]

    def _add(self, name: str, component: Any) -> None:
        kind = component.ctype
        if kind is Constraint:
            self._row_names[id(component)] = name
            self._rows += component.values()
            return
        self._objects.append(component)
        self._facts += name, kind
        if isinstance(component, Block):
            return
        self._facts.append(len(component))
        if kind is Expression or kind is Objective:
            self.named += component.values()
        if kind is Objective:
            self._facts += [objective.sense for objective in component.values()]
        if issubclass(kind, ActiveComponent):
            self._facts += [member.active for member in component.values()]

    def rows_added_since(self, earlier: Outline) -> list[Row] | None:
        """None if anything else has changed."""
        if self._facts != earlier._facts or not _are_same(self._objects, earlier._objects):
            return None
        if not self._row_names.items() >= earlier._row_names.items():
            return None
        columns: list[list[Any]] = [self._rows, self._relations, self._are_active]
        added = []
        if len(self._rows) > len(earlier._rows):
            known = set(map(id, earlier._rows))
            added = [row for row in self._rows if id(row) not in known]
            kept = [k for k, row in enumerate(self._rows) if id(row) in known]
            columns = [[column[k] for k in kept] for column in columns]
        before = earlier._rows, earlier._relations, earlier._are_active
        if all(map(_are_same, columns, before)):
            return added
        return None


def _relation(row: Any) -> object:
    """A lazy row's parts stand for its expression, which would take time to make."""
    if row.__class__ is LazyRow and row.parts is not None:
        return row.parts
    return row.expr


def _are_same(first: Sequence[object], second: Sequence[object]) -> bool:
    return len(first) == len(second) and all(map(is_, first, second))


def named_within(expressions: Iterable[Datum]) -> list[Expr]:
    """The named expressions at any depth of some expressions."""
    seen = {}
    pending = [node for node in expressions if has_args(node) and node.is_potentially_variable()]
    while pending:
        node = pending.pop()
        if id(node) not in seen:
            seen[id(node)] = node
            pending += filter(has_args, node.args)
    return [node for node in seen.values() if is_named(node)]
