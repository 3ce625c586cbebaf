"""Look for a plan that is no worse on any goal or objective, and better on some goal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._engine.holds import held
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import solve_from
from pyomo_gp._errors import SolverError
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._status import Status
from pyomo_gp._tolerances import GAP


class Dominance(NamedTuple):
    """The best plan found, each goal's scaled gain there, and the goals that gain without end."""

    x: Array
    gains: Array
    unbounded: Array
    complete: bool  # False if a limit stopped the search
    merits: sparse.csr_array  # what was to be gained: of each goal, or else of each objective


def dominating_optimum(last: Solution, run: Run, of_misses: bool) -> Dominance:
    """The best of the last stage's optimal plans."""
    plans, holds = held(last)
    # Even if its priority has a tolerance, no objective may become worse than it is now.
    locked = [stage for stage, hold in enumerate(holds[:-1]) if hold.rows is not None]
    plans = objectives_kept(last.numeric, plans, last.x, locked)
    return find_dominating_plan(last.numeric, plans, last.x, run, of_misses)


def objectives_kept(numeric: NumericModel, plans: LP, x: Array, stages: Sequence[int]) -> LP:
    for stage in stages:
        cost = numeric.costs[[stage]]
        plans = plans.with_rows(cost, upper=cost @ x).pinned(numeric.hessians[stage], x)
    return plans


class Merits(NamedTuple):
    """What is to be gained: more of a one-sided goal, and less penalty on a two-sided one."""

    direction: Array  # the gain for a unit of each goal's value
    is_penalised: Array  # the goals that gain by less penalty instead
    forms: sparse.csr_array  # of each goal, or else of each objective
    sizes: Array  # of their terms


def merits_at(numeric: NumericModel, x: Array, of_misses: bool) -> Merits:
    """With ``of_misses`` only penalties count. Without goals, the objectives do."""
    under, over = numeric.unwanted
    present = numeric.attainment(x).present
    one_sided = present & (under != over) & (not of_misses)
    scale = np.where(under, numeric.under_scale, -numeric.over_scale)
    direction = np.divide(1.0, scale, np.zeros(len(scale)), where=one_sided)
    is_penalised = present & ~one_sided
    if not len(present):
        sizes = abs(numeric.costs) @ np.abs(x)
        forms = -numeric.costs.toarray() / np.where(sizes > 0, sizes, 1.0)[:, None]
        return Merits(direction, is_penalised, sparse.csr_array(forms), np.ones(len(sizes)))
    forms = (
        sparse.diags_array(direction) @ numeric.value_matrix
        - sparse.diags_array(is_penalised * 1.0) @ numeric.penalty_matrix
    )
    rates = numeric.column_rates[numeric.goals.under] + numeric.column_rates[numeric.goals.over]
    sizes = numeric.value_size(x) * np.where(one_sided, np.abs(direction), rates)
    return Merits(direction, is_penalised, sparse.csr_array(forms), sizes)


def find_dominating_plan(
    numeric: NumericModel, plans: LP, x: Array, run: Run, of_misses: bool = False
) -> Dominance:
    """The one of ``plans`` with the greatest sum of merits, and none less than at ``x``."""
    _, _, merits, merit_sizes = merits_at(numeric, x, of_misses)
    run = run.for_("a dominating plan")
    optimiser = Optimiser(run)
    lp = plans.with_rows(merits, lower=merits @ x)
    unbounded = np.zeros(merits.shape[0], dtype=bool)
    outcome = solve_from(optimiser, lp.with_cost(-(merits.T @ (~unbounded * 1.0))), x, run)
    if outcome.status == Status.UNBOUNDED:
        unbounded = _endless_gains(lp, merits, run.on_highs("the endless gains").in_overtime())
        outcome = solve_from(optimiser, lp.with_cost(-(merits.T @ (~unbounded * 1.0))), x, run)
    if outcome.status in (Status.UNBOUNDED, Status.UNCERTIFIED) or outcome.unproved:
        raise SolverError(
            f"The search for a dominating plan ended '{outcome.status}' on "
            f"'{optimiser.routes.solver_name}'. Try another solver."
        )
    complete = outcome.status == Status.OPTIMAL
    if outcome.x is not None and outcome.is_feasible:
        better = recompute_auxiliaries(numeric, outcome.x, choose_targets=of_misses)
        gains = merits @ (better - x)
        gains[gains <= GAP * merit_sizes] = 0.0
        if gains[~unbounded].any():
            return Dominance(better, gains, unbounded, complete, merits)
    return Dominance(x, np.zeros(len(unbounded)), unbounded, complete, merits)


def _endless_gains(lp: LP, merits: sparse.csr_array, run: Run) -> Array:
    """The goals that some feasible ray improves. Rays add up, so one LP finds them all."""
    count, width = merits.shape
    rays = lp.recession_cone().with_rows(merits, lower=0.0)
    reached = sparse.vstack([sparse.csr_array((lp.shape[0], count)), -sparse.eye_array(count)])
    rays = rays.with_columns(reached, upper=1.0)
    cost = np.concatenate([np.zeros(width), -np.ones(count)])
    x = Optimiser(run).solve(rays.with_cost(cost)).x
    if x is None:
        return np.zeros(count, dtype=bool)
    return x[width:].round() == 1
