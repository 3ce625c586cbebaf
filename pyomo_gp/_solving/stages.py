"""Solve one objective, or several in order with each earlier one locked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pyomo_gp._errors import logger
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp import problem
from pyomo_gp._lp.certificate import PrimalCheck, objective_sizes
from pyomo_gp._lp.faces import optimal_duals
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.optimiser import Optimiser
from pyomo_gp._solvers.outcome import Outcome
from pyomo_gp._solving.solution import Solution, settle_outcome

LOCK_SLACKS = (0.0, 1e-14, 1e-12, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5)
"""Tried in turn. Later stages spend any slack, so there is none unless the solver needs it."""

NUMERICAL_TROUBLE = (problem.INFEASIBLE, problem.UNCERTIFIED, problem.FAILED)


class NoPlan(Exception):
    """A stage ended without a feasible plan. A nonlinear model has no ``lp``."""

    def __init__(self, outcome: Outcome, stage: int, lp: LP | None) -> None:
        super().__init__(outcome.status)
        self.outcome, self.stage, self.lp = outcome, stage, lp


class StageSolver(Protocol):
    count: int
    choice: SolverChoice

    @property
    def slacks(self) -> Sequence[float]:
        """The shares of their sizes by which the locks may be loosened, in turn."""

    def solve(self, limits: Array, last: Solution | None) -> Solution:
        """Solve the stage after those with the given limits, or raise NoPlan."""

    def level(self, solution: Solution) -> tuple[float, float]:
        """The limit that holds a stage at its optimum, and the size of that lock's terms."""


class ArrayStages:
    """Solves the stages of a linear model."""

    slacks = LOCK_SLACKS

    def __init__(self, numeric: NumericModel, optimiser: Optimiser) -> None:
        self.numeric, self.optimiser, self.count = numeric, optimiser, len(numeric.signs)
        self.choice, self.solver_name = optimiser.choice, optimiser.routes.solver_name

    @property
    def notes(self) -> tuple[str, ...]:
        note = "The solver gives no duals, so the prices come from solving the explicit dual."
        return () if self.optimiser.solver_gave_duals else (note,)

    def level(self, solution: Solution) -> tuple[float, float]:
        return inner(solution.lp.cost, solution.x), sum(objective_sizes(solution.lp, solution.x))

    def solve(self, limits: Array, last: Solution | None) -> Solution:
        numeric, optimiser, stage = self.numeric, self.optimiser, len(limits)
        optimiser.choice, lp = self.choice, locked(numeric, limits)
        outcome = optimiser.solve(lp)
        solution = settle_outcome(numeric, stage, lp, outcome, optimiser)
        is_stopped = outcome.status in (problem.TIME_LIMIT, problem.FEASIBLE)
        if last and is_stopped and (not solution or inner(lp.cost, solution.x - last.x) > 0):
            solution = settle_outcome(
                numeric, stage, lp, Outcome(outcome.status, last.x), optimiser
            )
        if solution is None:
            raise NoPlan(outcome, stage, lp)
        return solution


def locked(numeric: NumericModel, limits: Array) -> LP:
    """The LP of the stage that follows those with the given limits."""
    stage, lp = len(limits), numeric.lp(len(limits))
    return lp.with_rows(numeric.costs[:stage], np.full(stage, -np.inf), limits) if stage else lp


def solve_stages(
    solver: StageSolver, absolute: Sequence[float] = (), relative: Sequence[float] = ()
) -> list[Solution]:
    """``absolute`` and ``relative`` are what each stage may give up to later ones."""
    solutions, slacks = [solver.solve(np.zeros(0), None)], list(solver.slacks)
    limits, sizes = np.zeros((2, solver.count))
    for stage in range(1, solver.count):
        last = solutions[-1]
        limits[stage - 1], sizes[stage - 1] = solver.level(last)
        if absolute:
            limits[stage - 1] += max(absolute[stage - 1], relative[stage - 1] * abs(last.objective))
        while len(solutions) == stage:
            try:
                solution = solver.solve((limits + slacks[0] * sizes)[:stage], last)
                if solution.status != problem.UNCERTIFIED or len(slacks) == 1:
                    solutions.append(solution)
                    continue
            except NoPlan as failure:
                if failure.outcome.status not in NUMERICAL_TROUBLE:
                    raise
                if len(slacks) == 1:
                    # The last plan satisfies the locks, so even "infeasible" is a mistake.
                    message = failure.outcome.message or failure.outcome.status
                    raise NoPlan(Outcome(problem.FAILED, message=message), stage, None) from None
            slacks.pop(0)
            logger.info("Stage %d: loosening the locks by %g.", stage + 1, slacks[0])
    return solutions


def lock_rates(solution: Solution) -> Array:
    """The true rate at which loosening each lock, alone, lowers the stage's cost.

    A lock at its optimum is degenerate, so its dual may be any number below that rate.
    """
    height = solution.numeric.constraints.shape[0]
    if solution.y is None:
        return np.full(solution.stage, np.nan)
    rates = solution.y[height:].copy()
    if not rates.any():
        return rates
    lp, units = solution.lp.with_integers_fixed(solution.x), solution.units
    face = optimal_duals(PrimalCheck(lp, solution.x))
    optimiser = Optimiser(SolverChoice())
    for lock in np.flatnonzero(rates):
        cost = np.zeros(face.shape[1])
        cost[height + lock] = -1 / units.price[height + lock]
        outcome = optimiser.solve(face.with_cost(cost))
        found = outcome.status == problem.OPTIMAL and outcome.x is not None
        rates[lock] = outcome.x[height + lock] if found and outcome.x is not None else np.nan
    return rates
