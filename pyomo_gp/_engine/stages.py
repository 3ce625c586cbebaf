"""Solve one objective, or several in order with each earlier one held."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Protocol

import numpy as np

from pyomo_gp._engine.boxes import boxed
from pyomo_gp._engine.choice import SolverChoice
from pyomo_gp._engine.holds import held
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.solution import Solution, settle_outcome
from pyomo_gp._engine.tangents import Tangents
from pyomo_gp._errors import logger
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.certificate import certify
from pyomo_gp._lp.gaps import objective_sizes
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import STRICT


class NoPlan(Exception):
    """A stage ended without a feasible plan. A nonlinear model has no ``lp``."""

    def __init__(self, outcome: Outcome, stage: int, lp: LP | None) -> None:
        super().__init__(outcome.status)
        self.outcome, self.stage, self.lp = outcome, stage, lp


class StageSolver(Protocol):
    count: int
    choice: SolverChoice

    def solve(self, last: Solution | None, allowance: float, choice: SolverChoice) -> Solution:
        """Solve the stage after the last, which may give up the allowance; or raise NoPlan."""


class ArrayStages:
    """Solves the stages of a linear or convex quadratic model."""

    start: Array | None = None  # for the first stage of a MIP; NaN where there is no value

    def __init__(self, numeric: NumericModel, optimiser: Optimiser) -> None:
        self.numeric, self.optimiser, self.count = numeric, optimiser, len(numeric.signs)
        self.choice, self.solver_name = optimiser.choice, optimiser.routes.solver_name
        self._allowances: list[float] = []  # the tolerance of the stage before each

    @property
    def notes(self) -> tuple[str, ...]:
        note = "The solver gives no duals, so the prices come from solving the explicit dual."
        return () if self.optimiser.solver_gave_duals else (note,)

    def solve(self, last: Solution | None, allowance: float, choice: SolverChoice) -> Solution:
        numeric, stage = self.numeric, 0 if last is None else last.stage + 1
        if choice.watch is not None:
            choice.watch.stage = stage
            choice.watch.tell(np.nan, np.nan)
        self._allowances[stage:] = [allowance]
        if numeric.has_integer_squares(stage + 1):
            return self._by_tangents(last, allowance, choice)
        if last is None:
            return self._solve(numeric.lp(), 0, self.start, choice)
        plans, holds = held(last, allowance)
        earlier = (*last.earlier, last)
        lp = replace(plans, cost=numeric.cost(stage), hessian=numeric.hessians[stage])
        lp, is_centred = boxed(lp, earlier, holds, choice.seconds_left())
        solution = replace(self._solve(lp, stage, last.x, choice), earlier=earlier, holds=holds)
        if is_centred or solution.status != Status.OPTIMAL:
            return solution
        return solution.with_outcome(status=Status.FEASIBLE, unproved=True)

    def _by_tangents(
        self, last: Solution | None, allowance: float, choice: SolverChoice
    ) -> Solution:
        """Solve a stage with both integers and squares, by outer approximation.

        Its optimal plans may differ in their squared terms, so it is held by a quadratic lock.
        """
        numeric, stage = self.numeric, 0 if last is None else last.stage + 1
        limits = (
            []
            if last is None
            else [*(h.limit for h in last.holds), last.lp.value(last.x) + allowance]
        )
        exact = Optimiser(SolverChoice(needs_face=True))

        def evaluate(x: Array | None) -> list[Solution]:
            fixed, lp = copy.copy(numeric), numeric.constraints
            fixed.constraints = lp.relaxed() if x is None else lp.with_integers_fixed(x)
            stages, found, room = copy.copy(self), list[Solution](), 0.0
            ArrayStages.__init__(stages, fixed, exact)
            stages.start = None
            with suppress(NoPlan):
                for k, limit in enumerate([*limits, np.inf]):
                    found.append(stages.solve(found[-1] if found else None, room, exact.choice))
                    room = limit - found[-1].lp.value(found[-1].x)
                    if room < -STRICT * sum(objective_sizes(found[-1].lp, found[-1].x)):
                        break
                    room = max(room, 0.0) if any(self._allowances[k + 1 : k + 2]) else 0.0
            return found

        with self.optimiser.choosing(choice):
            start = self.start if last is None else last.x
            best, search = Tangents(numeric, limits).search(self.optimiser, evaluate, start)
        if best is None:
            raise NoPlan(replace(search, y=None), stage, numeric.constraints)
        holds = tuple(hold._replace(limit=b) for hold, b in zip(best.holds, limits, strict=True))
        lp = best.lp.with_integers_of(numeric.constraints)
        status = search.status if best.status == Status.OPTIMAL else best.status
        certificate = best.certificate if search.certificate is None else search.certificate
        outcome = replace(search, status=status, x=best.x, y=best.y, certificate=certificate, lp=lp)
        return replace(best, numeric=numeric, outcome=outcome, holds=holds)

    def _solve(self, lp: LP, stage: int, start: Array | None, choice: SolverChoice) -> Solution:
        numeric, optimiser, given = self.numeric, self.optimiser, lp
        if optimiser.routes.settings.reads_objective:
            given = replace(lp, sense=int(numeric.signs[stage]), offset=numeric.offsets[stage])
        if stage and start is not None:
            outcome = solve_from(optimiser, given, start, choice)
        else:
            with optimiser.choosing(choice):
                outcome = optimiser.solve(replace(given, start=start))
        return self._solution(lp, stage, start, outcome)

    def _solution(self, lp: LP, stage: int, start: Array | None, outcome: Outcome) -> Solution:
        numeric, optimiser = self.numeric, self.optimiser
        solution = settle_outcome(numeric, stage, lp, outcome, optimiser)
        if start is not None and outcome.status in STOPPED:
            # A limit never leaves the plan worse than the one that the search began with.
            x = start if stage else optimiser.price(lp, np.nan_to_num(start)).x
            kept = Outcome(outcome.status, x, bound=outcome.bound, unproved=outcome.unproved)
            if x is not None and (not solution or lp.change(x, solution.x) > 0):
                solution = settle_outcome(numeric, stage, lp, kept, optimiser) or solution
        if solution is None:
            raise NoPlan(outcome, stage, lp)
        return solution


class BareStages(ArrayStages):
    """For arrays that were edited: only the optima are wanted, and nothing is settled."""

    def _solution(self, lp: LP, stage: int, start: Array | None, outcome: Outcome) -> Solution:
        if outcome.status != Status.OPTIMAL:
            raise NoPlan(outcome, stage, lp)
        return Solution.of(self.numeric, stage, lp, outcome)


def solve_from(optimiser: Optimiser, lp: LP, plan: Array, choice: SolverChoice) -> Outcome:
    """Solve a problem of which a plan is known, so that "infeasible" can only be a mistake."""
    if not lp.is_mip and (certificate := certify(lp, plan, y := np.zeros(lp.shape[0]))):
        return Outcome(Status.OPTIMAL, plan, y, certificate=certificate, lp=lp)
    with optimiser.choosing(choice):
        outcome = optimiser.solve(replace(lp, start=plan), is_feasible=True)
    if outcome.status not in (Status.INFEASIBLE, Status.FAILED):
        return outcome
    logger.info("The solver reports '%s' of a problem that has a plan.", outcome.status)
    return Outcome(Status.FEASIBLE, plan, answer=outcome.answer, unproved=True)


def solve_stages(
    solver: StageSolver, absolute: Sequence[float] = (), relative: Sequence[float] = ()
) -> list[Solution]:
    return list(each_stage(solver, absolute, relative))


def each_stage(
    solver: StageSolver, absolute: Sequence[float], relative: Sequence[float]
) -> Iterator[Solution]:
    """``absolute`` and ``relative`` are what each stage may give up to later ones."""
    yield (last := _first_stage(solver))
    for stage in range(solver.count - 1):
        allowance = max(absolute[stage], relative[stage] * abs(last.objective)) if absolute else 0.0
        last = solver.solve(last, allowance, solver.choice.for_stage(stage + 1, solver.count))
        yield last


def _first_stage(solver: StageSolver) -> Solution:
    choice = solver.choice
    try:
        return solver.solve(None, 0.0, choice.for_stage(0, solver.count))
    except NoPlan as failure:
        is_shared = solver.count > 1 and isinstance(choice.time_limit, Real)
        if failure.outcome.status != Status.TIME_LIMIT or not is_shared:
            raise
    # Without a plan, the time kept for later stages is of no use to them.
    return solver.solve(None, 0.0, replace(choice, needs_face=True))
