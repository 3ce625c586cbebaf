"""Several plans of one model, as tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.solution import Solution
from pyomo_gp._errors import ModelError, listing
from pyomo_gp._goal_arrays.layout import LEVEL, NODE, ParametricModel
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._tables import tables
from pyomo_gp._tables.catalogue import ByComponent, Catalogue
from pyomo_gp._tables.columns import Columns, ResultColumns, result_columns
from pyomo_gp._tables.display import MOST_COLUMNS, Printable, isolated

# The columns that describe a plan, without its prices.
OF_A_GOAL = ["target", "value", "under", "over", "penalty", "met", "scale"]
OF_A_ROW = ["value", "lower", "upper", "slack"]
_OF_A_NODE = ["score", "worst", "total", "alpha"]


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


class PlanColumns(NamedTuple):
    """One plan's share of the tables of several. Arrays alone, so that a worker can send it."""

    goals: Columns
    constraints: Columns
    nodes: Columns  # these two have an entry for every achievement
    levels: Columns
    present: Array  # a mask of the goals
    achievement_present: Array

    @classmethod
    def of(cls, figures: ResultColumns) -> PlanColumns:
        return cls(
            figures.goals,
            figures.constraints,
            tables.achievement_columns(figures.achievements, NODE),
            tables.achievement_columns(figures.achievements, LEVEL),
            figures.attainment.present,
            figures.achievement_present,
        )

    def without_prices(self) -> PlanColumns:
        return self._replace(
            goals={name: self.goals[name] for name in OF_A_GOAL},
            constraints={name: self.constraints[name] for name in OF_A_ROW},
            nodes={name: self.nodes[name] for name in _OF_A_NODE},
        )


def stacked_plans(
    names: Names, symbolic: ParametricModel, key: str, plans: Mapping[int, PlanColumns]
) -> dict[str, pd.DataFrame]:
    """The goals, constraints, nodes and levels of some plans, each with ``key`` as outer index."""
    tier = symbolic.achievements.tier
    holders = tables.level_names(names.achievements, symbolic.achievements, len(symbolic.goals))
    goals = {}
    rows = {}
    nodes = {}
    levels = {}
    for label, plan in plans.items():
        goals[label] = plan.goals, plan.present
        rows[label] = plan.constraints, None
        nodes[label] = {**plan.nodes, "level": holders}, plan.achievement_present & (tier == NODE)
        levels[label] = plan.levels, plan.achievement_present & (tier == LEVEL)
    return {
        "goals": tables.stacked_tables(names.goals, key, goals),
        "constraints": tables.stacked_tables(names.constraints, key, rows, "constraint"),
        "nodes": tables.stacked_tables(names.achievements, key, nodes, "node"),
        "levels": tables.stacked_tables(names.achievements, key, levels, "level"),
    }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeveralPlans(ByComponent, Printable):
    """What a frontier, a sweep, a front and a set of alternatives have in common.

    Each also has the tables ``variables``, ``goals`` and ``constraints``.
    """

    nodes: pd.DataFrame | None = None  # None in what an earlier release stored
    levels: pd.DataFrame | None = None
    _loader: Callable[[int], None] | None = field(default=None)

    def _load(self, point: int, points: pd.Index) -> None:
        if point not in points:
            raise ModelError(f"There is no point {point!r}. Give 0 to {points.max()}.")
        if self._loader is None:
            raise ModelError(
                f"A pickled {type(self).__name__} has no model. Use its variables table."
            )
        self._loader(point)

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_loader": None}


@dataclass(frozen=True, eq=False, repr=False)
class Plans(SeveralPlans):
    """Several plans for the same data."""

    points: pd.DataFrame
    variables: pd.DataFrame
    goals: pd.DataFrame
    constraints: pd.DataFrame
    complete: bool
    _catalogue: Catalogue | None = None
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
        self._load(row, self.points.index)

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
    symbolic = numerics[0].symbolic
    values = []
    plans = {}
    for point, (numeric, x) in enumerate(zip(numerics, xs, strict=True)):
        values.append([numeric.objective(x, k) for k in range(len(names.criteria))])
        found = result_columns(Solution(numeric, 0, Outcome(Status.FEASIBLE, x, lp=numeric.lp())))
        plans[point] = PlanColumns.of(found).without_prices()
    points = pd.DataFrame(values, index, pd.Index(names.criteria, tupleize_cols=False))
    points.attrs |= {"is_joined": False, "signs": numerics[0].signs.tolist()}
    scores = [plan.nodes["score"] for plan in plans.values()]
    return {
        "points": points,
        "variables": pd.DataFrame(np.array(xs)[:, ~symbolic.is_auxiliary], index, names.variables),
        "_scores": pd.DataFrame(scores, index, names.achievements),
        **stacked_plans(names, symbolic, "point", plans),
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


def misses(goals: pd.DataFrame) -> pd.Series:
    return (goals["under"] + goals["over"]).where(~goals["met"], 0) / goals["scale"]


def who_gains(before: pd.Series, after: pd.Series, than: str) -> list[str]:
    before, after = before.align(after, fill_value=0.0)
    change = (after - before)[~np.isclose(after, before)].sort_values()
    sides = {"Better off": change.index[change < 0], "Worse off": change.index[change > 0][::-1]}
    return [
        f"{side}{than}: {listing(map(isolated, names), 4)}."
        for side, names in sides.items()
        if len(names)
    ]
