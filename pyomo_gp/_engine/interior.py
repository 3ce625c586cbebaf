"""Choose the interior-point solver: for convex QPs, and as a start for HiGHS on large LPs."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from pyomo_gp._engine.run import Run
from pyomo_gp._lp.problem import LP, Answer, entry_rows
from pyomo_gp._solvers.clarabel import by_clarabel
from pyomo_gp._solvers.piqp import by_piqp
from pyomo_gp._tolerances import INTERIOR_ACCURACY, SOLVER_NOISE

_QUICK_WORK = 1e8  # operations in a factorisation; some thirty take about a second
_WORK_PER_ENTRY = 50


def near_optimum(lp: LP, run: Run, longest: float = math.inf, strict: bool = False) -> Answer:
    """A point of a scaled problem, to be refined, or for HiGHS to cross over from.

    ``longest`` is the limit on one call that the user's options set.
    """
    accuracy = SOLVER_NOISE if lp.hessian is None else INTERIOR_ACCURACY
    # PIQP is the faster, but nothing can stop it. Without a time limit, it may take about as
    # long as reading the model did.
    is_timed = math.isfinite(min(longest, run.deadline))
    most = max(_QUICK_WORK, 0 if is_timed else 10 * _WORK_PER_ENTRY * lp.matrix.nnz)
    if not strict and _factorisation_work(lp) <= most:
        answer = run.call("piqp", lambda _: by_piqp(lp, run.tee, accuracy))
        if answer.is_primal_dual:
            return answer
    return run.call("clarabel", lambda seconds: by_clarabel(lp, min(seconds, longest), run.tee))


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
