"""Interior-point solvers: for convex QPs, and as a start for HiGHS on large LPs.

Clarabel keeps a time limit and hears Ctrl-C. PIQP does neither but is quicker, so it gets only the
problems that it is sure to finish in a moment.
"""

from collections.abc import Sequence
from typing import NamedTuple

import clarabel
import numpy as np
import piqp
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from pyomo_gp._lp.problem import LP, Answer, Array, entry_rows
from pyomo_gp._lp.quadratic import square_root
from pyomo_gp._solvers.signals import deferring_interrupts
from pyomo_gp._status import Status
from pyomo_gp._tolerances import INTERIOR_ACCURACY, LAST_DIGITS, SOLVER_INFINITY, SOLVER_NOISE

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
_QUICK_WORK = 1e8  # operations in a factorisation; some thirty take about a second
_WORK_PER_ENTRY = 50


class QuadraticRow(NamedTuple):
    """``x @ hessian @ x / 2 + cost @ x <= limit``."""

    hessian: sparse.csr_array
    cost: Array
    limit: float


def near_optimum(lp: LP, seconds: float, tee: bool) -> Answer:
    """A point of a scaled problem, to be refined, or for HiGHS to cross over from."""
    accuracy = SOLVER_NOISE if lp.hessian is None else INTERIOR_ACCURACY
    # PIQP is the faster, but nothing can stop it. Without a time limit, it may take about as
    # long as reading the model did.
    most = max(_QUICK_WORK, 0 if np.isfinite(seconds) else 10 * _WORK_PER_ENTRY * lp.matrix.nnz)
    if _factorisation_work(lp) <= most and (answer := _by_piqp(lp, tee, accuracy)).is_primal_dual:
        return answer
    return by_clarabel(lp, seconds, tee)


def by_clarabel(lp: LP, seconds: float, tee: bool, more: Sequence[QuadraticRow] = ()) -> Answer:
    """A QP is solved until Clarabel stalls, as it then keeps its best point."""
    (height, width), (lower, upper) = lp.shape, lp.all_bounds
    rows = sparse.vstack([lp.matrix, sparse.eye_array(width)], format="csr")
    equal = np.flatnonzero(lower == upper)
    below, above = (
        np.flatnonzero((lower < upper) & (np.abs(bound) < SOLVER_INFINITY))
        for bound in (lower, upper)
    )
    hessian = sparse.csr_array((width, width)) if lp.hessian is None else lp.hessian
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = tee, seconds, 1
    accuracy = SOLVER_NOISE if lp.hessian is None else 10 * LAST_DIGITS
    accuracy = INTERIOR_ACCURACY if more else accuracy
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
    with deferring_interrupts() as interrupts:
        solver.set_termination_callback(lambda _: bool(interrupts))
        found = solver.solve()
    signs = np.repeat([-1, -1, 1], [len(equal), len(above), len(below)])
    y = np.bincount(
        np.concatenate([equal, above, below]), signs * found.z[: len(signs)], height + width
    )
    word = str(found.status)
    return Answer(_STATUSES.get(word, Status.FAILED), np.array(found.x), y[:height], message=word)


def _as_cone(row: QuadraticRow) -> tuple[sparse.csr_array, Array]:
    """|R x|² <= 2 s, where s is the limit less the linear part, is |(s - 1/2, R x)| <= s + 1/2."""
    root, cost = square_root(row.hessian), sparse.csr_array(row.cost[None])
    bounds = np.r_[row.limit + 0.5, row.limit - 0.5, np.zeros(root.shape[0])]
    return sparse.vstack([cost, cost, root], format="csr"), bounds


def _by_piqp(lp: LP, tee: bool, accuracy: float) -> Answer:
    lower, upper, row_lower, row_upper = (
        np.where(np.abs(bound) >= SOLVER_INFINITY, np.copysign(np.inf, bound), bound)
        for bound in (lp.lower, lp.upper, lp.row_lower, lp.row_upper)
    )
    equal = row_lower == row_upper
    ranged = ~equal & (np.isfinite(row_lower) | np.isfinite(row_upper))
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.verbose, settings.max_iter = tee, 100
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = accuracy / 10
    if lp.hessian is None:
        settings.preconditioner_iter = 2  # the LP is scaled already
    solver.setup(
        sparse.csc_matrix((lp.shape[1],) * 2 if lp.hessian is None else lp.hessian),
        lp.cost,
        *(sparse.csc_matrix(lp.matrix[equal]), row_lower[equal]),
        *(sparse.csc_matrix(lp.matrix[ranged]), row_lower[ranged], row_upper[ranged]),
        *(lower, upper),
    )
    status = Status.OPTIMAL if solver.solve() == piqp.PIQP_SOLVED else Status.FAILED
    found, y = solver.result, np.zeros(lp.shape[0])
    y[equal], y[ranged] = -found.y, found.z_l - found.z_u
    return Answer(status, np.array(found.x), y)


def _factorisation_work(lp: LP) -> float:
    """An upper estimate, from the bandwidth that is left when dense rows and columns go last."""
    size, matrix = sum(lp.shape), lp.matrix
    first, second = entry_rows(matrix), lp.shape[0] + matrix.indices
    if lp.hessian is not None:
        first = np.r_[first, lp.shape[0] + entry_rows(lp.hessian)]
        second = np.r_[second, lp.shape[0] + lp.hessian.indices]
    is_dense = np.bincount(np.concatenate([first, second]), minlength=size) > size**0.5
    kept = ~(is_dense[first] | is_dense[second])
    ends = np.r_[first[kept], second[kept]], np.r_[second[kept], first[kept]]
    graph = sparse.csr_matrix((np.ones(len(ends[0]), dtype=bool), ends), shape=(size, size))
    position, widths = np.zeros((2, size), dtype=np.int64)
    position[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(size)
    np.maximum.at(widths, ends[0], position[ends[0]] - position[ends[1]])
    # A row or column fills in only those dense ones that its connected part touches.
    _, part = connected_components(graph, directed=False)
    touching = np.where(is_dense[first], second, first)[is_dense[first] != is_dense[second]]
    widths += np.minimum(np.bincount(part[touching], minlength=size)[part], dense := is_dense.sum())
    work = np.square(widths, dtype=float).sum() + float(dense) ** 3 / 3
    return float(work) + _WORK_PER_ENTRY * matrix.nnz
