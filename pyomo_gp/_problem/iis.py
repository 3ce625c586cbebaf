"""Find a few rows and bounds that clash in an infeasible problem.

Weights that add some limits up to a contradiction form a polyhedron. Each of its vertices uses a
set of limits from which none can be left out (Gleeson and Ryan, 1990), so one LP finds a conflict.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._engine.calls import call
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import LP, Array, finite_or_zero, inner
from pyomo_gp._lp.proofs import contradictions
from pyomo_gp._lp.reduction import spread
from pyomo_gp._solvers.highs import Highs, Method
from pyomo_gp._solvers.work import SECOND
from pyomo_gp._status import Status
from pyomo_gp._tolerances import EXACT

LEAST_BUDGET = 2 * SECOND


class Conflict(NamedTuple):
    """Positions count the rows, and then the columns."""

    positions: Array
    weights: Array  # positive for a lower bound and negative for an upper; NaN if not known
    is_in_integers: bool = False


def find_conflict(lp: LP, proof: Array | None, run: Run) -> Conflict:
    """``proof`` holds Farkas weights for the rows, if there are any."""
    rows, columns = contradictions(lp)
    if rows or columns:
        return _unweighted(np.array(rows[:1] or [lp.shape[0] + columns[0]]))
    lp = lp.without_costs()
    run = run.on_highs("the conflict").in_overtime()
    if proof is None:
        relaxed = Optimiser(run).solve(lp.relaxed())
        if relaxed.status == Status.OPTIMAL and lp.is_mip:
            run = run.with_budget(max(LEAST_BUDGET, run.journal.work))
            return _unweighted(_rows_that_stay_infeasible(lp, run))._replace(is_in_integers=True)
        if relaxed.status != Status.INFEASIBLE or (proof := relaxed.y) is None:
            return _unweighted(np.zeros(0, dtype=int))
    zeros = np.zeros(lp.shape[1])
    check = DualCheck(PrimalCheck(lp, zeros), proof)
    weights = np.r_[proof, check.reduced * (np.abs(check.column_shares) > EXACT)]
    fewer = _vertex(lp, weights, run)
    if fewer is None:
        return Conflict(np.flatnonzero(weights), weights[weights != 0])
    return Conflict(np.flatnonzero(fewer), fewer[fewer != 0])


def nearest_value(lp: LP, position: int, is_lower: bool, run: Run) -> float | None:
    """How near a row or column can come to one of its bounds, in a plan that keeps all others."""
    height, width = lp.shape
    lower, upper = lp.all_bounds
    if is_lower:
        lower[position] = -np.inf
    else:
        upper[position] = np.inf
    if position < height:
        form = lp.matrix[[position]].toarray()[0]
    else:
        form = 1.0 * (np.arange(width) == position - height)
    rest = lp.with_bounds(lower[:height], upper[:height], lower[height:], upper[height:])
    found = Optimiser(run, diagnoses=False).solve(rest.with_cost(-form if is_lower else form))
    if found.status == Status.OPTIMAL:
        return inner(form, found.point)
    return None


def _unweighted(positions: Array) -> Conflict:
    return Conflict(positions, np.full(len(positions), np.nan))


def _vertex(lp: LP, weights: Array, run: Run) -> Array | None:
    """The lightest contradiction among the limits that the weights use, each on the same side."""
    is_used = weights != 0
    signs = np.sign(weights[weights != 0])
    forms = sparse.vstack([lp.matrix, sparse.eye_array(lp.shape[1])], format="csr")[is_used]
    bounds = finite_or_zero(np.where(weights > 0, *lp.all_bounds))[is_used]
    # Each unknown is a multiple of its limit's present weight, so all of them at 1 are a solution.
    terms = sparse.hstack([forms, bounds[:, None]], format="csr").T @ sparse.diags_array(
        weights[is_used]
    )
    totals = np.r_[np.zeros(lp.shape[1]), inner(weights[is_used], bounds)]
    ones = np.ones(len(signs))
    polyhedron = LP(
        sparse.csr_array(terms), totals, totals, 0 * ones, np.inf * ones, ones, ones < 0
    )
    found = Optimiser(run, diagnoses=False).solve(polyhedron)
    if found.status == Status.OPTIMAL:
        return spread(found.point, is_used) * weights
    return None


def _rows_that_stay_infeasible(lp: LP, run: Run) -> Array:
    """A deletion filter, on ever smaller groups of rows, for as long as the run goes on."""
    problem = presolve(lp)
    scaled = problem.scaled
    names = np.flatnonzero(problem.reduction.rows)
    keep = np.ones(scaled.shape[0], dtype=bool)
    size = max(len(keep), 2)
    while size > 1:
        size = (size + 1) // 2
        candidates = np.flatnonzero(keep)
        for start in range(0, len(candidates), size):
            if not run.goes_on():
                return names[keep]
            trial = keep.copy()
            trial[candidates[start : start + size]] = False
            answer = call(Highs(), scaled.only_rows(np.flatnonzero(trial)), run, Method())
            if answer.status == Status.INFEASIBLE:
                keep = trial
    return names[keep]
