"""Solve one objective, or several in order with each earlier one held."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Protocol

import numpy as np

from pyomo_gp._engine.boxes import boxed
from pyomo_gp._engine.holds import held
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.outer_approximation import OuterApproximation
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution, solution_of
from pyomo_gp._errors import ModelError, logger
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.certificate import certify
from pyomo_gp._lp.gaps import objective_sizes
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import GAP, SAME_VALUE


class NoPlan(Exception):
    """A stage ended without a feasible plan. A nonlinear model has no ``lp``."""

    def __init__(self, outcome: Outcome, stage: int, lp: LP | None) -> None:
        super().__init__(outcome.status)
        self.outcome = outcome
        self.stage = stage
        self.lp = lp


class StageSolver(Protocol):
    count: int
    run: Run

    def solve(self, last: Solution | None, allowance: float, run: Run) -> Solution:
        """Solve the stage after the last, which may give up the allowance; or raise NoPlan."""


class ArrayStages:
    """Solves the stages of a linear or convex quadratic model.

    ``later`` has an optimiser for each stage after the first, if they are not to share one.
    """

    start: Array | None = None  # a known plan; for a MIP, NaN where there is no value

    def __init__(
        self, numeric: NumericModel, optimiser: Optimiser, later: Sequence[Optimiser] = ()
    ) -> None:
        self.numeric = numeric
        self._later = later
        self.optimiser = optimiser
        self.count = len(numeric.signs)
        self.run = optimiser.run
        self.solver_name = optimiser.routes.solver_name
        self._allowances: list[float] = []  # the tolerance of the stage before each

    @property
    def notes(self) -> tuple[str, ...]:
        note = "The solver gives no duals, so the prices come from solving the explicit dual."
        if self.optimiser.solver_gave_duals:
            return ()
        return (note,)

    def solve(self, last: Solution | None, allowance: float, run: Run) -> Solution:
        numeric = self.numeric
        stage = 0 if last is None else last.stage + 1
        run.tell()
        self._allowances[stage:] = [allowance]
        if numeric.has_integer_squares(stage + 1):
            return self._by_outer_approximation(last, allowance, run)
        if last is None:
            lp = numeric.lp()
            start = self.start if lp.is_mip else None
            outcome = self.optimiser.solve(replace(self._as_stated(lp, 0), start=start), run)
            return self._solution(lp, 0, self.start, outcome)
        plans, holds = held(last, allowance)
        earlier = (*last.earlier, last)
        lp = replace(plans, cost=numeric.cost(stage), hessian=numeric.hessians[stage])
        lp, is_centred = boxed(lp, earlier, holds, run)
        optimiser = self._later[stage - 1] if self._later else self.optimiser
        outcome = solve_from(optimiser, self._as_stated(lp, stage), last.x, run)
        if not is_centred and outcome.status == Status.OPTIMAL:
            outcome = replace(outcome, status=Status.FEASIBLE, unproved=True)
        return replace(self._solution(lp, stage, last.x, outcome), earlier=earlier, holds=holds)

    def _by_outer_approximation(
        self, last: Solution | None, allowance: float, run: Run
    ) -> Solution:
        """Solve a stage with both integers and squares, by outer approximation.

        Its optimal plans may differ in their squared terms, so it is held by a quadratic lock.
        """
        numeric = self.numeric
        stage = 0 if last is None else last.stage + 1
        if last is None:
            limits = []
        else:
            limits = [*(h.limit for h in last.holds), last.lp.value(last.x) + allowance]
        fixing = replace(run.on_highs("the squares, with the integers fixed"), needs_face=True)
        exact = Optimiser(fixing.to_the_end())

        def evaluate(x: Array | None) -> list[Solution]:
            lp = numeric.constraints
            if x is None:
                lp = lp.relaxed()
            else:
                lp = lp.with_integers_fixed(x)
            stages = self._for(numeric.with_constraints(lp), exact)
            found: list[Solution] = []
            room = 0.0
            if x is None:
                own = fixing.for_("the squares, without integers")
            else:
                own = exact.run
            with suppress(NoPlan):
                for k, limit in enumerate([*limits, np.inf]):
                    found.append(stages.solve(found[-1] if found else None, room, own))
                    room = limit - found[-1].lp.value(found[-1].x)
                    if room < -SAME_VALUE * sum(objective_sizes(found[-1].lp, found[-1].x, GAP)):
                        break
                    if any(self._allowances[k + 1 : k + 2]):
                        room = max(room, 0.0)
                    else:
                        room = 0.0
            return found

        start = self.start if last is None else last.x
        best, search = OuterApproximation(numeric, limits).search(
            self.optimiser, run, evaluate, start
        )
        if best is None:
            raise NoPlan(replace(search, y=None), stage, numeric.constraints)
        holds = tuple(hold._replace(limit=b) for hold, b in zip(best.holds, limits, strict=True))
        lp = best.lp.with_integers_of(numeric.constraints)
        if best.status == Status.OPTIMAL:
            status = search.status
        else:
            status = best.status
        if search.certificate is None:
            certificate = best.certificate
        else:
            certificate = search.certificate
        outcome = replace(search, status=status, x=best.x, y=best.y, certificate=certificate, lp=lp)
        return replace(best, numeric=numeric, outcome=outcome, holds=holds)

    def _for(self, numeric: NumericModel, optimiser: Optimiser) -> "ArrayStages":
        """Stages of the same class, for other arrays."""
        other = copy.copy(self)
        ArrayStages.__init__(other, numeric, optimiser)
        other.start = None
        return other

    def _as_stated(self, lp: LP, stage: int) -> LP:
        """With the objective as the user wrote it, if their options speak of its value."""
        if not self.optimiser.routes.settings.reads_objective:
            return lp
        return replace(lp, sense=int(self.numeric.signs[stage]), offset=self.numeric.offsets[stage])

    def _solution(self, lp: LP, stage: int, start: Array | None, outcome: Outcome) -> Solution:
        numeric = self.numeric
        optimiser = self.optimiser
        solution = solution_of(numeric, stage, lp, outcome, optimiser)
        if start is not None and outcome.status in STOPPED:
            # A limit never leaves the plan worse than the one that the search began with.
            if lp.is_mip and not stage:
                x = optimiser.price(lp, np.nan_to_num(start)).x
            else:
                x = start
            kept = Outcome(outcome.status, x, bound=outcome.bound, unproved=outcome.unproved)
            if x is not None and (not solution or lp.change(x, solution.x) > 0):
                solution = solution_of(numeric, stage, lp, kept, optimiser) or solution
        if solution is None:
            raise NoPlan(outcome, stage, lp)
        return solution


class BareStages(ArrayStages):
    """For arrays that were edited: only the optima are wanted, and nothing is recomputed."""

    def _solution(self, lp: LP, stage: int, start: Array | None, outcome: Outcome) -> Solution:
        if outcome.status != Status.OPTIMAL:
            raise NoPlan(outcome, stage, lp)
        return Solution.of(self.numeric, stage, lp, outcome)


class BestFoundStages(ArrayStages):
    """The same, but a stage that a limit has stopped hands on the best plan that it has."""

    def _solution(self, lp: LP, stage: int, start: Array | None, outcome: Outcome) -> Solution:
        if (
            start is not None
            and outcome.status in STOPPED
            and (stage or certify(lp, start, None).is_feasible)
        ):
            if not outcome.is_feasible or lp.change(start, outcome.point) > 0:
                outcome = Outcome(outcome.status, start)
        elif not outcome.is_feasible:
            raise NoPlan(outcome, stage, lp)
        return Solution.of(self.numeric, stage, lp, outcome)


def solve_from(optimiser: Optimiser, lp: LP, plan: Array, run: Run) -> Outcome:
    """Solve a problem of which a plan is known, so that "infeasible" can only be a mistake."""
    if not lp.is_mip and (certificate := certify(lp, plan, y := np.zeros(lp.shape[0]))):
        return Outcome(Status.OPTIMAL, plan, y, certificate=certificate, lp=lp)
    outcome = optimiser.solve(replace(lp, start=plan), run, is_feasible=True)
    if outcome.status not in (Status.INFEASIBLE, Status.FAILED):
        return outcome
    logger.info("The solver reports '%s' of a problem that has a plan.", outcome.status)
    return Outcome(Status.FEASIBLE, plan, answer=outcome.answer, unproved=True)


def per_stage(given: float | Iterable[float], count: int, keyword: str) -> list[float]:
    if isinstance(given, Iterable):
        numbers = list(given)
    else:
        numbers = [given] * count
    valid = all(isinstance(n, Real) and math.isfinite(n) and not n < 0 for n in numbers)
    if not valid or len(numbers) not in (count, count - 1):
        raise ModelError(
            f"{keyword}={given!r} is not valid. Give a number that is not negative, "
            f"or a list with one for each of the {count} priorities."
        )
    return [float(number) for number in numbers]


def each_stage(
    solver: StageSolver, absolute: Sequence[float] = (), relative: Sequence[float] = ()
) -> Iterator[Solution]:
    """``absolute`` and ``relative`` are what each stage may give up to later ones."""
    run = solver.run
    try:
        last = solver.solve(None, 0.0, run.for_stage(0, solver.count))
    except NoPlan as failure:
        is_shared = solver.count > 1 and not isinstance(run.time_limit, Iterable)
        if failure.outcome.status != Status.TIME_LIMIT or not (is_shared and run.goes_on()):
            raise
        # Without a plan, the time kept for later stages is of no use to them.
        last = solver.solve(None, 0.0, replace(run, needs_face=True))
    yield last
    for stage in range(solver.count - 1):
        if absolute:
            allowance = max(absolute[stage], relative[stage] * abs(last.objective))
        else:
            allowance = 0.0
        last = solver.solve(last, allowance, run.for_stage(stage + 1, solver.count))
        yield last
