"""Choose among an LP's optimal plans by a rule, so that no point depends on the one before it."""

import numpy as np

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution, with_plan
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._lp.certificate import DualCheck
from pyomo_gp._lp.faces import optimal_plans
from pyomo_gp._lp.presolve import without_infinite_bounds
from pyomo_gp._lp.problem import BASIC, LP, Array, entry_rows
from pyomo_gp._lp.scaling import ScaleFactors
from pyomo_gp._status import Status
from pyomo_gp._tolerances import EXACT

_WEIGHT_OF_A_MISS = 2.0**7  # so that of equal plans, one with few misses is taken


def chosen_optimum(last: Solution, factors: ScaleFactors, run: Run) -> Solution | None:
    """The same plan, whichever optimum ``last`` is; None if the search for it fails.

    ``factors`` give the sizes of the rows and columns, and must be the same for every point.
    """
    check = last.dual_check
    if not _may_tie(last, check):
        return last
    face = optimal_plans(check)
    optimiser = Optimiser(run)
    outcome = optimiser.solve(face.with_cost(_generic_cost(last, factors)), is_feasible=True)
    if outcome.status != Status.OPTIMAL:
        return None
    return with_plan(last, recompute_auxiliaries(last.numeric, outcome.point), optimiser)


def _may_tie(last: Solution, check: DualCheck) -> bool:
    """A vertex is the only optimum if each bound that makes it a vertex has a price."""
    lp = last.lp
    primal = check.primal
    goals = last.numeric.goals
    slack = np.r_[np.minimum(*primal.row_slacks), np.minimum(*primal.column_slacks)]
    is_unpriced = np.r_[check.y == 0, np.abs(check.column_shares) <= EXACT]
    basis = last.outcome.basis
    if basis is None or len(basis) != len(slack):
        is_held = (slack <= EXACT) | np.r_[np.zeros(lp.shape[0], bool), last.x == 0]
    else:
        is_held = basis != BASIC
    is_loose = is_held & is_unpriced & np.less(*lp.all_bounds)
    # Raising a deviation together with its partner, which is inside its bounds, changes no plan.
    under = lp.shape[0] + goals.under
    over = lp.shape[0] + goals.over
    is_loose[under] &= is_held[over]
    is_loose[over] &= is_held[under]
    is_loose[lp.shape[0] :] &= ~(_only_loosens(lp) & last.numeric.symbolic.is_auxiliary)
    return bool(is_loose.any())


def _only_loosens(lp: LP) -> Array:
    """A mask of the columns that may rise by themselves, such as the worst of a share of 0."""
    tightens = (lp.matrix.data > 0) | np.isfinite(lp.row_lower)[entry_rows(lp.matrix)]
    return (np.bincount(lp.matrix.indices, tightens, lp.shape[1]) == 0) & (lp.upper == np.inf)


def _generic_cost(last: Solution, factors: ScaleFactors) -> Array:
    """Each distance from a bound, with a random weight: it has a least, and at one plan only."""
    numeric = last.numeric
    lp = without_infinite_bounds(numeric.constraints, factors)
    lower, upper = lp.all_bounds
    pull = np.where(np.abs(lower) <= np.abs(upper), 1.0, -1.0)
    pull *= np.isfinite(lower) | np.isfinite(upper)
    pull *= np.random.default_rng(0).uniform(1, 2, len(pull))
    of_rows, of_columns = np.split(pull, [lp.shape[0]])
    # To pull a penalty up to the worst one would make the plan worse.
    bound_rows = numeric.achievements.term_row
    of_rows[bound_rows[bound_rows >= 0]] = 0.0
    of_columns[numeric.column_rates > 0] *= _WEIGHT_OF_A_MISS
    return lp.matrix.T @ (of_rows * factors.row) + of_columns / factors.column
