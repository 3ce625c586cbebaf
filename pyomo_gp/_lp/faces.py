"""The sets of all optimal duals and of all optimal plans, each as an LP without costs."""

import numpy as np

from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._tolerances import EXACT


def optimal_duals(check: PrimalCheck) -> LP:
    """The duals that are complementary to an optimal point; a column for each primal row."""
    lp = check.lp
    cost = check.lp.gradient(check.x)
    row_at_lower, row_at_upper = (slack <= EXACT for slack in check.row_slacks)
    at_lower, at_upper = (slack <= EXACT for slack in check.column_slacks)
    return LP(
        lp.matrix.T.tocsr(),
        np.where(at_lower, -np.inf, cost),
        np.where(at_upper, np.inf, cost),
        np.where(row_at_upper, -np.inf, 0.0),
        np.where(row_at_lower, np.inf, 0.0),
        np.zeros(lp.shape[0]),
        np.zeros(lp.shape[0], dtype=bool),
    )


def optimal_plans(check: DualCheck) -> LP:
    """The optimal face: each column with a reduced cost is fixed, and each priced row an equation.

    All the optima of a convex objective agree in its quadratic part. A variable that is squared by
    itself is therefore fixed, and the other quadratic terms are held by new rows.
    """
    lp = check.primal.lp
    x = check.primal.x
    y = check.y
    is_fixed = np.abs(check.column_shares) > EXACT
    hessian = lp.hessian
    if hessian is not None:
        is_alone = np.diff(hessian.indptr) == 1
        is_fixed = is_fixed | is_alone
        hessian = hessian[np.flatnonzero(~is_alone)]
    face = lp.without_costs().with_bounds(
        _changed(lp.row_lower, (y < 0) & np.isfinite(lp.row_upper), lp.row_upper),
        _changed(lp.row_upper, (y > 0) & np.isfinite(lp.row_lower), lp.row_lower),
        _changed(lp.lower, is_fixed, x),
        _changed(lp.upper, is_fixed, x),
    )
    if hessian is not None and hessian.nnz:
        return face.pinned(hessian, x)
    return face


def _changed(bounds: Array, mask: Array, values: Array) -> Array:
    """The same array if nothing changes, so that many stages share it."""
    if (bounds != values)[mask].any():
        return np.where(mask, values, bounds)
    return bounds
