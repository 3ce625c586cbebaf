"""The sets of all optimal duals and of all optimal plans, each as an LP without costs."""

from dataclasses import replace

import numpy as np

from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.problem import LP

_ZERO = 1e-7  # relative slacks and multipliers below this are rounding


def optimal_duals(check: PrimalCheck) -> LP:
    """The duals that are complementary to an optimal point; a column for each primal row."""
    lp, cost = check.lp, check.lp.gradient(check.x)
    row_at_lower, row_at_upper = (slack <= _ZERO for slack in check.row_slacks)
    at_lower, at_upper = (slack <= _ZERO for slack in check.column_slacks)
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
    """The points that are complementary to optimal duals."""
    lp, rows, columns = check.primal.lp, check.row_shares, check.column_shares
    return replace(
        lp,
        row_lower=np.where((rows < -_ZERO) & np.isfinite(lp.row_upper), lp.row_upper, lp.row_lower),
        row_upper=np.where((rows > _ZERO) & np.isfinite(lp.row_lower), lp.row_lower, lp.row_upper),
        lower=np.where((columns < -_ZERO) & np.isfinite(lp.upper), lp.upper, lp.lower),
        upper=np.where((columns > _ZERO) & np.isfinite(lp.lower), lp.lower, lp.upper),
        cost=np.zeros(lp.shape[1]),
        hessian=None,
    ).pinned(lp.hessian, check.primal.x)
