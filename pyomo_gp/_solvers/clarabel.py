"""Clarabel, an interior-point solver that keeps a time limit and hears signals."""

from collections.abc import Sequence
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._lp.quadratic import square_root
from pyomo_gp._solvers import work
from pyomo_gp._solvers.signals import deferring_signals
from pyomo_gp._status import Status
from pyomo_gp._tolerances import CANCELLATION, INTERIOR_ACCURACY, SOLVER_INFINITY, SOLVER_NOISE

# Its "infeasible" is only a claim, and even a point at which it stalled may be refined.
_STATUSES = {
    "Solved": Status.OPTIMAL,
    "AlmostSolved": Status.OPTIMAL,
    "InsufficientProgress": Status.OPTIMAL,
    "MaxIterations": Status.OPTIMAL,
    "MaxTime": Status.TIME_LIMIT,
    "PrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
}


class QuadraticRow(NamedTuple):
    """``x @ hessian @ x / 2 + cost @ x <= limit``."""

    hessian: sparse.csr_array
    cost: Array
    limit: float


def by_clarabel(lp: LP, seconds: float, tee: bool, more: Sequence[QuadraticRow] = ()) -> Answer:
    """A QP is solved until Clarabel stalls, as it then keeps its best point."""
    height, width = lp.shape
    lower, upper = lp.all_bounds
    rows = sparse.vstack([lp.matrix, sparse.eye_array(width)], format="csr")
    equal = np.flatnonzero(lower == upper)
    below, above = (
        np.flatnonzero((lower < upper) & (np.abs(bound) < SOLVER_INFINITY))
        for bound in (lower, upper)
    )
    if lp.hessian is None:
        hessian = sparse.csr_array((width, width))
    else:
        hessian = lp.hessian
    settings = clarabel.DefaultSettings()
    settings.verbose = tee
    settings.time_limit = seconds
    settings.max_threads = 1
    if lp.hessian is None:
        accuracy = SOLVER_NOISE
    else:
        accuracy = CANCELLATION
    if more:
        accuracy = INTERIOR_ACCURACY
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = accuracy
    cones = [_as_cone(row) for row in more]
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.triu(hessian)),
        lp.cost,
        sparse.csc_matrix(
            sparse.vstack([rows[equal], rows[above], -rows[below], *(c for c, _ in cones)])
        ),
        np.concatenate([upper[equal], upper[above], -lower[below], *(b for _, b in cones)]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))]
        + [clarabel.SecondOrderConeT(len(b)) for _, b in cones],
        settings,
    )
    with deferring_signals() as signalled:
        solver.set_termination_callback(lambda _: bool(signalled))
        found = solver.solve()
    signs = np.repeat([-1, -1, 1], [len(equal), len(above), len(below)])
    y = np.bincount(
        np.concatenate([equal, above, below]), signs * found.z[: len(signs)], height + width
    )
    word = str(found.status)
    status = _STATUSES.get(word, Status.FAILED)
    done = work.interior(lp, found.iterations)
    return Answer(status, np.array(found.x), y[:height], message=word, work=done)


def _as_cone(row: QuadraticRow) -> tuple[sparse.csr_array, Array]:
    """|R x|² <= 2 s, where s is the limit less the linear part, is |(s - 1/2, R x)| <= s + 1/2."""
    root = square_root(row.hessian)
    cost = sparse.csr_array(row.cost[None])
    bounds = np.r_[row.limit + 0.5, row.limit - 0.5, np.zeros(root.shape[0])]
    return sparse.vstack([cost, cost, root], format="csr"), bounds
