"""Show another plan of the same model, from a frontier or a front, as if it were the result."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._solve.result import Result
from pyomo_gp._tables.plans import OF_A_GOAL, OF_A_ROW, Plans, scores_of


class PlanTables(NamedTuple):
    """A study that an earlier release stored may lack the last two."""

    values: pd.Series
    goals: pd.DataFrame
    constraints: pd.DataFrame | None
    scores: pd.Series | None


def split_plans(
    variables: pd.DataFrame,
    goals: pd.DataFrame,
    constraints: pd.DataFrame | None,
    scores: pd.DataFrame | None,
) -> list[PlanTables]:
    def part(table: pd.DataFrame, plan: int) -> pd.DataFrame:
        return table.droplevel(0) if table.empty else table.loc[plan]

    return [
        PlanTables(
            variables.loc[plan],
            part(goals, plan),
            None if constraints is None else part(constraints, plan),
            None if scores is None else scores.loc[plan],
        )
        for plan in variables.index
    ]


def plans_of(plans: Plans) -> list[PlanTables]:
    return split_plans(plans.variables, plans.goals, plans.constraints, scores_of(plans))


def trial(result: Result, plan: PlanTables) -> Result:
    """A Result that shows another plan. What is not known of that plan is NaN.

    Only its goals, variables, constraints and scores are valid. It has no prices of its own.
    """
    goals = plan.goals.reindex(result.goals.index)[OF_A_GOAL]
    goals["met"] = goals["met"].ne(False)  # a goal in a Disjunct that is not chosen
    rows = pd.DataFrame() if plan.constraints is None else plan.constraints
    scores = np.nan if plan.scores is None else plan.scores.reindex(result.nodes.index)
    other = object.__new__(Result)  # a copy would first work out every table
    vars(other).update(
        vars(result),
        variables=result.variables.assign(value=plan.values),
        goals=goals,
        inputs=_with_targets(result.inputs, goals["target"]),
        constraints=rows.reindex(index=result.constraints.index, columns=OF_A_ROW),
        nodes=result.nodes.assign(score=scores),
    )
    return other


def _with_targets(inputs: pd.DataFrame, target: pd.Series) -> pd.DataFrame:
    """A Param may have moved the end of a range."""
    is_high = (target - inputs["high"]).abs() < (target - inputs["low"]).abs()
    return inputs.assign(
        low=inputs["low"].where(is_high, target), high=inputs["high"].mask(is_high, target)
    )
