"""Find a few rows and bounds that clash in an infeasible problem."""

from dataclasses import replace

import numpy as np

from pyomo_gp._engine.calls import call
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._lp.proofs import contradictions
from pyomo_gp._solvers.highs import Highs, Method
from pyomo_gp._status import Status

_SECONDS = 20.0


def find_conflict(lp: LP, proof: Array | None, run: Run) -> tuple[list[int], list[int], bool]:
    """Find rows and bounds that conflict, and whether they do so only because of integrality.

    ``proof`` holds Farkas weights for the rows, if there are any.
    """
    rows, columns = contradictions(lp)
    if rows or columns:
        return (rows[:1], [], False) if rows else ([], columns[:1], False)
    lp, run = lp.without_costs(), run.on_highs("the conflict").in_overtime()
    run = (
        run.share(min(_SECONDS / run.seconds_left(), 1))
        if run.deadline < np.inf
        else replace(run, time_limit=_SECONDS).started()
    )
    if proof is None:
        relaxed = Optimiser(run).solve(lp.relaxed())
        if relaxed.status != Status.INFEASIBLE:
            is_whole = lp.is_mip and relaxed.status == Status.OPTIMAL
            return (
                _drop_rows_while_infeasible(lp, run) if is_whole else [],
                [],
                is_whole,
            )
        proof = relaxed.y
    # The proof's rows clash already; HiGHS looks for fewer among them, if it has the time.
    suspects = np.arange(lp.shape[0]) if proof is None else np.flatnonzero(proof)
    problem = presolve(lp.relaxed().only_rows(suspects))
    rows, columns = Highs().conflict(problem.scaled, run.seconds_left())
    rows = suspects[problem.reduction.rows][rows].tolist()
    rows = rows or ([] if proof is None else suspects.tolist())
    held = np.unique(lp.matrix[rows].indices)
    bounded = np.flatnonzero(problem.reduction.columns)[columns].tolist()
    return rows, sorted({*bounded, *held[(lp.lower == lp.upper)[held]].tolist()}), False


def _drop_rows_while_infeasible(lp: LP, run: Run) -> list[int]:
    """A deletion filter, on ever smaller groups of rows, for as long as there is time."""
    problem = presolve(lp)
    scaled, names = problem.scaled, np.flatnonzero(problem.reduction.rows)
    keep = np.ones(scaled.shape[0], dtype=bool)
    size = max(len(keep), 2)
    while size > 1:
        size = (size + 1) // 2
        candidates = np.flatnonzero(keep)
        for start in range(0, len(candidates), size):
            if not run.goes_on():
                return names[keep].tolist()
            trial = keep.copy()
            trial[candidates[start : start + size]] = False
            answer = call(Highs(), scaled.only_rows(np.flatnonzero(trial)), run, Method())
            if answer.status == Status.INFEASIBLE:
                keep = trial
    return names[keep].tolist()
