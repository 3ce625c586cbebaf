"""Scalarisations of a nonlinear model, and the search for the pieces of its front."""

import itertools

import numpy as np

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import SolverError, logger
from pyomo_gp._lp.problem import Answer, Array
from pyomo_gp._problem.nonlinear.programme import LEAST_GAIN, TIGHT, value_of
from pyomo_gp._problem.nonlinear.sizes import size_of
from pyomo_gp._problem.nonlinear.stages import NonlinearStages
from pyomo_gp._pyomo_tools.types import Expr
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._studies.pareto.pascoletti_serafini import span_of, spread_points
from pyomo_gp._studies.pareto.scalarisation import FrontPoint, FrontSearch, Scalarisation, distinct
from pyomo_gp._tolerances import NEARBY, VISIBLE

# The weight of the sum of all criteria beside the main aim. It makes a plan efficient in one solve.
_AUGMENTATION = 1e-3
_PASSES = 8  # at most, over the gaps of a front, each of which halves them
_BEND = 0.02  # by which a chord's slope may lie outside its ends' before a gap is suspected


class NonlinearCriteria:
    """Answers as ``Criteria`` does, but with the criteria's constants in the values."""

    error: SolverError | None = None  # the last with which the solver gave up

    def __init__(self, stages: NonlinearStages, run: Run) -> None:
        self.run = run
        self.stages = stages
        self._programme = stages.programme
        self._first_start = self._programme.copy.plan()
        self._found: list[FrontPoint] = []

    def solve(self, scalarisation: Scalarisation, share: float = 1.0) -> FrontPoint:
        run = self.run.share(share)
        try:
            if scalarisation.limits is None:
                point = self._in_order(scalarisation.weights, run)
            elif scalarisation.direction is None:
                point = self._within_limits(scalarisation, run)
            else:
                point = self._along_direction(scalarisation, run)
        except SolverError as error:
            logger.warning("One plan of the study is lost: %s", error)
            self.error = error
            return FrontPoint(Status.FAILED)
        if point.has_plan:
            self._found.append(point)
        return point

    def _sum(self, weights: Array) -> Expr:
        pairs = zip(weights.tolist(), self._programme.objectives, strict=True)
        return sum(weight * criterion for weight, criterion in pairs if weight)

    def _point(self, answer: Answer, rates: Array | None = None) -> FrontPoint:
        programme = self._programme
        if answer.x is None:
            return FrontPoint(answer.status)
        if not programme.is_feasible():
            return FrontPoint(answer.status if answer.status in STOPPED else Status.FAILED)
        values = np.array([value_of(criterion) for criterion in programme.objectives])
        return FrontPoint(answer.status, answer.x, values, np.abs(values), rates=rates)

    def _in_order(self, weights: Array, run: Run) -> FrontPoint:
        programme = self._programme
        programme.copy.start_from(self._first_start)
        aims = [aim / size_of(aim).steepest for aim in map(self._sum, weights)]
        best = self._best_of_starts(aims[0], run.share(1 / len(aims)))
        if not best.has_plan:
            return best
        programme.begin(best.x)
        for stage, (earlier, aim) in enumerate(itertools.pairwise(aims), start=1):
            programme.lock(earlier, value_of(earlier), TIGHT)
            before = value_of(aim)
            least_gain = LEAST_GAIN * size_of(aim).terms
            answer = programme.improve(aim, run.share(1 / (len(aims) - stage)))
            if answer.status == Status.UNBOUNDED:
                return FrontPoint(answer.status, stage=stage)
            later = self._point(answer)
            if later.status == Status.FAILED:
                return self._nearly_in_order(best, aims[stage - 1], aims[stage:], run)
            status = best.status if later.status == Status.OPTIMAL else later.status
            if later.has_plan and before - value_of(aim) > least_gain:
                best = later
            best = best._replace(status=status)
            programme.copy.start_from(best.x)
        return best

    def _best_of_starts(self, aim: Expr, run: Run) -> FrontPoint:
        """From the model's values, or else from a plan that is known."""
        if not self._found:
            return self._point(self.stages.first(aim, run, self._first_start))
        for start in (self._first_start, self._found[-1].x):
            self._programme.begin(start)
            point = self._point(self._programme.minimise(aim, run))
            if point.status not in (Status.INFEASIBLE, Status.FAILED):
                return point
        return FrontPoint(Status.FAILED)

    def _nearly_in_order(
        self, best: FrontPoint, first: Expr, others: list[Expr], run: Run
    ) -> FrontPoint:
        """A lock may leave a solver no room at all. Small weights break the tie without one."""
        programme = self._programme
        programme.begin(best.x)
        rest = sum(aim / size_of(aim).terms for aim in others)
        answer = programme.improve(first / size_of(first).terms + _AUGMENTATION * rest, run)
        point = self._point(answer)
        return (point if point.has_plan else best)._replace(status=Status.FEASIBLE)

    def _within_limits(self, scalarisation: Scalarisation, run: Run) -> FrontPoint:
        programme = self._programme
        assert scalarisation.limits is not None
        programme.begin(scalarisation.start)
        (limited,) = np.flatnonzero(np.isfinite(scalarisation.limits))
        weights = scalarisation.weights[0]
        size = _AUGMENTATION / weights[limited]
        row = programme.add_row(
            (programme.objectives[limited] - scalarisation.limits[limited]) / size
        )
        answer = programme.minimise(self._sum(weights), run)
        rates = weights.copy()
        rates[limited] -= programme.price(row) / size
        return self._point(answer, rates)

    def _along_direction(self, scalarisation: Scalarisation, run: Run) -> FrontPoint:
        """Start from the nearest plan, and if that leads nowhere new, from between the ends."""
        weights, limits, direction, _ = scalarisation
        assert limits is not None
        assert direction is not None
        known = np.array([point.values for point in self._found])
        offsets = (known - limits) / direction
        neighbour = self._found[int(np.ptp(offsets, axis=1).argmin())]
        point = self._from(neighbour.x, weights[0], limits, direction, run)
        if point.status in STOPPED or not self._programme.is_local:
            return point
        if point.has_plan and (np.abs(known - point.values) > VISIBLE * direction).any(1).all():
            return point
        ends = self._found[: len(limits)]
        nearness = 1 / np.maximum(np.abs(offsets[: len(ends)]).max(axis=1), VISIBLE)
        mix = nearness @ np.array([end.x for end in ends]) / nearness.sum()
        second = self._from(mix, weights[0], limits, direction, run)
        return second if second.has_plan else point

    def _from(
        self, start: Array, weights: Array, limits: Array, direction: Array, run: Run
    ) -> FrontPoint:
        """Minimise t, with the criteria at most limits + t * direction."""
        programme = self._programme
        programme.begin(start)
        excesses = [
            (criterion - limit) / step
            for criterion, limit, step in zip(
                programme.objectives, limits.tolist(), direction.tolist(), strict=True
            )
        ]
        distance = programme.add_variable(0.0)
        rows = [programme.add_row(excess - distance) for excess in excesses]
        answer = programme.minimise(distance + _AUGMENTATION * self._sum(weights), run)
        prices = np.array([programme.price(row) for row in rows])
        return self._point(answer, _AUGMENTATION * weights - prices / direction)


def across_pieces(ends: list[FrontPoint], count: int, is_local: bool) -> FrontSearch:
    """Spread points over the front, and then look into each gap between two of its pieces.

    A local solver may stop where a piece is beaten by the end of the one before it. So that end is
    sought, and the plans that it beats drop out.
    """
    found = list(ends)
    spread = spread_points(ends, count, np.zeros(len(ends), dtype=bool), NEARBY)
    batch = next(spread, None)
    while batch is not None:
        found += (answers := (yield batch))
        try:
            batch = spread.send(answers)
        except StopIteration:
            break
    if len(ends) > 2 or not is_local:
        return False
    span = span_of(np.array([end.values for end in ends]))
    seen = set()
    is_broken = False
    for number in range(_PASSES):
        plans = [plan for plan in found if plan.has_plan]
        kept = distinct(np.array([plan.values for plan in plans]), NEARBY * span).tolist()
        is_broken |= len(kept) < len(plans)
        pairs = [pair for pair in itertools.pairwise(kept) if pair not in seen]
        verdicts = [_has_gap(plans[left], plans[right], span) for left, right in pairs]
        is_broken |= any(verdicts)
        gaps = [
            pair
            for pair, verdict in zip(pairs, verdicts, strict=True)
            if verdict or (verdict is None and is_broken and number == 0)
        ]
        if not gaps:
            break
        seen.update(gaps)
        found += yield [
            probe for left, right in gaps for probe in _probes(plans[left], plans[right], span)
        ]
    return False


def _has_gap(left: FrontPoint, right: FrontPoint, span: Array) -> bool | None:
    """Whether no one convex or concave arc joins two plans; None if their slopes are not known."""
    if left.rates is None or right.rates is None or np.isnan([left.rates, right.rates]).any():
        return None
    rates = np.maximum(np.array([left.rates, right.rates]) * span, _AUGMENTATION)
    slopes = rates[:, 0] / rates[:, 1]
    ends_a_piece = min(slopes[0], 1 / slopes[1]) < 2 * _AUGMENTATION
    rise, fall = np.abs(right.values - left.values) / span
    is_arc = (1 - _BEND) * slopes.min() * rise <= fall <= (1 + _BEND) * slopes.max() * rise
    return bool(ends_a_piece or not is_arc)


def _probes(left: FrontPoint, right: FrontPoint, span: Array) -> list[Scalarisation]:
    """Go from each of two neighbours towards the other, and search from between them too."""
    middle = (left.values + right.values) / 2
    between = (left.x + right.x) / 2
    probes = []
    for limited, (own, other) in enumerate(((left, right), (right, left))):
        is_limited = np.arange(2) == limited
        weights = (np.where(is_limited, _AUGMENTATION, 1.0) / span)[None]
        probes.append(Scalarisation(weights, np.where(is_limited, middle, np.inf), start=own.x))
        limits = np.where(is_limited, other.values, np.inf)
        probes.append(Scalarisation(weights, limits, start=between))
    return probes
