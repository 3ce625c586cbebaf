"""PIQP, an interior-point solver. It is quick, but keeps no time limit and hears no signal."""

import numpy as np
import piqp
from scipy import sparse

from pyomo_gp._lp.problem import LP, Answer
from pyomo_gp._solvers import work
from pyomo_gp._status import Status
from pyomo_gp._tolerances import SOLVER_INFINITY

_MOST_ITERATIONS = 100  # a solve that succeeds takes about 30
_RELATIVE_SHARE = 0.1  # of the absolute accuracy, as in PIQP's own defaults


def by_piqp(lp: LP, tee: bool, accuracy: float) -> Answer:
    lower, upper, row_lower, row_upper = (
        np.where(np.abs(bound) >= SOLVER_INFINITY, np.copysign(np.inf, bound), bound)
        for bound in (lp.lower, lp.upper, lp.row_lower, lp.row_upper)
    )
    equal = row_lower == row_upper
    ranged = ~equal & (np.isfinite(row_lower) | np.isfinite(row_upper))
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.verbose = tee
    settings.max_iter = _MOST_ITERATIONS
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = _RELATIVE_SHARE * accuracy
    if lp.hessian is None:
        settings.preconditioner_iter = 2  # the LP is scaled already
    solver.setup(
        sparse.csc_matrix((lp.shape[1],) * 2 if lp.hessian is None else lp.hessian),
        lp.cost,
        *(sparse.csc_matrix(lp.matrix[equal]), row_lower[equal]),
        *(sparse.csc_matrix(lp.matrix[ranged]), row_lower[ranged], row_upper[ranged]),
        *(lower, upper),
    )
    if solver.solve() == piqp.PIQP_SOLVED:
        status = Status.OPTIMAL
    else:
        status = Status.FAILED
    found = solver.result
    y = np.zeros(lp.shape[0])
    y[equal] = -found.y
    y[ranged] = found.z_l - found.z_u
    return Answer(status, np.array(found.x), y, work=work.interior(lp, found.info.iter))
