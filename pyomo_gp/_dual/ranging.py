"""How far a price can vary over the optimal duals, and a bound before its price changes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.faces import optimal_duals, optimal_plans
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._lp.quadratic import free_direction
from pyomo_gp._lp.reduction import Reduction
from pyomo_gp._lp.scaling import ScaleFactors
from pyomo_gp._status import Status
from pyomo_gp._tolerances import EXACT, ROUND_OFF_IN_SUMS


def with_bounds_as_rows(
    check: DualCheck, factors: ScaleFactors, columns: Array
) -> tuple[DualCheck, ScaleFactors]:
    """Give some variables' bounds rows of their own, whose prices are the reduced costs."""
    lp = check.primal.lp
    x = check.primal.x
    lower = lp.lower.copy()
    upper = lp.upper.copy()
    lower[columns] = -np.inf
    upper[columns] = np.inf
    unit = sparse.eye_array(lp.shape[1], format="csr")[columns]
    rows = replace(lp, lower=lower, upper=upper).with_rows(
        unit, lp.lower[columns], lp.upper[columns]
    )
    y = np.r_[check.y, (check.reduced * (np.abs(check.column_shares) > EXACT))[columns]]
    row = np.r_[factors.row, 1 / factors.column[columns]]
    price = np.r_[factors.price, 1 / factors.cost[columns]]
    return DualCheck(PrimalCheck(rows, x), y), replace(factors, row=row, price=price)


def price_extents(check: DualCheck, factors: ScaleFactors, rows: Array, run: Run) -> Array:
    """The least and the greatest price of each row. One that the equations decide needs no LP."""
    face = optimal_duals(check.primal)
    extents = np.repeat(check.y[rows, None], 2, axis=1)
    direction = free_direction(face, ScaleFactors.of(factors.cost, factors.price), run.goes_on)
    moves = (np.abs(direction) > ROUND_OFF_IN_SUMS * factors.price)[rows]
    extents[moves] = _extents(face, rows[moves], factors.price[rows[moves]], False, run)
    return extents


def bound_extents(
    check: DualCheck, factors: ScaleFactors, rows: Array, is_upper: Array, run: Run
) -> Array:
    """The least and the greatest shift of one bound of each row that keep the prices optimal."""
    lp = check.primal.lp
    plans = optimal_plans(check)
    # The other bound of a row that has two stays where it is, in a row of its own.
    has_two = (lp.row_lower < lp.row_upper)[rows] & np.isfinite(lp.row_upper - lp.row_lower)[rows]
    ranged = rows[has_two]
    upper = is_upper[has_two]
    low = np.where(upper, lp.row_lower[ranged], -np.inf)
    plans = plans.with_rows(lp.matrix[ranged], low, np.where(upper, np.inf, lp.row_upper[ranged]))
    is_slack = check.y[ranged] == 0
    plans.row_lower[ranged[is_slack & upper]] = -np.inf
    plans.row_upper[ranged[is_slack & ~upper]] = np.inf
    movable = plans.with_columns(-sparse.eye_array(plans.shape[0], format="csc")[:, rows])
    return _extents(
        movable, plans.shape[1] + np.arange(len(rows)), 1 / factors.row[rows], True, run
    )


def _extents(lp: LP, columns: Array, sizes: Array, release: bool, run: Run) -> Array:
    """The least and greatest value of each column. With ``release``, the others are 0 meanwhile."""
    kept = Reduction.of(folded := lp.folded())
    lp = kept.restrict(folded)
    columns = np.cumsum(kept.columns)[columns] - 1
    optimiser = Optimiser(run)
    extents = np.full((len(columns), 2), np.nan)
    for position, (column, size) in enumerate(zip(columns, sizes, strict=True)):
        if not run.goes_on():
            break
        lower = lp.lower.copy()
        upper = lp.upper.copy()
        if release:
            upper[columns] = 0.0
            lower[column] = -np.inf
            upper[column] = np.inf
        for end, sign in enumerate((1, -1)):
            cost = np.zeros(lp.shape[1])
            cost[column] = sign / size
            outcome = optimiser.solve(
                replace(lp, cost=cost, lower=lower, upper=upper), is_feasible=True
            )
            if outcome.status == Status.UNBOUNDED:
                extents[position, end] = -sign * np.inf
            elif outcome.status == Status.OPTIMAL:
                extents[position, end] = outcome.point[column]
    return extents
