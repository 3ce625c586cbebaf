"""Choose the interior-point solver: for convex QPs, and as a start for HiGHS on large LPs."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from pyomo_gp._engine.run import Run
from pyomo_gp._lp.problem import LP, Answer, entry_rows
from pyomo_gp._solvers.clarabel import by_clarabel
from pyomo_gp._solvers.piqp import by_piqp
from pyomo_gp._status import Status
from pyomo_gp._tolerances import FAR, INTERIOR_ACCURACY, SOLVER_NOISE

_WORK_PER_SECOND = 1e8  # operations in one factorisation, of the thirty that a solve takes
_WORK_PER_ENTRY = 50
_PATIENCE_SECONDS = 3.0  # how long Ctrl-C may go unheard;
_SECONDS_PER_ENTRY = 5e-6  # or as long as reading the model took
_DENSE = 10  # entries for each row and column
_DENSE_SECONDS = 1.0  # from which HiGHS is the quicker on a dense LP


def is_dense(lp: LP) -> bool:
    return lp.matrix.nnz > _DENSE * sum(lp.shape)


def near_optimum(lp: LP, run: Run, longest: float = math.inf, strict: bool = False) -> Answer:
    """A point of a scaled problem, to be refined, or for HiGHS to cross over from.

    ``longest`` is the limit on one call that the user's options set. A large dense LP gets no
    point: HiGHS's own interior method, which makes no such factorisation, is quicker there.
    """
    if lp.hessian is not None and not strict:
        lp = _without_far_bounds(lp)
    if lp.hessian is None:
        accuracy = SOLVER_NOISE
    else:
        accuracy = INTERIOR_ACCURACY
    # PIQP is the faster, but nothing can stop it, so it gets only what it is sure to finish soon.
    seconds = max(_PATIENCE_SECONDS, _SECONDS_PER_ENTRY * lp.matrix.nnz)
    suits_highs = lp.hessian is None and is_dense(lp)
    most = _WORK_PER_SECOND * min(
        _DENSE_SECONDS if suits_highs else seconds, longest, run.seconds_left()
    )
    if not strict and _factorisation_work(lp) <= most:
        answer = run.call("piqp", lambda _: by_piqp(lp, run.tee, accuracy))
        if answer.is_primal_dual:
            return answer
    if suits_highs:
        return Answer(Status.FAILED)
    return run.call("clarabel", lambda seconds: by_clarabel(lp, min(seconds, longest), run.tee))


def _without_far_bounds(lp: LP) -> LP:
    """Where the objective is flat, an interior point ends midway between the bounds, however far.

    If one of these binds after all, the answer fails its check, and a strict attempt keeps it.
    """
    lower = np.where(lp.lower < -FAR, -np.inf, lp.lower)
    upper = np.where(lp.upper > FAR, np.inf, lp.upper)
    return replace(lp, lower=lower, upper=upper)


def _factorisation_work(lp: LP) -> float:
    """An upper estimate: the least of what three orders of elimination take."""
    height, width = lp.shape
    rows = entry_rows(lp.matrix)
    columns = lp.matrix.indices
    if lp.hessian is None:
        is_coupled = np.zeros(width, bool)
    else:
        is_coupled = np.diff(lp.hessian.indptr) > 1
    # Deviations, and then the rows that are left with one entry, go at no cost.
    links = (is_coupled | (np.bincount(columns, None, width) > 1))[columns]
    links &= (np.bincount(rows, links, height) > 1)[rows]
    in_rows = np.bincount(rows, links, height)
    in_columns = np.bincount(columns, links, width)
    # Rows first leave a dense block of the columns that they share. Columns first leave the rows.
    shared = np.count_nonzero(is_coupled | (in_columns > 1))
    left = np.count_nonzero(in_rows) + is_coupled.sum()
    rows_first = np.square(in_rows).sum() + float(shared) ** 3 / 3
    columns_first = np.square(in_columns[~is_coupled]).sum() + float(left) ** 3 / 3
    reading = _WORK_PER_ENTRY * lp.matrix.nnz
    least = min(rows_first, columns_first)
    return reading + (least if least <= reading else min(least, _banded_work(lp)))


def _banded_work(lp: LP) -> float:
    """From the bandwidth that is left when dense rows and columns go last."""
    size = sum(lp.shape)
    matrix = lp.matrix
    first = entry_rows(matrix)
    second = lp.shape[0] + matrix.indices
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
    return float(work)
