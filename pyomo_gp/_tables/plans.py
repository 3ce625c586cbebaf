"""Several plans of one model, as tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.solution import Solution
from pyomo_gp._errors import ModelError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._tables import tables
from pyomo_gp._tables.catalogue import ByComponent, Catalogue
from pyomo_gp._tables.columns import result_columns
from pyomo_gp._tables.display import MOST_COLUMNS, Printable

# The columns that describe a plan, without its prices.
OF_A_GOAL = ["target", "value", "under", "over", "penalty", "met", "scale"]
OF_A_ROW = ["value", "lower", "upper", "slack"]


@stored("Names")
class Names(NamedTuple):
    """Of the rows and columns of a model's tables."""

    criteria: list[str]
    variables: list[str]
    goals: list[str]
    constraints: list[str]
    achievements: list[str]

    @classmethod
    def of(cls, reading: ModelReading) -> Names:
        criteria = [name for name, _, _ in reading.objectives]
        own = reading.host_variable_names, reading.goal_names, reading.host_row_names
        return cls(criteria, *own, reading.achievement_names)


@dataclass(frozen=True, eq=False, repr=False)
class Plans(ByComponent, Printable):
    points: pd.DataFrame
    variables: pd.DataFrame
    goals: pd.DataFrame
    constraints: pd.DataFrame
    complete: bool
    _catalogue: Catalogue | None = None
    _loader: Callable[[int], None] | None = field(default=None)
    _scores: pd.DataFrame | None = None  # of each achievement
    _unproved: tuple[int, ...] = ()

    @property
    def proved(self) -> pd.Series:
        return pd.Series(~self.points.index.isin(self._unproved), self.points.index, name="proved")

    def load(self, row: int) -> None:
        """Give the model's variables the values of one plan.

        Parameters
        ----------
        row
            A label of ``points``.
        """
        if row not in self.points.index:
            raise ModelError(f"There is no point {row!r}. Give 0 to {len(self.points) - 1}.")
        if self._loader is None:
            raise ModelError(
                f"A pickled {type(self).__name__} has no model. Use its variables table."
            )
        self._loader(row)

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_loader": None}

    def _shown_tables(self) -> list[pd.DataFrame]:
        is_small = self.variables.shape[1] <= MOST_COLUMNS
        return [pd.concat([self.points, self.variables], axis=1) if is_small else self.points]


def scores_of(plans: Plans) -> pd.DataFrame | None:
    return plans._scores  # noqa: SLF001


def plan_tables(
    names: Names, numerics: Sequence[NumericModel], xs: Sequence[Array]
) -> dict[str, Any]:
    """The tables among the fields of a ``Plans``. Each plan has its arrays, or its tangents."""
    index = pd.RangeIndex(len(xs), name="point")
    goals = {}
    rows = {}
    scores = []
    values = [
        [numeric.objective(x, k) for k in range(len(names.criteria))]
        for numeric, x in zip(numerics, xs, strict=True)
    ]
    points = pd.DataFrame(values, index, pd.Index(names.criteria, tupleize_cols=False))
    points.attrs |= {"is_joined": False, "signs": numerics[0].signs.tolist()}
    for point, (numeric, x) in enumerate(zip(numerics, xs, strict=True)):
        found = result_columns(Solution(numeric, 0, Outcome(Status.FEASIBLE, x, lp=numeric.lp())))
        goals[point] = {name: found.goals[name] for name in OF_A_GOAL}, found.attainment.present
        rows[point] = {name: found.constraints[name] for name in OF_A_ROW}, None
        scores.append(found.achievements["score"])
    return {
        "points": points,
        "variables": pd.DataFrame(
            np.array(xs)[:, ~numerics[0].symbolic.is_auxiliary], index, names.variables
        ),
        "goals": tables.stacked_tables(names.goals, "point", goals),
        "constraints": tables.stacked_tables(names.constraints, "point", rows, "constraint"),
        "_scores": pd.DataFrame(scores, index, names.achievements),
    }


class PlanTables(NamedTuple):
    """One plan of a study. What the study does not hold is None."""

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
        if table.empty:
            return table.droplevel(0)
        return table.loc[plan]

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
    return split_plans(plans.variables, plans.goals, plans.constraints, plans._scores)  # noqa: SLF001
