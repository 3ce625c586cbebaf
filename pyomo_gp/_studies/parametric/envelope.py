"""The lower envelope of the plans' cost lines over one parameter (Eisner and Severance).

Each plan's cost is linear in the parameter and the optimum is concave. Solving where the lines
of two known plans cross either confirms a breakpoint or finds a plan between them, so k
segments take about 2k solves. A line less a concave function is largest at an end of its
segment, which is where the error is measured.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyomo_gp._engine.solution import Solution
from pyomo_gp._lp.problem import Array, inner
from pyomo_gp._tolerances import EXACT


class Probe(NamedTuple):
    """An optimum at one parameter value."""

    at: float
    costs: Array
    x: Array  # the plan; or, for a Param in a bound, the prices, whose costs are the bounds
    solution: Solution

    def excess(self, plan: Probe) -> float:
        """How much more another plan costs here. What the two share cancels, however large."""
        excess = inner(self.costs, plan.x - self.x)
        if abs(excess) > self.noise(plan):
            return excess
        return 0.0

    def noise(self, plan: Probe) -> float:
        sizes = np.maximum(np.abs(self.costs), np.abs(plan.costs)) * (plan.x != self.x)
        return EXACT * inner(sizes, np.abs(self.x) + np.abs(plan.x))


class Segment(NamedTuple):
    plan: Probe
    start: Probe
    end: Probe

    @property
    def error(self) -> float:
        return max(0.0, self.start.excess(self.plan), self.end.excess(self.plan))


def trace(
    probe: Callable[[float], Probe | None], low: float, high: float, tolerance: float
) -> list[Segment]:
    """The segments from ``low`` on. If a probe gives None, those that are proved by then."""
    first = probe(low)
    last = probe(high)
    if first is None or last is None:
        return []
    plan = start = reached = first
    ahead = [last]
    segments: list[Segment] = []

    def good_enough(line: Probe, optimum: Probe) -> bool:
        return optimum.excess(line) <= tolerance

    while ahead:
        rival = ahead[-1]
        if good_enough(plan, rival):
            reached = ahead.pop()
            continue
        lead = reached.excess(rival) - reached.excess(plan)
        lag = rival.excess(plan)
        crossing: Probe | None = reached
        if lead > 0:
            at = reached.at + (rival.at - reached.at) * lead / (lead + lag)
            if reached.at < at < rival.at:
                crossing = probe(at)
            else:
                crossing = reached
        if crossing is None:
            if reached.at > start.at:
                return [*segments, Segment(plan, start, reached)]
            return segments
        if crossing is reached or good_enough(plan, crossing):
            if crossing.at > start.at:
                segments.append(Segment(plan, start, crossing))
            start = crossing
            plan = reached = ahead.pop()
        else:
            ahead.append(crossing)
    return [*segments, Segment(plan, start, reached)]
