"""The numbers of the result tables, as arrays."""

from typing import NamedTuple

import numpy as np

from pyomo_gp._engine.holds import LockedPrices, locked_prices, moves_a_square
from pyomo_gp._engine.solution import Solution
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import Attainment, NumericModel
from pyomo_gp._goal_arrays.perturbation import STEP, move_target
from pyomo_gp._lp.problem import Array
from pyomo_gp._stored import stored
from pyomo_gp._tolerances import EXACT, SAME_VALUE, VISIBLE

Columns = dict[str, Array]
_SLIGHT_MOVE = 1e-6  # the share of a target over which its rate is taken
_OF_ROWS = ("value", "lower", "upper", "slack", "price")


@stored("Prices")
class Prices(NamedTuple):
    """Derivatives of the objective, in the user's sense; NaN where there are none."""

    rows: Array
    reduced: Array
    slot_weights: Array  # of each goal's penalty and each achievement's score
    slot_balance: Array  # the duals of the rows that bound them
    locks: Array  # of the earlier objectives, all as minimised
    through_locks: Array  # of the rows, if the earlier optima and so the locks move with them


@stored("Figures")
class ResultColumns(NamedTuple):
    goals: Columns
    attainment: Attainment
    achievements: Columns
    achievement_present: Array
    prices: Prices
    constraints: Columns  # the host's


def result_columns(solution: Solution) -> ResultColumns:
    numeric = solution.numeric
    x = solution.x
    if not solution.recomputed:
        x = recompute_auxiliaries(numeric, x, choose_targets=False)
    state = numeric.attainment(x)
    penalties = numeric.penalty_matrix @ x
    scores = numeric.scores(penalties, state.met)
    prices = _prices(solution)
    first = len(numeric.goals)
    achievements = {
        **scores._asdict(),
        "share": numeric.shares,
        "weight": numeric.weights,
        "balance_price": prices.slot_balance[first:],
        "effective_weight": prices.slot_weights[first:],
    }
    achievement_present = numeric.present(x)[first:]
    goals = _goal_columns(numeric, state, penalties, prices, solution.stage)
    for goal in numeric.goals.flexible:
        is_replaced = numeric.goals.is_replaced[goal]
        edit = None
        if not is_replaced:
            edit = move_target(numeric, goal, False, _SLIGHT_MOVE, 1.0)
        if edit is None:
            rate = np.nan
        else:
            rate = edit.rate(x, prices.through_locks, prices.reduced)
        goals["sensitivity"][goal] = rate * STEP / _SLIGHT_MOVE + 0.0
    return ResultColumns(
        goals,
        state,
        achievements,
        achievement_present,
        prices,
        _constraint_columns(solution, prices),
    )


def _constraint_columns(solution: Solution, prices: Prices) -> Columns:
    numeric = solution.numeric
    host = np.flatnonzero(solution.numeric.symbolic.host_rows)
    if not len(host):
        return dict.fromkeys(_OF_ROWS, np.zeros(0))
    lp = numeric.symbolic.lp
    factors = numeric.factors
    matrix = numeric.constraints.matrix
    value = (matrix @ solution.x + lp.rows.constants(factors))[host]
    lower = lp.row_lower.at(factors)[host]
    upper = lp.row_upper.at(factors)[host]
    rounding = EXACT * (solution.lp.sizes @ np.abs(solution.x))[host]
    for bound in (lower, upper):
        value = np.where(np.abs(value - bound) <= rounding, bound, value)
    slack = np.minimum(value - lower, upper - value)
    return dict(zip(_OF_ROWS, (value, lower, upper, slack, prices.rows[host]), strict=True))


def nearer_bounds(rows: Columns) -> tuple[Array, Array]:
    """Each row's bound that is nearer to its value, and whether that is the upper."""
    is_upper = np.abs(rows["upper"] - rows["value"]) <= np.abs(rows["value"] - rows["lower"])
    return np.where(is_upper, rows["upper"], rows["lower"]), is_upper


def solver_prices(solution: Solution) -> tuple[Array, Array]:
    """The rows' duals and the reduced costs, as a solver would give them; NaN if there are none."""
    if solution.y is None:
        height, width = solution.numeric.constraints.shape
        return np.full(height, np.nan), np.full(width, np.nan)
    return _in_users_sense(solution, locked_prices(solution))


def _in_users_sense(solution: Solution, locked: LockedPrices) -> tuple[Array, Array]:
    numeric = solution.numeric
    lp = solution.lp
    sign = numeric.signs[solution.stage]
    reduced = sign * locked.reduced
    if numeric.noise:  # an interior point gives a little to each variable between its bounds
        room = np.minimum(solution.x - lp.lower, lp.upper - solution.x)
        reduced[(room > VISIBLE * (np.abs(solution.x) + 1)) & ~numeric.symbolic.is_auxiliary] *= 0
    return sign * locked.rows + 0.0, reduced + 0.0


def _prices(solution: Solution) -> Prices:
    numeric = solution.numeric
    lp = solution.lp
    stage = solution.stage
    achievements = numeric.achievements
    height = numeric.constraints.shape[0]
    slots = len(numeric.goals) + len(achievements)
    if solution.y is None:
        return Prices(
            *(np.full(size, np.nan) for size in (height, lp.shape[1], slots, slots, stage, height))
        )
    sign = numeric.signs[stage]
    locked = locked_prices(solution)
    y, reduced = _in_users_sense(solution, locked)
    # A lock's dual is the weight with which the earlier objective enters this stage.
    objectives = np.zeros(len(numeric.signs))
    objectives[stage] = 1.0
    objectives[:stage] = -sign * locked.locks * numeric.signs[:stage]
    slopes = numeric.symbolic.lp.products.slopes(numeric.factors, solution.x, objectives)
    weights = numeric.symbolic.uses.combined(numeric.factors, np.r_[-y, objectives, slopes])
    weights = _with_written_out_penalties(solution, objectives, slopes, weights)
    bounded = achievements.term_row >= 0
    slot = achievements.term_slot[bounded]
    duals = y[achievements.term_row[bounded]]
    balance = np.where(
        np.bincount(slot, minlength=slots) > 0, np.bincount(slot, duals, slots), np.nan
    )
    through = sign * through_locks(solution) + 0.0
    if moves_a_square(solution):
        through[:] = weights[:] = np.nan
    return Prices(y, reduced, weights + 0.0, balance, locked.locks, through)


def _with_written_out_penalties(
    solution: Solution, objectives: Array, slopes: Array, weights: Array
) -> Array:
    """Add what the objectives charge for deviations without naming the goals' penalties.

    Pyomo's ``replace_expressions`` writes them out so. The achievements' weights are then unknown.
    """
    numeric = solution.numeric
    goals = solution.numeric.goals
    count = len(solution.numeric.goals)
    by_name = np.r_[np.zeros(numeric.constraints.shape[0]), objectives, slopes]
    named = numeric.symbolic.uses.combined(numeric.factors, by_name)
    charged = (objectives * numeric.signs) @ numeric.costs
    for weight, hessian in zip(objectives * numeric.signs, numeric.hessians, strict=True):
        if hessian is not None:
            charged = charged + weight * (hessian @ solution.x)
    rates = numeric.column_rates[goals.under] + numeric.column_rates[goals.over]
    whole = np.divide(
        charged[goals.under] + charged[goals.over], rates, named[:count].copy(), where=rates > 0
    )
    is_written_out = ~np.isclose(
        whole, named[:count], rtol=SAME_VALUE, atol=SAME_VALUE * np.abs(weights).max(initial=0.0)
    )
    is_written_out &= weights[:count] != 0  # the others are found from their reduced costs
    if not is_written_out.any():
        return weights
    own = weights[:count] + (whole - named[:count]) * is_written_out
    return np.r_[own, np.where(named[count:] == 0, np.nan, weights[count:])]


def through_locks(solution: Solution) -> Array:
    """The rows' prices if the earlier optima are allowed to move with the rows.

    An optimal face does that by itself. For a lock row, add its price times the prices of the stage
    that it locks.
    """
    height = solution.numeric.constraints.shape[0]
    found: list[Array] = []
    for stage in (*solution.earlier, solution):
        if (y := stage.y) is None:
            found.append(np.full(height, np.nan))
            continue
        locks = ((k, y[h.rows.start]) for k, h in enumerate(stage.holds) if h.rows)
        parts = [y[:height], *(price * found[k] for k, price in locks if price)]
        total = np.sum(parts, axis=0)
        found.append(np.where(np.abs(total) <= SAME_VALUE * np.abs(parts).sum(axis=0), 0.0, total))
    return found[-1]


def _goal_columns(
    numeric: NumericModel, state: Attainment, penalties: Array, prices: Prices, stage: int
) -> Columns:
    goals = numeric.goals
    count = len(numeric.goals)
    price = np.where(goals.is_replaced, np.nan, prices.rows[goals.row])
    # What a unit of each deviation costs through every row but the goal's own.
    under_cost = prices.reduced[goals.under] + price
    over_cost = prices.reduced[goals.over] - price
    under_rate = numeric.column_rates[goals.under]
    over_rate = numeric.column_rates[goals.over]
    weight = prices.slot_weights[:count]
    # An objective may use the deviations themselves instead of the penalty.
    direct = (weight == 0) & (under_rate + over_rate > 0) & ~np.isnan(price)
    direct &= ~np.isin(goals.under, numeric.bends[0]) & ~np.isin(goals.over, numeric.bends[0])
    weight = np.divide(under_cost + over_cost, under_rate + over_rate, weight.copy(), where=direct)

    # A max_miss that binds makes a unit of its deviation dearer, by that limit's own price.
    sign = numeric.signs[stage]
    under_cost = np.where(sign * prices.reduced[goals.under] < 0, price, under_cost)
    over_cost = np.where(sign * prices.reduced[goals.over] < 0, -price, over_cost)

    at_high = state.value - state.low > state.high - state.value
    target = np.where(at_high, state.high, state.low)
    scale = np.where(at_high, numeric.over_scale, numeric.under_scale)
    scale = np.where(np.isnan(scale), np.fmin(numeric.under_scale, numeric.over_scale), scale)
    scale_slope = goals.scale_is_size * np.sign(target) + goals.scale_is_distance * (
        1 - 2 * at_high
    )
    rate = np.where(np.isnan(price), np.nan, prices.through_locks[goals.row]) * (
        1 - (state.under - state.over) * scale_slope / scale
    )
    return {
        "target": target,
        "value": state.value,
        "under": state.under,
        "over": state.over,
        "penalty": penalties,
        "met": state.met,
        "target_price": price,
        "balance_price": prices.slot_balance[:count],
        "price_lower": np.minimum(under_cost, -over_cost) + 0.0,
        "price_upper": np.maximum(under_cost, -over_cost) + 0.0,
        "effective_weight": weight,
        "sensitivity": rate * STEP * np.abs(target) + 0.0,
        "scale": scale,
    }
