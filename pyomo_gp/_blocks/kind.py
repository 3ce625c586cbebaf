"""The interface of a kind: a feature of goals or achievements that lives in one file."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.core import NonNegativeReals, Set, Var
from pyomo.core.base.set import OrderedScalarSet

from pyomo_gp._blocks.base import PlanBlock
from pyomo_gp._blocks.member import GoalDefinition
from pyomo_gp._goal_arrays.kind_arrays import Array, KindArrays
from pyomo_gp._pyomo_tools.names import index_parts
from pyomo_gp._pyomo_tools.types import (
    BlockData,
    Datum,
    Expr,
    Index,
    ParamData,
    Row,
    Variable,
)

if TYPE_CHECKING:
    from pyomo_gp._engine.run import Run
    from pyomo_gp._lp.parametric import Numbers

KINDS: dict[str, Kind] = {}
"""By name, in the order in which they extend a goal."""


@dataclass(slots=True)
class Draft:
    """A member of a goal while it is built. Kinds add to ``shifts`` and ``charges``."""

    goal: PlanBlock
    index: Index
    member: GoalDefinition
    shifts: list[Expr] = field(default_factory=list)  # further terms of its equation
    charges: list[tuple[Datum, Variable]] = field(default_factory=list)  # and of its penalty

    @property
    def sets(self) -> tuple[Set, ...]:
        """The index sets for a component with one entry a member."""
        if self.goal.under.is_indexed():
            return (self.goal.under.index_set(),)
        return ()

    def deviation_like(self, *sets: Set) -> Var:
        """A new Var with the domain and unit of the goal's deviations."""
        return Var(
            *sets, within=NonNegativeReals, dense=not sets, units=self.goal.under.get_units()
        )

    def new_key(self, keys: OrderedScalarSet, *more: Index) -> Index:
        """Add the member's index, followed by ``more``, to a Set."""
        parts = (*index_parts(self.index), *more)
        key = parts[0] if len(parts) == 1 else parts
        keys.add(key)
        return key


class Use(NamedTuple):
    """A member that takes part in the plan, with what a kind keeps for it."""

    slot: int
    block: PlanBlock
    key: Index
    data: Any


class Lookup(NamedTuple):
    """The way from components to the arrays."""

    columns: Callable[[Iterable[Variable]], Array]
    numbers: Callable[[Sequence[Datum]], Numbers]
    rows: Callable[[Iterable[Row]], Array]
    slot: Callable[[PlanBlock, Index], int]


class Kind:
    """Each default does nothing. A member keeps a kind's data in ``member.data[kind.name]``.

    A member takes up a kind through its ``keyword``, a target of its ``target_type``, the scale
    that has its name, ``joins``, or ``in_bodies``.
    """

    name = ""
    keyword: str | None = None
    takes_lists = False  # whether a list is one value of the keyword
    target_type: type | None = None
    is_scale = False

    def joins(self, block: PlanBlock) -> Any:
        """What to keep for every member of a block, as declared or read; None for nothing."""
        return None

    def in_bodies(self, bodies: list[Expr]) -> list[Any]:
        """The data of each member whose expression calls for this kind, and None for the others."""
        return []

    def aim(self, draft: Draft, target: Any, at_least: bool, at_most: bool) -> Datum:
        """Set a member's targets from one of ``target_type``; return the size that scales use."""
        raise NotImplementedError

    def scale(self, draft: Draft, side: str) -> Datum:
        """The scale of the side "under" or "over"."""
        raise NotImplementedError

    def extend(self, draft: Draft, data: Any) -> Any:
        """Check a member's data and add its components; return what to keep."""
        return data

    def finish(self, uses: list[Use]) -> None:
        """Complete some members of one block, once they all have their rows."""

    def refresh(self, block: PlanBlock) -> None:
        """Bring a block's rows up to date with the rest of the model, where that can be done."""

    def switch(self, block: PlanBlock, index: Index, data: Any, is_on: bool) -> None:
        """A member was put back into the plan, or taken out of it."""

    def hand_over(self, block: PlanBlock) -> None:
        """A whole goal is being deactivated or deleted, and others may still need its rows."""

    def check(self, use: Use) -> None:
        """Before a solve, refuse what has gone out of date."""

    def keeps_on(self, container: BlockData) -> bool:
        """Whether a deactivated block's rows live on elsewhere in the model."""
        return False

    def guards(self, block: PlanBlock) -> Iterable[Row]:
        """Rows that only stop a solver which is called directly, and are no part of the LP."""
        return ()

    def variables(self, use: Use) -> Iterable[Variable]:
        """Those that need a column even if no active row holds them."""
        return ()

    def measure(self, uses: list[Use], run: Run) -> list[tuple[ParamData, float]]:
        """Params that follow from the rest of the model, each with its right value."""
        return []

    def lay_out(self, uses: list[Use], lookup: Lookup) -> KindArrays:
        return KindArrays()


def register(*kinds: Kind) -> None:
    KINDS.update((kind.name, kind) for kind in kinds)


def refresh(block: PlanBlock) -> None:
    for kind in KINDS.values():
        kind.refresh(block)
