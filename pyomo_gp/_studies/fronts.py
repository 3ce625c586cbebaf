"""Find the efficient plans of several criteria. Only arrays go in and out, so any process can help.

Each search is a generator. It yields a list of questions, is sent what they found, and returns
whether its front is complete.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.stages import BareStages, NoPlan, each_stage
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._goal_arrays.settle import settle
from pyomo_gp._lp.problem import Array
from pyomo_gp._status import Status
from pyomo_gp._tolerances import GAP, STRICT


class Question(NamedTuple):
    """Minimise each row of ``weights`` on the criteria in turn, with each at most its limit.

    With a ``direction``, the limits first move along it as far as they can.
    """

    weights: Array
    limits: Array | None = None
    direction: Array | None = None
    start: Array | None = None


class Found(NamedTuple):
    status: Status
    x: Array = np.zeros(0)
    values: Array = np.zeros(0)  # of the criteria as minimised, without their constants
    stage: int = 0  # the one that found no plan

    @property
    def has_plan(self) -> bool:
        return self.status == Status.OPTIMAL


FrontSearch: TypeAlias = Generator[list[Question], list[Found], bool]


@dataclass(frozen=True, eq=False)
class Criteria:
    """A model whose objectives are the criteria."""

    numeric: NumericModel
    run: Run

    def solve(self, question: Question, share: float = 1.0) -> Found:
        numeric, width = self.numeric, self.numeric.constraints.shape[1]
        lp, costs = numeric.constraints, question.weights @ numeric.costs
        hessians = [_combined(numeric, weights) for weights in question.weights]
        if question.limits is not None and question.direction is not None:
            rows = np.c_[numeric.costs.toarray(), -question.direction]
            lp = lp.with_columns(1, -np.inf).with_rows(rows, upper=question.limits)
            costs = np.r_[np.eye(1, width + 1, width), np.c_[costs, np.zeros(len(costs))]]
            hessians = [None, *hessians]
        elif question.limits is not None:
            lp = lp.with_rows(numeric.costs, upper=question.limits)
        asked = copy.copy(numeric)
        asked.constraints, asked.costs, asked.hessians = lp, sparse.csr_array(costs), hessians
        asked.signs, asked.offsets = np.ones(len(costs)), np.zeros(len(costs))
        stages = BareStages(asked, Optimiser(self.run.share(share)))
        stages.start = question.start if lp.is_mip else None
        try:
            last = list(each_stage(stages))[-1]
        except NoPlan as failure:
            return Found(failure.outcome.status, stage=failure.stage)
        # A criterion may reward a deviation, and then needs it as the solver left it.
        plans = settle(numeric, last.x[:width]), last.x[:width]
        settled, raw = (
            np.array([numeric.lp(k).value(x) for k in range(len(numeric.signs))]) for x in plans
        )
        is_as_good = (
            settled <= raw + GAP * (abs(numeric.costs) @ np.abs(plans[1]) + np.abs(raw))
        ).all()
        return (
            Found(last.status, plans[0], settled)
            if is_as_good
            else Found(last.status, plans[1], raw)
        )


def _combined(numeric: NumericModel, weights: Array) -> sparse.csr_array | None:
    parts = [w * h for w, h in zip(weights, numeric.hessians, strict=True) if w and h is not None]
    return sum(parts[1:], parts[0]) if parts else None


def extremes(count: int) -> list[Question]:
    """Each criterion first, and then the others in order."""
    unit = np.eye(count)
    return [Question(unit[[k, *(j for j in range(count) if j != k)]]) for k in range(count)]


def every_point(ends: list[Found], steps: Array, at_once: int) -> FrontSearch:
    """Search each zone that no known plan dominates (Klamroth, Lacour and Vanderpooten, 2015).

    One criterion is minimised, and the others, which need whole ``steps``, are held below the
    zone's corner. With two criteria this is the ε-constraint method.
    """
    table = np.array([end.values for end in ends])
    ideal, span = table.min(axis=0), np.ptp(table, axis=0)
    first = int(np.isnan(steps).argmax())
    is_held = np.arange(len(steps)) != first
    half = np.where(steps > 0, steps / 2, GAP * (span + np.abs(ideal)) + STRICT)
    zones, known, empty = np.full((1, len(steps)), np.inf), list(ends), np.zeros((0, len(steps)))
    for values in table:
        zones = _split(zones, values, half)
    # Questions spread over the range give several workers a zone each.
    corners = [ideal + span * share + half for share in np.linspace(0, 1, at_once + 1)[1:-1]]
    corners = [np.where(is_held, np.ceil(c / (2 * half)) * 2 * half, np.inf) for c in corners]
    is_complete = True
    while True:
        is_open = (zones - half > ideal).all(axis=1)
        is_open &= ~np.any(np.all(zones[:, None] <= empty[None] + half, axis=2), axis=1)
        zones = zones[is_open]
        if not len(zones):
            return is_complete
        batch, corners = corners or list(zones[:at_once]), []
        questions = []
        for corner in batch:
            limits = np.where(is_held, corner - half, np.inf)
            # A weight too small to cost a step of the first criterion breaks most ties.
            reach = np.minimum(corner - ideal, span if len(steps) == 2 else np.inf)[is_held]
            weights = np.where(is_held, half[first] / (reach / half[is_held] + 1).sum() / half, 1.0)
            fitting = [plan for plan in known if (plan.values <= limits).all()]
            start = min(fitting, key=lambda plan: plan.values[first]).x if fitting else None
            questions.append(Question(weights[None], limits, start=start))
        for corner, found in zip(batch, (yield questions), strict=True):
            is_complete &= found.status in (Status.OPTIMAL, Status.INFEASIBLE)
            least = found.values[first] if found.has_plan else np.inf
            empty = np.r_[empty, np.where(is_held, corner, least)[None]]
            if found.has_plan:
                known.append(found)
                zones = _split(zones, found.values, half)


def _split(zones: Array, point: Array, half: Array) -> Array:
    """Replace each zone that contains the point by one for each criterion that can improve."""
    is_hit = (point < zones - half).all(axis=1)
    parts = [np.where(unit, point, zone) for zone in zones[is_hit] for unit in np.eye(len(point))]
    every = np.r_[zones[~is_hit], np.reshape(parts, (-1, len(point)))]
    within = (every[:, None] <= every[None] + half).all(axis=2)
    is_needless = within & (~within.T | np.tri(len(every), k=-1, dtype=bool))
    return every[~is_needless.any(axis=1)]


def corners(ends: list[Found]) -> FrontSearch:
    """Find the corners of an LP's front of two criteria (Aneja and Nair, 1979).

    For each pair of neighbours, look for a point below the line that joins them.
    """
    pairs, is_complete = [(ends[0].values, ends[1].values)], True
    while pairs := [(a, b) for a, b in pairs if a[0] < b[0] and b[1] < a[1]]:
        answers, following = (yield [Question(1 / np.abs(a - b)[None]) for a, b in pairs]), []
        for (a, b), found in zip(pairs, answers, strict=True):
            is_complete &= found.status == Status.OPTIMAL
            if found.has_plan and is_beyond(found.values, a, b):
                following += [(a, found.values), (found.values, b)]
        pairs = following
    return is_complete


def is_beyond(point: Array, first: Array, second: Array) -> bool:
    """Whether a point of two criteria lies below the line through two others."""
    normal = np.abs(first - second)[::-1]
    return bool(normal @ (first - point) > STRICT / 100 * normal @ (np.abs(first) + np.abs(point)))


def spread_points(ends: list[Found], count: int, is_linear: bool) -> FrontSearch:
    """Go towards the ideal from evenly spread points between the extremes.

    This is Pascoletti and Serafini's method (1984); a sum then makes each plan efficient.
    Quadratic criteria are weighted instead.
    """
    table = np.array([end.values for end in ends])
    span = np.ptp(table, axis=0)
    span = np.where(span > 0, span, np.abs(table).max(axis=0) + 1)
    shares, seen = _even_shares(len(ends), count)[len(ends) :], list(table)
    while len(shares) and (missing := count - len(distinct(np.array(seen), GAP * span))) > 0:
        batch, shares = shares[:missing], shares[missing:]
        total = (1 / span)[None]
        found = yield [
            Question(total, share @ table, span)
            if is_linear
            else Question(np.r_[total * share, total])
            for share in batch
        ]
        seen += [plan.values for plan in found if plan.has_plan]
    return False


def _even_shares(size: int, count: int) -> Array:
    """Points of the simplex, each as far as can be from those before it; the corners first."""
    if size == 2:
        even = np.linspace(0, 1, max(count, 2))
        shares = np.r_[0, 1, even[1:-1], (even[1:] + even[:-1]) / 2]
        return np.c_[1 - shares, shares]
    parts = next(n for n in itertools.count(1) if math.comb(n + size - 1, n) >= 8 * count)
    picks = itertools.combinations_with_replacement(range(size), parts)
    lattice = np.array([np.bincount(pick, minlength=size) for pick in picks]) / parts
    chosen = list(np.eye(size))
    distance = np.min([np.linalg.norm(lattice - point, axis=1) for point in chosen], axis=0)
    for _ in range(3 * count):
        chosen.append(lattice[distance.argmax()])
        distance = np.minimum(distance, np.linalg.norm(lattice - chosen[-1], axis=1))
    return np.array(chosen)


def distinct(values: Array, noise: Array) -> Array:
    """The positions of the points that none dominates, each once, in ascending order."""
    kept: list[int] = []
    for position in np.lexsort(values.T[::-1]).tolist():
        if not (values[kept] <= values[position] + noise).all(axis=1).any():
            is_beaten = (values[position] <= values[kept] + noise).all(axis=1)
            kept = [*itertools.compress(kept, ~is_beaten), position]
    return np.array(kept, dtype=int)
