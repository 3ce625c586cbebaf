"""Hold a quadratic stage that has a tolerance by linear rows.

Its lock is a convex quadratic row. Clarabel finds where the next stage's optimum lies within all
such rows, and each is then replaced by a box around that point which fits inside it. The stage is
thus again an LP or QP, and is solved and checked like any other.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Hold, Solution
from pyomo_gp._lp.presolve import presolve, scaled_matrix
from pyomo_gp._lp.problem import LP, Array, inner, magnitudes
from pyomo_gp._lp.reduction import part_of
from pyomo_gp._solvers.clarabel import QuadraticRow, by_clarabel
from pyomo_gp._tolerances import GAP, VISIBLE


def boxed(lp: LP, earlier: Sequence[Solution], holds: Sequence[Hold], run: Run) -> tuple[LP, bool]:
    """Bound the variables of each earlier squared stage, so that it stays within its tolerance.

    The flag is False if these boxes could only be placed around the last plan.
    """
    opened = [(s, h) for s, h in zip(earlier, holds, strict=True) if h.is_open]
    if not opened:
        return lp, True
    lower = lp.row_lower.copy()
    upper = lp.row_upper.copy()
    for _, hold in opened:
        lower[hold.rows] = -np.inf
        upper[hold.rows] = np.inf
    free = replace(lp, row_lower=lower, row_upper=upper)
    centres = (_optimum(free, opened, margin, run) for margin in (GAP, VISIBLE))
    found = next((centre for centre in centres if centre is not None), None)
    centre = earlier[-1].x if found is None else found
    for solution, hold in opened:
        lower[hold.rows], upper[hold.rows] = _box(solution, hold.limit, centre)
    return replace(lp, row_lower=lower, row_upper=upper), found is not None


def _optimum(lp: LP, opened: list[tuple[Solution, Hold]], margin: float, run: Run) -> Array | None:
    # The boxes' rows have no bounds yet, but keep their columns from being taken for slacks.
    problem = presolve(lp)
    column = problem.factors.column
    kept = problem.reduction.columns
    rows = []
    for solution, hold in opened:
        own = solution.lp
        fixed = lp.fixed_values
        assert own.hessian is not None
        # Aiming a little short leaves room for the box, whatever Clarabel's own error.
        room = hold.limit - own.value(solution.x)
        limit = hold.limit - own.value(fixed) - min(margin * (room + abs(hold.limit)), room / 2)
        hessian = part_of(scaled_matrix(own.hessian, column, column), kept, kept)
        size = room + inner(own.cost_terms(solution.x), np.abs(solution.x))
        cost = (own.gradient(fixed) * column)[kept]
        rows.append(QuadraticRow(hessian / size, cost / size, limit / size))
    run = replace(run, attempt="within the quadratic locks")
    answer = run.call("clarabel", lambda left: by_clarabel(problem.apply(), left, False, rows))
    if not answer.is_primal_dual:
        return None
    x = problem.undo(answer).point
    fits = all(solution.lp.value(x) <= hold.limit for solution, hold in opened)
    if fits:
        return x
    return None


def _box(solution: Solution, limit: float, centre: Array) -> tuple[Array, Array]:
    """Bounds for the objective's linear part, and then for each of its quadratic columns."""
    lp = solution.lp
    hessian = solution.lp.hessian
    assert hessian is not None
    quadratic = np.diff(hessian.indptr) > 0
    diagonal = hessian.diagonal()
    steps = np.divide(1.0, np.sqrt(diagonal), np.zeros(len(diagonal)), where=quadratic)
    room = max(limit - lp.value(centre), 0.0) / (2 if lp.cost.any() else 1)
    # The largest t for which a move of t steps in every column adds no more than the room.
    slope = inner(np.abs(hessian @ centre), steps)
    bend = inner(magnitudes(hessian) @ steps, steps)
    reach = steps * (2 * room / (slope + np.sqrt(slope**2 + 2 * bend * room)) if room else 0.0)
    # Penalties only ever add to a sum of squares, so they need no lower bound.
    only_rises = (hessian.data >= 0).all() and (solution.numeric.constraints.lower >= 0)[
        quadratic
    ].all()
    lower = np.where(only_rises, -np.inf, centre - reach)[quadratic]
    return np.r_[-np.inf, lower], np.r_[inner(lp.cost, centre) + room, (centre + reach)[quadratic]]
