"""``steps=``: a penalty that steepens beyond some thresholds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo.core import Constraint, Set

from pyomo_gp._blocks.base import block_error, checked
from pyomo_gp._blocks.kind import Draft, Kind, Lookup, Use
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._goal_arrays.kind_arrays import Array, KindArrays
from pyomo_gp._pyomo_tools.types import Datum, Variable
from pyomo_gp._stored import stored

if TYPE_CHECKING:
    from pyomo_gp._lp.parametric import Numbers


class Steps(Kind):
    """Keeps (excess, its deviation, where it starts) for each step of each side."""

    name = keyword = "steps"
    takes_lists = True

    def extend(
        self, draft: Draft, data: Iterable[tuple[Datum, Datum]]
    ) -> list[tuple[Variable, Variable, Datum]]:
        goal = draft.goal
        member = draft.member
        steps = _rises(draft, data)
        kept = []
        if steps and goal.component("step") is None:
            goal.step_index = Set(dimen=None)
            goal.excess = draft.deviation_like(goal.step_index)
            goal.step = Constraint(goal.step_index)
        for name, side in member.sides:
            deviation = goal.component(name)[draft.index]
            for number, (threshold, rise) in enumerate(steps, start=1):
                key = draft.new_key(goal.step_index, name, number)
                excess = goal.excess[key]
                start = threshold * side.scale
                goal.step[key] = deviation - excess <= start
                member.extra_rows += (goal.step[key],)
                member.extra_deviations += ((name, excess),)
                draft.charges.append((rise * side.weight / side.scale, excess))
                kept.append((excess, deviation, start))
        return kept

    def variables(self, use: Use) -> Iterable[Variable]:
        return (excess for excess, _, _ in use.data)

    def lay_out(self, uses: list[Use], lookup: Lookup) -> KindArrays:
        excess, deviation, start = (
            [step[n] for use in uses for step in use.data] for n in range(3)
        )
        return _StepArrays(lookup.columns(excess), lookup.columns(deviation), lookup.numbers(start))


@stored("_StepArrays")
@dataclass
class _StepArrays(KindArrays):
    excess: Array
    deviation: Array
    start: Numbers

    def bends(self, factors: Array) -> tuple[Array, Array, Array]:
        return self.deviation, self.start.at(factors), self.excess

    def recompute_auxiliaries(self, x: Array, factors: Array, met: Array) -> tuple[Array, Array]:
        return self.excess, x[self.deviation] - self.start.at(factors)


def _rises(draft: Draft, steps: Iterable[tuple[Datum, Datum]]) -> list[tuple[Datum, Datum]]:
    """Each threshold, with the rise of the slope there."""
    goal = draft.goal
    index = draft.index
    try:
        pairs = [(threshold, slope) for threshold, slope in steps]
    except (TypeError, ValueError):
        problem = f"steps is {steps!r}. Give a list of (threshold, slope) pairs."
        raise block_error(goal, problem, index) from None
    last_threshold: Datum = 0
    last_slope: Datum = 1
    rises = []
    for threshold, slope in pairs:
        threshold = checked(goal, threshold, Must.BE_POSITIVE, "a step's threshold", index)
        slope = checked(goal, slope, Must.BE_FINITE, "a step's slope", index)
        checked(goal, threshold - last_threshold, Must.RISE, "a threshold less the last", index)
        rise = checked(goal, slope - last_slope, Must.RISE, "a slope less the last", index)
        rises.append((threshold, rise))
        last_threshold = threshold
        last_slope = slope
    return rises
