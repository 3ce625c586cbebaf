"""One member of a goal: its checked data, and the handle that users get by indexing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyomo_gp._blocks.base import PlanBlock, positive_part
from pyomo_gp._blocks.reach import reach
from pyomo_gp._pyomo_tools.names import member_names


@dataclass(slots=True)
class Side:
    """An unwanted deviation, penalised by ``weight / scale`` a unit."""

    weight: Any
    scale: Any


@dataclass(slots=True)
class Definition:
    """What one member asks for. ``low`` and ``high`` are equal unless it is ranged."""

    body: Any
    low: Any
    high: Any
    under: Side | None = None
    over: Side | None = None
    scale_kind: str = ""
    flexible: Any = None
    # (threshold, rise of the slope there)
    steps: tuple[tuple[Any, Any], ...] = ()
    # Filled when the rows are built:
    target_variables: tuple[Any, ...] = ()
    excesses: tuple[tuple[Any, Any, Any], ...] = ()  # (excess, its deviation, where it starts)
    extra_rows: tuple[Any, ...] = ()

    def largest_deviations(self) -> tuple[Any, Any]:
        """How far under and over the variables' bounds let it go; infinite if unbounded."""
        lowest, highest = reach(self.body)
        if self.flexible is None:
            top, bottom = self.low, self.high
        else:
            bottom, top = self.flexible.extremes
        return _distance(top, lowest), _distance(highest, bottom)


def _distance(larger: Any, smaller: Any) -> Any:
    for end in (larger, smaller):
        if isinstance(end, float) and abs(end) == float("inf"):
            return float("inf")
    return positive_part(larger - smaller)


class GoalMember:
    """One member of an indexed goal, or a slice of them, as in ``m.goal["north", :]``."""

    def __init__(self, goal: PlanBlock, index: Any) -> None:
        # In a tuple, so that no Block adopts the goal.
        self._address = (goal, index)

    def _indices(self) -> list[Any]:
        goal, index = self._address
        return goal._select(index)

    def _part(self, name: str) -> Any:
        goal, index = self._address
        return getattr(goal, name)[index]

    @property
    def under(self) -> Any:
        return self._part("under")

    @property
    def over(self) -> Any:
        return self._part("over")

    @property
    def equation(self) -> Any:
        return self._part("equation")

    @property
    def penalty(self) -> Any:
        return self._part("penalty")

    @property
    def name(self) -> str:
        goal, index = self._address
        return member_names(goal, [index])[0]

    @property
    def active(self) -> bool:
        return all(self._address[0]._in_use(index) for index in self._indices())

    def activate(self) -> None:
        """Put the member back into the plan."""
        self._address[0]._switch(self._indices(), True)

    def deactivate(self) -> None:
        """Take the member out of the plan."""
        self._address[0]._switch(self._indices(), False)

    def __iter__(self) -> Any:
        return (GoalMember(self._address[0], index) for index in self._indices())

    def __repr__(self) -> str:
        return self.name
