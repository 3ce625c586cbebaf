"""What every block of this package shares: its state, its members, and switching them off."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar, NamedTuple, TypeAlias, cast

from pyomo.core import Expression, Set, Var, value
from pyomo.core.base.block import BlockData, ScalarBlock
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.requirements import Must, complaint
from pyomo_gp._errors import ModelError, unknown
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.inspection import has_variables, is_number
from pyomo_gp._pyomo_tools.names import member_names
from pyomo_gp._pyomo_tools.types import (
    ByIndex,
    Datum,
    Expr,
    Index,
    Members,
    Row,
    Variable,
)
from pyomo_gp._stored import stored

UPGRADES: list[Callable[[PlanBlock], bool]] = []
"""Each may give a state to a block that was pickled without; at first use, when all is loaded."""


# Reference(block) takes block[...] for one of Pyomo's own slices.
_SLICE_PROTOCOL = {*vars(IndexedComponent_slice), *vars(IndexedComponent_slice(None))}
_SLICE_PROTOCOL = {name for name in _SLICE_PROTOCOL if not name.startswith("__")}


@stored("Requirement")
class Requirement(NamedTuple):
    """A condition on data that can still change."""

    item: Datum
    must: Must
    role: str
    member: Index


@stored("BlockState")
@dataclass(eq=False)
class BlockState:
    """Kept apart from the block, whose attributes are public and adopt components."""

    arguments: dict[str, ByIndex] = field(default_factory=dict)
    is_built: bool = False  # is_constructed() would visit every component
    members: Any = field(default_factory=dict)  # a mapping from index to definition
    requirements: list[Requirement] = field(default_factory=list)
    parked: dict[Index, Expr] = field(default_factory=dict)  # expressions of members that are off
    borrowed: dict[str, Datum] = field(default_factory=dict)  # shares that are the user's Params
    softened: dict[Index, Row] = field(default_factory=dict)  # the rows that members stand for
    handles: dict[Index, Member] = field(default_factory=dict)
    may_grow: bool = False
    has_peaks: bool = False
    shares_peaks: bool = False  # with another goal of the same block
    formulas: dict[Index, Expr] = field(default_factory=dict)
    sides: dict[Index, tuple[Expr, Expr]] = field(default_factory=dict)  # of f == g
    turned: frozenset[Index] = frozenset()  # those whose second side is the subject


class PlanBlock(ScalarBlock):
    """A scalar Block that fills itself when constructed.

    It keeps the ctype Block, as several solver interfaces ignore the rows of any other.
    """

    _OUTPUT: ClassVar[str]  # the named Expression through which others use a member

    def __init__(self, keywords: Mapping[str, ByIndex], accepted: Iterable[str]) -> None:
        accepted = [*accepted, "name", "doc"]
        for keyword in keywords:
            if keyword not in accepted:
                raise ModelError(
                    f"{type(self).__name__} has no keyword {unknown(keyword, accepted)}"
                )
        super().__init__(**keywords)
        self._state = BlockState()

    def __getattr__(self, name: str) -> Any:
        if name == "_state" and any(upgrade(self) for upgrade in UPGRADES):
            return self._state
        return super().__getattr__(name)

    def construct(self, data: object = None) -> None:
        state = self._state
        if state.is_built:
            return
        state.is_built = True
        super().construct(data)
        try:
            with paused_collection():
                self._build(**state.arguments)
        except BaseException:
            # Pyomo would leave the half-built block on the model.
            if self.parent_block() is not None:
                self.parent_block().del_component(self)
            raise
        # Without its rules the block pickles even if they were lambdas.
        if not state.may_grow:
            state.arguments = {}

    def _build(self, **arguments: ByIndex) -> None:
        raise NotImplementedError

    def _grow(self) -> None:
        """Add the members that the index sets have gained."""
        raise NotImplementedError

    def _largest_needed(self, variable: Variable) -> Datum:
        """The most that one of the block's variables need be at any plan."""
        return math.inf

    def __iter__(self) -> Iterator[Index]:
        if _has_index(self):
            return iter(list(self._state.members))
        return super().__iter__()

    def __len__(self) -> int:
        if _has_index(self):
            return len(self._state.members)
        return super().__len__()

    def keys(self, *args: Any, **keywords: Any) -> Iterator[Index]:
        """The indices of the members."""
        if self._shows_members():
            return output_of(self).keys(*args, **keywords)
        return super().keys(*args, **keywords)

    def values(self, *args: Any, **keywords: Any) -> Iterator[Any]:
        """The members, each as indexing gives it."""
        if self._shows_members():
            return map(self.__getitem__, output_of(self).keys(*args, **keywords))
        return iter([self])

    def items(self, *args: Any, **keywords: Any) -> Iterator[tuple[Index, Any]]:
        """Each index with its member."""
        if self._shows_members():
            return ((index, self[index]) for index in output_of(self).keys(*args, **keywords))
        return iter([(None, self)])

    def index_set(self) -> Any:
        """The set that indexes the members."""
        if self._shows_members():
            return output_of(self).index_set()
        return super().index_set()

    def dim(self) -> int | None:
        """The number of parts in a member's index."""
        if self._shows_members():
            return output_of(self).dim()
        return super().dim()

    def _shows_members(self) -> bool:
        """To Pyomo's own walks over a model it is one scalar Block, whose rows they must find."""
        caller = sys._getframe(2).f_globals.get("__name__", "")
        return _has_index(self) and caller.partition(".")[0] != "pyomo"

    def __bool__(self) -> bool:
        return True

    def display(self, filename: str | None = None, ostream: Any = None, prefix: str = "") -> None:  # type: ignore[override]
        """Show the values of the block's components, as for any Block."""
        with open(filename, "w") if filename else nullcontext(ostream or sys.stdout) as stream:
            # Block.display would take the goal's members for blocks.
            BlockData.display(self, ostream=stream, prefix=prefix)

    def __contains__(self, index: Index) -> bool:
        is_member = index is not None and _has_index(self)
        if is_member:
            return index in output_of(self)
        return super().__contains__(index)

    def _rows(self, index: Index) -> Iterable[Row]:
        raise NotImplementedError

    def _switched(self, index: Index, is_on: bool) -> None:
        """A member has just been put back into the plan, or taken out of it."""

    def __getitem__(self, index: Index) -> Any:
        # Pyomo reaches a scalar Block through the index None.
        if index is None:
            return super().__getitem__(index)
        is_known = index.__class__ in (int, str) and index in self._state.members
        if not is_known and self._state.is_built and not _is_slice(index):
            (index,) = _select(self, index)
        if _is_slice(index) or not self._state.is_built:
            return Member(self, index)
        # As with Pyomo's own, a member is the same object each time.
        handles = self._state.handles
        if index not in handles:
            handles[index] = Member(self, index)
        return handles[index]

    def members(self) -> list[Member]:
        """List every member that was not skipped.

        Returns
        -------
        list
            What indexing gives, for each member in turn.
        """
        return list(Member(self, ...) if _has_index(self) else Member(self, None))

    def activate(self) -> None:
        """Put the block, with all its members, back into the plan."""
        super().activate()
        _switch(self, list(self._state.members), True)

    def deactivate(self) -> None:
        """Take the block out of whatever holds it: it counts as 0."""
        super().deactivate()
        _switch(self, list(self._state.members), False)


BlockGroup: TypeAlias = tuple[PlanBlock, list[Index]]
"""Some members of one block."""


@stored("Member")
class Member:
    """One member of an indexed block, or a slice of them, as in ``m.goal["north", :]``."""

    _address: tuple[PlanBlock, Index]

    def __init__(self, block: PlanBlock, index: Index) -> None:
        # In a tuple, so that no Block adopts the other.
        self.__dict__["_address"] = (block, index)

    def __getattr__(self, name: str) -> Any:
        block, index = self.__dict__.get("_address", (None, None))
        if index is Ellipsis and name in _SLICE_PROTOCOL:
            return getattr(ScalarBlock.__getitem__(block, ...), name)
        part: Any = None if name[0] == "_" else getattr(block, name, None)
        if not hasattr(part, "is_indexed"):
            raise AttributeError(f"A member of a goal or achievement has no '{name}'.")
        if name in ("bound", "missed", "link"):  # their index starts with the member's
            return part[index, ...]
        if part.is_indexed():
            return part[index]
        return part

    def __setattr__(self, name: str, item: Datum) -> None:
        if name[0] == "_":
            super().__setattr__(name, item)
        else:
            getattr(self, name).set_value(item)

    @property
    def name(self) -> str:
        block, index = self._address
        return member_names(block, [index])[0]

    def index(self) -> Index:
        return self._address[1]

    def parent_component(self) -> PlanBlock:
        return self._address[0]

    def parent_block(self) -> BlockData | None:
        return self._address[0].parent_block()

    def model(self) -> BlockData:
        return self._address[0].model()

    @property
    def active(self) -> bool:
        return all(in_use(*address) for address in addresses(self))

    def activate(self) -> None:
        """Put the member back into the plan."""
        _switch(self._address[0], _select(*self._address), True)

    def deactivate(self) -> None:
        """Take the member out of the plan."""
        _switch(self._address[0], _select(*self._address), False)

    def __iter__(self) -> Iterator[Member]:
        block = self._address[0]
        return (self if index is None else block[index] for _, index in addresses(self))

    def __repr__(self) -> str:
        return self.name


def state_of(block: PlanBlock) -> BlockState:
    return block._state


def grow(block: PlanBlock) -> None:
    block._grow()


def largest_needed(block: PlanBlock, variable: Variable) -> Datum:
    return block._largest_needed(variable)


def _has_index(block: PlanBlock) -> bool:
    return block._OUTPUT in block.__dict__ and output_of(block).is_indexed()


def fits_index(member: Member) -> bool:
    """Whether a slice matches anything in its block's index set, skipped or not."""
    block, index = member._address
    if (every := output_of(block).index_set()).isfinite():
        duplicate = Var(Set(initialize=list(every), dimen=every.dimen))
        duplicate.construct()
        return any(True for _ in cast(Iterable, duplicate[index]))
    return False


def block_of(item: object) -> Any:
    """The block of a member; anything else as it is."""
    if isinstance(item, Member):
        return item._address[0]
    return item


def addresses(item: PlanBlock | Member) -> list[tuple[PlanBlock, Index]]:
    """(block, index) for each member of a block or slice."""
    if not isinstance(item, Member):
        return [(item, index) for index in item._state.members]
    block, index = item._address
    if index.__class__ in (int, str) and index in block._state.members:
        return [item._address]
    return [(block, found) for found in _select(block, index)]


def output_of(block: PlanBlock) -> Members[ExpressionData]:
    """A goal's ``penalty``, or an achievement's ``achievement``."""
    return block.__dict__[block._OUTPUT]


def in_use(block: PlanBlock, index: Index) -> bool:
    return block.active and index not in block._state.parked


def _switch(block: PlanBlock, indices: list[Index], on: bool) -> None:
    parked = block._state.parked
    if on and not block.active:
        ScalarBlock.activate(block)
    for index in indices:
        for row in block._rows(index):
            row.activate() if on else row.deactivate()
        if on and index in block._state.softened:
            block._state.softened[index].deactivate()
        # Others hold the named Expression, so emptying it takes the member out of them.
        if on and index in parked:
            output_of(block)[index].set_value(parked.pop(index))
            block._switched(index, True)
        elif not on and index not in parked:
            parked[index] = output_of(block)[index].expr
            output_of(block)[index].set_value(0)
            block._switched(index, False)


def _select(block: PlanBlock, index: Index) -> list[Index]:
    if _is_slice(index):
        if not output_of(block).is_indexed():
            raise block_error(block, "it is not indexed, so it has no slices. Use it whole.")
        return [member.index() for member in cast(Iterable, output_of(block)[index])]
    if index in block._state.members:
        return [index]
    if index in output_of(block):
        return [output_of(block)[index].index()]
    kind = type(block).__name__
    raise _NoMember(f"{kind} '{block.name}' has no member {index!r}. Check the index, and Skip.")


class _NoMember(ModelError, KeyError):
    __str__ = ModelError.__str__


def _is_slice(index: Index) -> bool:
    if isinstance(index, tuple):
        return any(map(_is_slice, index))
    return index is Ellipsis or isinstance(index, slice)


def block_error(block: PlanBlock, problem: str, index: Index = None) -> ModelError:
    return ModelError(f"{type(block).__name__} '{member_names(block, [index])[0]}': {problem}")


def checked(block: PlanBlock, item: object, must: Must, role: str, index: Index = None) -> Datum:
    """Check a number or an expression of Params, and return it ready for use."""
    if is_number(item) and ((0 < item < math.inf and must.allows_positive) or must.holds(item)):
        return item
    datum: Datum
    if isinstance(item, NumericValue):
        if has_variables(item):
            raise block_error(block, f"{role}, {item}, holds a variable. Use a Param.", index)
        if item.is_constant():
            datum = value(item)
        else:
            datum = item
            block._state.requirements.append(Requirement(item, must, role, index))
    elif isinstance(item, Real | Decimal):
        datum = float(item)
    else:
        raise block_error(block, f"{role} is {item!r}. Give a number or a Param.", index)
    if problem := complaint(datum, must, role, needs_value=False):
        raise block_error(block, problem, index)
    return datum


def check_again(block: PlanBlock, requirements: Iterable[Requirement]) -> None:
    """Check the data that may have changed since the block was declared."""
    for item, must, role, index in requirements:
        problem = complaint(item, must, role, needs_value=True)
        if problem and in_use(block, index):
            raise block_error(block, problem, index)


@stored("_NoMembers")
class _NoMembers:
    def __call__(self, block: BlockData, *index: Index) -> type:
        return Expression.Skip


no_member = _NoMembers()
"""The rule of an Expression whose members are assigned."""


def positive_part(item: Datum) -> Datum:
    """max(item, 0), for a number or an expression of Params."""
    if is_number(item):
        return max(item, 0)
    return (item + abs(item)) / 2


def is_infinite(item: Datum | None) -> bool:
    return is_number(item) and math.isinf(item)
