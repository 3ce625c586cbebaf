"""Solve one objective, or several in order with each earlier one locked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_gp._errors import logger
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp import problem
from pyomo_gp._lp.certificate import PrimalCheck, objective_sizes
from pyomo_gp._lp.faces import optimal_duals
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.optimiser import Optimiser
from pyomo_gp._solvers.outcome import Outcome
from pyomo_gp._solving.solution import Solution, settle_outcome

LOCK_SLACKS = (0.0, 1e-14, 1e-12, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5)
"""Tried in turn. Later stages spend any slack, so there is none unless the solver needs it."""

NUMERICAL_TROUBLE = (problem.INFEASIBLE, problem.UNCERTIFIED, problem.FAILED)


class NoPlan(Exception):
    """A stage ended without a feasible plan."""

    def __init__(self, outcome: Outcome, stage: int, lp: LP) -> None:
        super().__init__(outcome.status)
        self.outcome, self.stage, self.lp = outcome, stage, lp


def solve_stage(numeric: NumericModel, optimiser: Optimiser) -> Solution:
    """Solve the first objective."""
    lp = numeric.lp()
    outcome = optimiser.solve(lp)
    solution = settle_outcome(numeric, 0, lp, outcome, optimiser)
    if solution is None:
        raise NoPlan(outcome, 0, lp)
    return solution


def locked(numeric: NumericModel, limits: Array) -> LP:
    """The LP of the stage that follows those with the given limits."""
    stage = len(limits)
    return numeric.lp(stage).with_rows(numeric.costs[:stage], np.full(stage, -np.inf), limits)


def solve_stages(
    numeric: NumericModel,
    optimiser: Optimiser,
    absolute: Sequence[float],
    relative: Sequence[float],
) -> list[Solution]:
    solutions = [solve_stage(numeric, optimiser)]
    limits, sizes, slacks = [], [], list(LOCK_SLACKS)
    for stage in range(1, len(numeric.signs)):
        last = solutions[-1]
        allowed = max(absolute[stage - 1], relative[stage - 1] * abs(last.objective))
        limits.append(last.lp.cost @ last.x + allowed)
        sizes.append(sum(objective_sizes(last.lp, last.x)))
        while True:
            lp = locked(numeric, np.array(limits) + slacks[0] * np.array(sizes))
            outcome = optimiser.solve(lp)
            if outcome.status not in NUMERICAL_TROUBLE or len(slacks) == 1:
                break
            slacks.pop(0)
            logger.info("Stage %d: loosening the locks by %g.", stage + 1, slacks[0])
        solution = settle_outcome(numeric, stage, lp, outcome, optimiser)
        if outcome.status == problem.TIME_LIMIT and (
            solution is None or lp.cost @ solution.x > lp.cost @ last.x
        ):
            stopped = Outcome(problem.TIME_LIMIT, last.x)
            solution = settle_outcome(numeric, stage, lp, stopped, optimiser)
        if solution is None:
            # The last plan satisfies the locks, so "infeasible" is the solver's mistake.
            if outcome.status == problem.INFEASIBLE:
                outcome = replace(outcome, status=problem.FAILED, message="infeasible")
            raise NoPlan(outcome, stage, lp)
        solutions.append(solution)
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
