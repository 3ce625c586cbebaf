"""Keep a solved stage at its optimum while later ones are solved.

After a continuous stage without a tolerance, the later ones stay on its optimal face, which is
smaller than the problem was. Integers, tolerances and unproved optima need a lock row instead.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Hold, Solution
from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.faces import optimal_duals, optimal_plans
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._status import Status
from pyomo_gp._tolerances import EXACT


def held(solution: Solution, allowance: float = 0.0) -> tuple[LP, tuple[Hold, ...]]:
    """The feasible set that a stage leaves to the next, and how it holds each stage so far."""
    lp = solution.lp
    x = solution.x
    holds = solution.holds
    hold = Hold(lp.value(x) + allowance)
    if not allowance and solution.has_face:
        # A box with a priced row stays where it is. The next stage may move the other boxes.
        is_priced = [h.is_open and solution.prices[h.rows].any() for h in holds]
        holds = tuple(
            h._replace(is_open=h.is_open and not p) for h, p in zip(holds, is_priced, strict=True)
        )
        return optimal_plans(solution.dual_check), (*holds, hold)
    plans = lp.without_costs().with_rows(lp.cost[None], upper=inner(lp.cost, x) + allowance)
    if lp.hessian is not None and allowance:
        quadratic = np.flatnonzero(np.diff(lp.hessian.indptr))
        plans = plans.with_rows(sparse.eye_array(lp.shape[1], format="csr")[quadratic])
        hold = hold._replace(is_open=True)
    else:
        plans = plans.pinned(lp.hessian, x)
    return plans, (*holds, hold._replace(rows=slice(lp.shape[0], plans.shape[0])))


class LockedPrices(NamedTuple):
    """The dual of a stage's own model, in which a lock row holds each earlier objective."""

    rows: Array
    locks: Array  # none is positive
    reduced: Array


def locked_prices(solution: Solution) -> LockedPrices:
    """Turn prices on an optimal face into those of the model with lock rows.

    For each earlier stage, add the least multiple of its duals that makes every sign valid.
    """
    numeric = solution.numeric
    y = solution.prices.copy()
    reduced = _significant(solution.dual_check)
    locks = np.zeros(solution.stage)
    for stage in reversed(range(solution.stage)):
        earlier = solution.earlier[stage]
        rows = solution.holds[stage].rows
        if rows is not None:
            locks[stage] = y[rows.start]
            continue
        check = earlier.dual_check
        lp = check.primal.lp
        of_rows = check.y
        of_columns = _significant(check)
        is_pinned = _is_pinned(lp)
        can_move = np.less(*lp.all_bounds) & ~np.r_[np.zeros(len(of_rows), bool), is_pinned]
        theirs = np.r_[of_rows, of_columns]
        ours = np.r_[y[: len(of_rows)], reduced]
        is_wrong = can_move & (np.sign(theirs) * np.sign(ours) < 0)
        multiple = (-ours[is_wrong] / theirs[is_wrong]).max(initial=0.0)
        y[: len(of_rows)] = _sum(y[: len(of_rows)], multiple * of_rows)
        reduced = _sum(reduced, multiple * of_columns) * ~is_pinned
        locks[stage] = -multiple
    return LockedPrices(y[: numeric.constraints.shape[0]], locks + 0.0, reduced + 0.0)


def moves_a_square(solution: Solution) -> bool:
    """Whether a stage's optimum depends on where an earlier stage's squares were fixed.

    The prices cannot tell how those values would move.
    """
    hessians = solution.numeric.hessians
    squared = [earlier for earlier in solution.earlier if hessians[earlier.stage] is not None]
    if not squared:
        return False
    reduced = _significant(solution.dual_check)
    x = solution.x
    bounds = solution.numeric.constraints
    is_inside = (x > bounds.lower) & (x < bounds.upper)
    for earlier in squared:
        lp = earlier.lp
        following = (*solution.earlier, solution)[earlier.stage + 1]
        rows = solution.holds[earlier.stage].rows or slice(lp.shape[0], following.lp.shape[0])
        if solution.prices[rows].any() or reduced[_is_pinned(lp) & is_inside].any():
            return True
    return False


def _is_pinned(lp: LP) -> Array:
    if lp.hessian is None:
        return np.zeros(lp.shape[1], bool)
    return np.diff(lp.hessian.indptr) == 1


def _significant(check: DualCheck) -> Array:
    return check.reduced * (np.abs(check.column_shares) > EXACT)


def _sum(first: Array, second: Array) -> Array:
    total = first + second
    return total * (np.abs(total) > EXACT * np.abs(first))


def lock_rates(solution: Solution, prices: Array, run: Run) -> Array:
    """The true rate at which loosening each lock, alone, lowers the stage's cost.

    A lock at its optimum is degenerate, so its price may be any number below that rate.
    """
    numeric = solution.numeric
    stage = solution.stage
    rates = prices.copy()
    if np.isnan(rates).any() or not rates.any():
        return rates
    height = numeric.constraints.shape[0]
    limits = np.array([h.limit for h in solution.holds])
    lp = replace(solution.earlier[0].lp, cost=numeric.cost(stage), hessian=numeric.hessians[stage])
    lp = lp.with_rows(numeric.costs[:stage], upper=limits).with_integers_fixed(solution.x)
    face = optimal_duals(PrimalCheck(lp, solution.x))
    optimiser = Optimiser(run)
    for lock in np.flatnonzero(rates):
        cost = np.zeros(face.shape[1])
        cost[height + lock] = 1 / prices[lock]
        outcome = optimiser.solve(face.with_cost(cost))
        if outcome.status == Status.OPTIMAL:
            rates[lock] = outcome.point[height + lock]
        else:
            rates[lock] = np.nan
    return rates
