"""What a block knows of each of its members."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo_gp._blocks.base import PlanBlock, is_infinite, positive_part
from pyomo_gp._blocks.reach import reach
from pyomo_gp._pyomo_tools.lazy_rows import MatrixBody, expression_of
from pyomo_gp._pyomo_tools.types import Datum, Expr, Index, Row, Variable
from pyomo_gp._stored import stored

PERCENTAGE = "percentage"
PEAKS = "peaks"
"""The kind of a member whose expression holds largest, smallest or abs."""
SCALE_FIXED = "fixed"
SCALE_WITH_SIZE = "size"
SCALE_WITH_DISTANCE = "distance"
"""How a scale follows its target: not at all, as its size, or as its distance from a point."""


@stored("Side")
@dataclass(slots=True)
class Side:
    """An unwanted deviation, penalised by ``weight / scale`` a unit."""

    weight: Datum
    scale: Datum


@stored("GoalDefinition")
@dataclass(slots=True)
class GoalDefinition:
    """What one member of a goal asks for. ``low`` and ``high`` are equal unless it is ranged."""

    body: Expr | MatrixBody
    low: Datum = 0
    high: Datum = 0
    under: Side | None = None
    over: Side | None = None
    deviations: tuple[Variable, ...] = ()  # under and over
    scale_motion: str = SCALE_FIXED
    target_variables: tuple[Variable, ...] = ()  # those by which the solver moves the target
    target_range: tuple[Datum, Datum] | None = None  # and how far
    extra_rows: tuple[Row, ...] = ()
    extra_deviations: tuple[tuple[str, Variable], ...] = ()  # each at most that side's deviation
    data: dict[str, Any] | None = None

    @property
    def expression(self) -> Expr:
        return expression_of(self.body)

    @property
    def stated(self) -> Expr:
        """The expression with its peaks, and not the variables that stand for them."""
        form = (self.data or {}).get(PEAKS)
        if form is None or form.stated is None:
            return self.expression
        return form.stated

    @property
    def row(self) -> tuple[object, ...]:
        """Its entry in each of the GoalColumns."""
        scales = self.under and self.under.scale, self.over and self.over.scale
        return *self.deviations, self.low, self.high, *scales, self.scale_motion

    @property
    def sides(self) -> list[tuple[str, Side]]:
        """The unwanted sides, by name."""
        return [(name, side) for name in ("under", "over") if (side := getattr(self, name))]

    def largest_deviations(self) -> dict[str, Datum]:
        """How far under and over the variables' bounds let it go; infinite if unbounded."""
        form = (self.data or {}).get(PEAKS)
        peaks = form.highest() if form else None
        lowest, highest = reach(self.expression, peaks)
        if peaks and self.over:
            lowest = -math.inf
        elif peaks:
            highest = math.inf
        bottom, top = self.target_range or (self.high, self.low)
        return {"under": _distance(top, lowest), "over": _distance(highest, bottom)}


@stored("GoalColumns")
class GoalColumns(NamedTuple):
    """What the arrays need of many members. The scale of a side that is not unwanted is None."""

    under: Sequence[Variable]
    over: Sequence[Variable]
    low: Sequence[Datum]
    high: Sequence[Datum]
    under_scale: Sequence[Datum | None]
    over_scale: Sequence[Datum | None]
    scale_motion: Sequence[str]


@stored("AchievementDefinition")
@dataclass(slots=True)
class AchievementDefinition:
    """One member of an achievement: its terms as (block, index), and its components."""

    terms: list[tuple[PlanBlock, Index]]
    share: Datum = 0
    weight: Datum = 1
    worst: Variable | None = None
    bounds: tuple[Row, ...] = ()  # one for each term, or none
    extra_rows: tuple[Row, ...] = ()
    data: dict[str, Any] | None = None


def _distance(larger: Datum, smaller: Datum) -> Datum:
    is_endless = is_infinite(larger) or is_infinite(smaller)
    if is_endless:
        return float("inf")
    return positive_part(larger - smaller)
