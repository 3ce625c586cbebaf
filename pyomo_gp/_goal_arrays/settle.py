"""Give the blocks' own variables the values that the plan implies.

Where nothing pushes on them, solvers leave both deviations of a goal inflated, ``worst`` loose,
and a flexible target anywhere.
"""

from __future__ import annotations

import numpy as np

from pyomo_gp._goal_arrays.layout import FlexibleGoal
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array

_DEEPEST_NESTING = 50


def settle(numeric: NumericModel, x: Array, choose_targets: bool = True) -> Array:
    goals, mixes, lp = numeric.goals, numeric.mixes, numeric.constraints
    x = x.copy()

    def assign(columns: Array, values: Array) -> None:
        x[columns] = np.clip(values, lp.lower[columns], lp.upper[columns])

    assign(goals.idle, np.zeros(len(goals.idle)))
    starts = goals.steps.start.at(numeric.factors)
    has_worst, counted = mixes.worst >= 0, mixes.term_missed >= 0
    for _ in range(_DEEPEST_NESTING if goals.is_nested else 1):
        before = x.copy()
        if choose_targets and goals.flexible:
            values = numeric.value_matrix @ x + numeric.value_constants
            for flexible in goals.flexible:
                assign(flexible.columns, _best_target(numeric, flexible, values, starts, x))
        state = numeric.attainment(x)
        assign(goals.under, state.under)
        assign(goals.over, state.over)
        assign(goals.steps.excess, x[goals.steps.deviation] - starts)
        assign(mixes.term_missed[counted], ~state.met[mixes.term_slot[counted]] * 1.0)
        worst = numeric.scores(numeric.penalty_matrix @ x, state.met).worst
        assign(mixes.worst[has_worst], worst[has_worst])
        if np.array_equal(before, x):
            break
    return x


def _best_target(
    numeric: NumericModel, flexible: FlexibleGoal, values: Array, starts: Array, x: Array
) -> Array:
    """The values of a flexible goal's columns that give it the least penalty."""
    goals, goal, columns = numeric.goals, flexible.goal, flexible.columns
    rates = numeric.column_rates
    if goal in goals.gates.owner and not numeric.attainment(x).present[goal]:
        return x[columns]
    shifts = numeric.shift_matrix[[goal]][:, columns].toarray()[0]
    shortfall = numeric.low[goal] - values[goal]
    sides = (goals.under[goal], 1.0), (goals.over[goal], -1.0)
    kinks = [(rates[column], sign, 0.0) for column, sign in sides]
    for column, sign in sides:
        own = goals.steps.deviation == column
        kinks += [
            (r, sign, s) for r, s in zip(rates[goals.steps.excess[own]], starts[own], strict=True)
        ]
    if flexible.is_discrete:
        candidates = np.eye(len(columns))
    else:
        width = numeric.constraints.upper[columns[0]]
        at_kinks = [(shortfall - sign * start) / shifts[0] for _, sign, start in kinks]
        candidates = np.clip([0.0, width, *at_kinks], 0.0, width)[:, None]
    gaps = shortfall - candidates @ shifts
    penalties = candidates @ rates[columns] + sum(
        rate * np.maximum(sign * gaps - start, 0.0) for rate, sign, start in kinks
    )
    # Among equals, the target nearest to the value.
    tolerance = 1e-9 * (penalties.max() + abs(values[goal]) * max(rate for rate, _, _ in kinks))
    best = np.flatnonzero(penalties <= penalties.min() + tolerance)
    return candidates[best[np.abs(gaps[best]).argmin()]]
