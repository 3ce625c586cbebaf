"""Solve a MIP with most of its integers held at their values in a plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_gp._engine.calls import call
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._solvers.highs import Highs, Method
from pyomo_gp._solvers.work import SECOND
from pyomo_gp._status import STOPPED, Status


class Subproblem:
    """Solves a scaled MIP with most of its integers held."""

    def __init__(self, problem: Presolved, run: Run) -> None:
        self.lp = problem.scaled
        self.indices = run.indices().of_columns(problem.reduction.columns) if run.indices else None
        self.is_auxiliary = problem.lp.miss_sizes[problem.reduction.columns] > 0
        self._by_column = self.lp.matrix.tocsc()
        self._highs = Highs({"threads": 1})

    def solve(
        self,
        x: Array,
        free: Array,
        cost: Array,
        run: Run,
        method: Method,
        rows: Array | bool = True,
    ) -> Answer:
        """Only the ``free`` columns change, and only the masked ``rows`` count."""
        lp = self.lp
        held = np.where(free, 0.0, x)
        matrix = self._by_column[:, free].tocsr()
        shift = lp.matrix @ held
        live = (np.diff(matrix.indptr) > 0) & rows
        bounds = (
            (lp.row_lower - shift)[live],
            (lp.row_upper - shift)[live],
            lp.lower[free],
            lp.upper[free],
        )
        small = LP(
            matrix[live],
            *bounds,
            cost[free],
            lp.integer[free],
            start=x[free] if cost.any() else None,
        )
        answer = call(self._highs, small, run, method)
        if answer.x is None or answer.status not in (Status.OPTIMAL, *STOPPED):
            return Answer(answer.status)
        if answer.status != Status.OPTIMAL and not small.is_mip:  # a stopped LP's point is no plan
            return Answer(answer.status)
        held[free] = np.where(small.integer, answer.x.round(), answer.x)
        return Answer(answer.status, held)


def tightened(problem: Presolved, x: Array, run: Run) -> Array:
    """Solve for the helpers of a stopped plan: the integers of all Vars but the largest.

    A solver leaves them as it found them, such as a room that is counted but not used.
    """
    run = replace(
        run.on_highs("the helpers of a stopped plan").in_overtime(),
        is_limited=False,
        indices=run.indices,
    )
    part = Subproblem(problem, run)
    lp = problem.scaled
    if part.indices is None or not (has := lp.integer & (part.indices.family >= 0)).any():
        return x
    is_held = part.indices.family == np.bincount(part.indices.family[has]).argmax()
    if not (lp.integer & ~is_held).any():
        return x
    x = np.where(lp.integer, x.round(), x)
    found = part.solve(x, ~is_held, lp.cost, run.with_budget(SECOND), Method())
    if found.x is not None and lp.change(x, found.x) < 0:
        return found.x
    return x
