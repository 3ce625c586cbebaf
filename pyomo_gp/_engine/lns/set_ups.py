"""A first plan for a model with set-ups, by slope scaling (Kim and Pardalos, 1999).

In ``amount <= M * on``, the LP pays for only amount / M of a set-up, so rounding it gives a poor
plan. With M replaced by the last amount, it pays for a whole one, and soon drops the small amounts.
"""

from dataclasses import replace

import numpy as np

from pyomo_gp._engine.calls import call
from pyomo_gp._engine.lns.subproblem import Subproblem
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import LP, Answer, Array, entry_rows, inner, with_data
from pyomo_gp._solvers.highs import Highs, Method
from pyomo_gp._status import Status
from pyomo_gp._tolerances import SOLVER_TOLERANCE

_MOST_LPS = 12
_FAR_GAP = 0.5  # of the cost; such a plan is seldom as good as a solver's that is nearer
_SHARE_OF_TIME = 0.7  # the rest is for the plan that the last LP leads to


def first_plan(part: Subproblem, run: Run, method: Method) -> Array | None:
    """None unless most integers switch an amount on, and their choice leaves a plan."""
    lp = part.lp
    entries = _set_up_entries(lp)
    rows = entry_rows(lp.matrix)[entries]
    switches = lp.matrix.indices[entries]
    is_switch = np.bincount(switches, minlength=lp.shape[1]) > 0
    if 2 * is_switch.sum() <= lp.integer.sum():
        return None
    relaxed = replace(lp.relaxed(), upper=np.where(is_switch, np.inf, lp.upper), start=None)
    highs = Highs({"threads": 1})
    scaling = run.share(_SHARE_OF_TIME)
    is_on = None
    for _ in range(_MOST_LPS):
        answer = call(highs, relaxed, scaling, method)
        if answer.status != Status.OPTIMAL:
            break
        amounts = (lp.matrix @ np.where(is_switch, 0.0, answer.point))[rows]
        is_used = np.abs(amounts) > SOLVER_TOLERANCE
        was_on = is_on
        is_on = np.bincount(switches[is_used], minlength=lp.shape[1]) > 0
        if was_on is not None and np.array_equal(was_on, is_on):
            break
        data = relaxed.matrix.data.copy()
        largest = np.abs(lp.matrix.data[entries])
        data[entries[is_used]] = -np.clip(amounts, -largest, largest)[is_used]
        relaxed = replace(relaxed, matrix=with_data(lp.matrix, data))
    if is_on is None:
        return None
    return part.solve(is_on * 1.0, ~is_switch, lp.cost, run, method).x


def with_first_plan(problem: Presolved, stopped: Answer, run: Run) -> Answer:
    """For a solver that ran out of time far from its bound, with no search beside it."""
    lp = problem.scaled
    if stopped.x is None:
        cost = np.inf
    else:
        cost = inner(lp.cost, stopped.x)
    if stopped.bound is None:
        bound = -np.inf
    else:
        bound = stopped.bound - lp.offset
    if cost - bound < _FAR_GAP * abs(cost):
        return stopped
    run = run.on_highs("a first plan").in_overtime()
    x = first_plan(Subproblem(problem, run), run, Method())
    if x is None or inner(lp.cost, x) >= cost:
        return stopped
    return replace(stopped, x=x)


def _set_up_entries(lp: LP) -> Array:
    """The places in the matrix of each M: a binary's, alone among the integers of its row."""
    rows = entry_rows(lp.matrix)
    columns = lp.matrix.indices
    is_binary = lp.integer & (lp.lower == 0) & (lp.upper == 1)
    has_one = np.bincount(rows, lp.integer[columns], lp.shape[0]) == 1
    has_one &= np.diff(lp.matrix.indptr) > 1
    is_at_most = (lp.row_upper == 0) & np.isinf(lp.row_lower)
    is_at_least = (lp.row_lower == 0) & np.isinf(lp.row_upper)
    gives_room = np.where(lp.matrix.data < 0, is_at_most[rows], is_at_least[rows])
    return np.flatnonzero(is_binary[columns] & has_one[rows] & gives_room)
