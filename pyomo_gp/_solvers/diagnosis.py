"""Why an LP has no optimum. Solvers word this differently, or not at all, so HiGHS decides."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._lp import problem
from pyomo_gp._lp.certificate import TOLERANCE
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._lp.scaling import choose_scaling
from pyomo_gp._solvers.highs import Highs

_FILTER_SECONDS = 10.0


def _without_costs(lp: LP) -> LP:
    return lp.with_cost(np.zeros(lp.shape[1]))


def contradictions(lp: LP) -> tuple[list[int], list[int]]:
    """The rows and columns that no point satisfies, whatever the others say."""
    empty = np.diff(lp.matrix.indptr) == 0
    rows = (lp.row_lower > lp.row_upper) | (empty & ((lp.row_lower > 0) | (lp.row_upper < 0)))
    return np.flatnonzero(rows).tolist(), np.flatnonzero(lp.lower > lp.upper).tolist()


def _feasibility(scaled: LP, seconds: float = math.inf) -> str:
    """OPTIMAL if there is a feasible point; else INFEASIBLE, TIME_LIMIT or FAILED."""
    status = Highs().solve(_without_costs(scaled), seconds).status
    if status == problem.FAILED and len(_unavoidable_violators(scaled, seconds)):
        return problem.INFEASIBLE
    return status


def why_no_optimum(scaled: LP, seconds: float) -> str:
    """INFEASIBLE, UNBOUNDED, TIME_LIMIT, or FAILED if there should have been an optimum."""
    feasibility = _feasibility(scaled, seconds)
    if feasibility != problem.OPTIMAL:
        return feasibility
    cone = scaled.recession_cone()
    boxed = replace(cone, lower=np.maximum(cone.lower, -1.0), upper=np.minimum(cone.upper, 1.0))
    ray = Highs().solve(boxed, seconds).x
    descends = ray is not None and scaled.cost @ ray < -1e-9 * (np.abs(scaled.cost) @ np.abs(ray))
    return problem.UNBOUNDED if descends else problem.FAILED


def _unavoidable_violators(scaled: LP, seconds: float = math.inf) -> Array:
    """Rows that cannot all hold: those with a price when the violations are minimised.

    That LP always has an optimum, so it answers where the search for a feasible point gets lost.
    """
    height, width = scaled.shape
    identity = sparse.eye_array(height)
    elastic = scaled.relaxed().with_columns(
        sparse.hstack([identity, -identity]), np.zeros(2 * height), np.full(2 * height, np.inf)
    )
    cost = np.concatenate([np.zeros(width), np.ones(2 * height)])
    answer = Highs().solve(elastic.with_cost(cost), seconds)
    if answer.status != problem.OPTIMAL or answer.x is None or answer.y is None:
        return np.zeros(0, dtype=int)
    return np.flatnonzero((answer.y != 0) & (cost @ answer.x > TOLERANCE))


def find_conflict(lp: LP) -> tuple[list[int], list[int], bool]:
    """A few rows and column bounds that clash, and whether they do so only in integers."""
    rows, columns = contradictions(lp)
    if rows or columns:
        return (rows[:1], [], False) if rows else ([], columns[:1], False)
    lp = _without_costs(lp)
    scaled = choose_scaling(lp).apply(lp)
    if lp.is_mip and _feasibility(scaled.relaxed()) != problem.INFEASIBLE:
        return _drop_rows_while_infeasible(scaled), [], True
    rows, columns = Highs().conflict(scaled.relaxed())
    return rows or _unavoidable_violators(scaled).tolist(), columns, False


def _drop_rows_while_infeasible(lp: LP) -> list[int]:
    """A deletion filter, on ever smaller groups of rows, for as long as there is time."""
    deadline = time.monotonic() + _FILTER_SECONDS
    keep = np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    size = max(int(keep.sum()), 2)
    while size > 1:
        size = (size + 1) // 2
        candidates = np.flatnonzero(keep)
        for start in range(0, len(candidates), size):
            seconds = deadline - time.monotonic()
            if seconds <= 0:
                return np.flatnonzero(keep).tolist()
            trial = keep.copy()
            trial[candidates[start : start + size]] = False
            answer = Highs().solve(lp.only_rows(np.flatnonzero(trial)), seconds)
            if answer.status == problem.INFEASIBLE:
                keep = trial
    return np.flatnonzero(keep).tolist()
