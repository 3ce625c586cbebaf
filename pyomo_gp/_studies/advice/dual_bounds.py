"""The most that a move can gain, proved without making it.

The prices of an optimum stay feasible for the dual when a limit moves, so by weak duality the
optimum falls by no more than they promise. With integers, the gap to the LP comes on top.
"""

from collections.abc import Sequence

import numpy as np

from pyomo_gp._engine.holds import locked_prices, moves_a_square
from pyomo_gp._engine.solution import Solution
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.gaps import objective_sizes
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._studies.advice.candidates import BOTH, BOUND, TARGET, UPPER, Candidates, value_range
from pyomo_gp._tables.columns import through_locks
from pyomo_gp._tolerances import ROUND_OFF_IN_SUMS, SAME_VALUE


def noise(solution: Solution) -> float:
    """The change of a stage's optimum that counts as none."""
    whole, of_goals = objective_sizes(solution.lp, solution.x)
    return SAME_VALUE * of_goals + max(ROUND_OFF_IN_SUMS, solution.numeric.noise) * whole


def positions(numeric: NumericModel, candidates: Candidates) -> Array:
    """Each candidate's row; or its column, counted after the rows."""
    found = candidates.place + numeric.constraints.shape[0] * (candidates.kind == BOUND)
    found[candidates.kind == TARGET] = numeric.goals.row[
        candidates.place[candidates.kind == TARGET]
    ]
    return found


def first_order_estimates(solution: Solution, candidates: Candidates) -> Array:
    """What the prices say that each move gains at one stage, with every scale held fixed."""
    if solution.y is None or moves_a_square(solution):
        return np.full(len(candidates), np.nan)
    prices = np.r_[through_locks(solution), locked_prices(solution).reduced]
    own = prices[positions(solution.numeric, candidates)]
    own = np.where(candidates.side * own > 0, 0.0, own)  # that is the price of the other end
    return (
        -own
        * candidates.step
        * np.where(candidates.switch >= 0, solution.x[candidates.switch], 1.0)
    )


def most_gains(
    solutions: Sequence[Solution], relaxed: Solution | None, candidates: Candidates
) -> Array:
    """By stage and candidate: a limit on the gain there, provided that no earlier stage gains.

    ``relaxed`` is the optimum of the first stage without its integers, if it has any.
    """
    numeric = solutions[0].numeric
    found = []
    lp = numeric.constraints
    is_idle = _cannot_bind(numeric, candidates)
    is_priced = (candidates.kind == BOUND) & (numeric.costs != 0).sum(axis=0).astype(bool)[
        candidates.place * (candidates.kind == BOUND)
    ]
    for solution in solutions:
        most = np.full(len(candidates), np.inf)
        if not lp.is_mip and solution.has_face:
            most = _by_prices(solution, candidates)
        elif solution.stage == 0 and relaxed is not None:
            most = _by_prices(relaxed, candidates) + solution.lp.change(relaxed.x, solution.x)
        above_floor = solution.lp.value(solution.x) - _floor(numeric.lp(solution.stage))
        most = np.where(is_priced, most, np.minimum(most, above_floor))
        found.append(np.where(is_idle | (np.abs(most) <= noise(solution)), 0.0, most))
    return np.array(found)


def may_make_fairer(last: Solution, candidates: Candidates, has_tolerance: bool) -> Array:
    """A mask of the moves that could change the leximin plan. In an LP, only tight limits can."""
    numeric = last.numeric
    lp = last.numeric.constraints
    may = ~_cannot_bind(numeric, candidates)
    if lp.is_mip or has_tolerance:
        return may
    return may & ((candidates.kind == TARGET) | is_tight(numeric, last.x, candidates))


def is_tight(numeric: NumericModel, x: Array, candidates: Candidates) -> Array:
    """A mask of the limits that a plan is on. A target is tight unless the plan is beyond it."""
    lp = numeric.constraints
    places = positions(numeric, candidates)
    values = np.r_[lp.matrix @ x, x][places]
    sizes = np.r_[lp.sizes @ np.abs(x), np.abs(x)][places]
    lower, upper = (bounds[places] for bounds in lp.all_bounds)
    tight = np.where(candidates.side == UPPER, upper - values, values - lower) <= SAME_VALUE * sizes
    goal = candidates.place[candidates.kind == TARGET]
    goals = numeric.goals
    rises = candidates.step[candidates.kind == TARGET] > 0
    tight[candidates.kind == TARGET] &= x[np.where(rises, goals.under[goal], goals.over[goal])] == 0
    return tight


def _by_prices(solution: Solution, candidates: Candidates) -> Array:
    numeric = solution.numeric
    goals = solution.numeric.goals
    most = np.nan_to_num(first_order_estimates(solution, candidates), nan=np.inf)
    if np.isinf(most).all():
        return most
    # A scale that grows makes a miss cheaper. The prices then stay feasible only if the
    # deviation's reduced cost has room for that.
    is_target = candidates.kind == TARGET
    goal = candidates.place[is_target]
    step = candidates.step[is_target]
    locked = locked_prices(solution)
    price = locked.rows[goals.row[goal]]
    grows = goals.scale_is_distance[goal] | goals.scale_is_size[goal] & (
        step * candidates.written[is_target] > 0
    )
    room = locked.reduced[np.where(price > 0, goals.under[goal], goals.over[goal])]
    is_unknown = grows & (price != 0) & (room < np.abs(price * step) / numeric.scale[goal])
    is_unknown |= goals.is_replaced[goal] | np.isin(goal, list(goals.flexible))
    most[is_target] = np.where(is_unknown, np.inf, most[is_target])
    most[candidates.switch >= 0] = np.inf
    return most


def _floor(lp: LP) -> float:
    """The least that the objective can be, from the variables' bounds alone."""
    priced = np.flatnonzero(lp.cost)  # a convex quadratic part is never negative
    return inner(lp.cost[priced], np.where(lp.cost > 0, lp.lower, lp.upper)[priced])


def _cannot_bind(numeric: NumericModel, candidates: Candidates) -> Array:
    """A mask of the rows' ends that no values within the variables' bounds could pass."""
    lp = numeric.constraints
    idle = np.zeros(len(candidates), dtype=bool)
    chosen = (candidates.kind != TARGET) & (candidates.kind != BOUND) & (candidates.side != BOTH)
    rows = candidates.place[chosen]
    least, most = value_range(lp.matrix, lp)
    is_below = most[rows] <= lp.row_upper[rows]
    is_above = least[rows] >= lp.row_lower[rows]
    idle[chosen] = np.where(candidates.side[chosen] == UPPER, is_below, is_above)
    return idle
