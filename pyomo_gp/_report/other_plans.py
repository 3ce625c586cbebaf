"""Show another plan of the same model, from a frontier or a front, as if it were the result."""

import numpy as np
import pandas as pd

from pyomo_gp._solve.result import Result
from pyomo_gp._tables.components import context
from pyomo_gp._tables.plans import OF_A_GOAL, OF_A_ROW, PlanTables


def trial(result: Result, plan: PlanTables) -> Result:
    """A Result that shows another plan. What is not known of that plan is NaN.

    Only its goals, variables, constraints and scores are valid. It has no prices of its own.
    """
    goals = plan.goals.reindex(result.goals.index)[OF_A_GOAL]
    goals["met"] = goals["met"].ne(False)  # a goal in a Disjunct that is not chosen
    if plan.constraints is None:
        rows = pd.DataFrame()
    else:
        rows = plan.constraints
    if plan.scores is None:
        scores = np.nan
    else:
        scores = plan.scores.reindex(result.nodes.index)
    own = context(result)
    sides = {name: ((a, np.nan), (b, np.nan)) for name, ((a, _), (b, _)) in own.sides.items()}
    other = object.__new__(Result)  # a copy would first work out every table
    vars(other).update(
        vars(result),
        variables=result.variables.assign(value=plan.values),
        goals=goals,
        inputs=_with_targets(result.inputs, goals["target"]),
        constraints=rows.reindex(index=result.constraints.index, columns=OF_A_ROW),
        nodes=result.nodes.assign(score=scores),
        _context=own._replace(sides=sides),
    )
    return other


def _with_targets(inputs: pd.DataFrame, target: pd.Series) -> pd.DataFrame:
    """A Param may have moved the end of a range."""
    is_high = (target - inputs["high"]).abs() < (target - inputs["low"]).abs()
    return inputs.assign(
        low=inputs["low"].where(is_high, target), high=inputs["high"].mask(is_high, target)
    )
