"""The lower envelope of the plans' cost lines over one parameter (Eisner and Severance).

Each plan's cost is linear in the parameter and the optimum is concave. Solving where the lines
of two known plans cross either confirms a breakpoint or finds a plan between them, so k
segments take about 2k solves. A line less a concave function is largest at an end of its
segment, which is where the error is measured.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pyomo_gp._lp.problem import Array


class Probe(NamedTuple):
    """An optimum at one parameter value, with the line of its plan."""

    at: float
    cost: float
    slope: float
    noise: float  # differences in cost below this are rounding
    x: Array
    y: Array | None

    def line(self, at: float) -> float:
        return self.cost + self.slope * (at - self.at)


class Segment(NamedTuple):
    plan: Probe
    start: Probe
    end: Probe

    @property
    def error(self) -> float:
        excesses = ((self.plan.line(p.at) - p.cost, p.noise) for p in (self.start, self.end))
        return max(excess if excess > noise else 0.0 for excess, noise in excesses)


def trace(
    probe: Callable[[float], Probe], low: float, high: float, tolerance: float
) -> list[Segment]:
    plan = start = reached = probe(low)
    ahead = [probe(high)]
    segments = []

    def good_enough(line: Probe, optimum: Probe) -> bool:
        return line.line(optimum.at) - optimum.cost <= max(tolerance, optimum.noise, line.noise)

    while ahead:
        rival = ahead[-1]
        if good_enough(plan, rival):
            reached = ahead.pop()
            continue
        lead, lag = rival.line(reached.at) - plan.line(reached.at), plan.line(rival.at) - rival.cost
        if lead <= max(reached.noise, rival.noise):
            crossing = reached
        else:
            at = reached.at + (rival.at - reached.at) * lead / (lead + lag)
            crossing = probe(at) if reached.at < at < rival.at else reached
        if crossing is reached or good_enough(plan, crossing):
            if crossing.at > start.at:
                segments.append(Segment(plan, start, crossing))
            start = crossing
            plan = reached = ahead.pop()
        else:
            ahead.append(crossing)
    return [*segments, Segment(plan, start, reached)]
