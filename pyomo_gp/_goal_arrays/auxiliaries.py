"""Give the blocks' own variables the values that the plan implies.

Where nothing pushes on them, solvers leave both deviations of a goal inflated, ``worst`` loose,
and a flexible target anywhere.
"""

import numpy as np

from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._tolerances import SAME_VALUE

_DEEPEST_NESTING = 50


def recompute_auxiliaries(numeric: NumericModel, x: Array, choose_targets: bool = True) -> Array:
    goals = numeric.goals
    achievements = numeric.achievements
    lp = numeric.constraints
    x = x.copy()

    def assign(columns: Array, values: Array) -> None:
        x[columns] = np.clip(values, lp.lower[columns], lp.upper[columns])

    assign(goals.idle, np.zeros(len(goals.idle)))
    has_worst = achievements.worst >= 0
    for _ in range(_DEEPEST_NESTING if goals.is_nested else 1):
        before = x.copy()
        if choose_targets and goals.flexible:
            state = numeric.attainment(x)
            for goal, columns in goals.flexible.items():
                if state.present[goal]:
                    assign(columns, _best_target(numeric, goal, state.value[goal]))
        state = numeric.attainment(x)
        assign(goals.under, state.under)
        assign(goals.over, state.over)
        for kind in numeric.kinds:
            assign(*kind.recompute_auxiliaries(x, numeric.factors, state.met))
        worst = numeric.scores(numeric.penalty_matrix @ x, state.met).worst
        assign(achievements.worst[has_worst], worst[has_worst])
        x = numeric.peaks.implied(x)
        if np.array_equal(before, x):
            break
    return x


def _best_target(numeric: NumericModel, goal: int, value: float) -> Array:
    """The values of a flexible goal's columns that give it the least penalty."""
    goals = numeric.goals
    rates = numeric.column_rates
    upper = numeric.constraints.upper
    columns = goals.flexible[goal]
    deviations, starts, charged = numeric.bends
    shifts = numeric.shift_matrix[[goal]][:, columns].toarray()[0]
    shortfall = numeric.low[goal] - value
    kinks = []
    limits = []
    for column, sign in ((goals.under[goal], 1.0), (goals.over[goal], -1.0)):
        own = deviations == column
        pairs = zip([column, *charged[own]], [0.0, *starts[own]], strict=True)
        kinks += [(rates[charge], sign, start) for charge, start in pairs]
        limits.append(upper[column])
    at = shortfall - np.array([*(s * start for _, s, start in kinks), limits[0], -limits[1]])
    offers = (
        kind.target_choices(goal, upper[columns], at / (shifts[0] or 1)) for kind in numeric.kinds
    )
    candidates = next(offer for offer in offers if offer is not None)
    gaps = shortfall - candidates @ shifts
    penalties = candidates @ rates[columns] + sum(
        rate * np.maximum(sign * gaps - start, 0.0) for rate, sign, start in kinks
    )
    tolerance = SAME_VALUE * (penalties.max() + abs(value) * max(rate for rate, _, _ in kinks))
    penalties[np.maximum(gaps - limits[0], -gaps - limits[1]) > SAME_VALUE * abs(value)] = np.inf
    # Among equals, the target nearest to the value.
    best = np.flatnonzero(penalties <= penalties.min() + tolerance)
    return candidates[best[np.abs(gaps[best]).argmin()]]
