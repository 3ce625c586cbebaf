"""What ``gp.sweep`` returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from pyomo_gp._stored import stored
from pyomo_gp._studies.parametric import text
from pyomo_gp._tables.catalogue import Catalogue
from pyomo_gp._tables.display import MOST_COLUMNS
from pyomo_gp._tables.plans import SeveralPlans
from pyomo_gp._tables.tables import INTEGER_POLICY


@stored("Sweep")
@dataclass(frozen=True, eq=False, repr=False)
class Sweep(SeveralPlans):
    """What ``sweep`` found. ``sweep[component]`` gives one component's rows, under its own index.

    Attributes
    ----------
    points : DataFrame
        A row for each combination: any case, the Params, objective, status, worst, total and
        message; and ``plan``, a number that points share if their variables are the same.
        ``worst`` and ``total`` are those of all the goals' penalties.
    goals, constraints, nodes, levels : DataFrame
        A ``Result``'s tables, indexed by point and name.
    variables : DataFrame
        A row for each point's plan.
    parameters : list of str
        The columns of the axes' Params.
    interrupted : bool
    """

    points: pd.DataFrame
    goals: pd.DataFrame
    variables: pd.DataFrame
    parameters: list[str]
    interrupted: bool
    constraints: pd.DataFrame | None = None
    _catalogue: Catalogue | None = None
    _party_scores: pd.DataFrame | None = None  # of each point's plan, with the first's weights
    _plan_column: str | None = None  # a Param may have taken the name "plan"
    _has_cases: bool = False
    _is_local: bool = False

    def load(self, point: int) -> None:
        """Give the model one point's plan, and that point's values of the Params.

        Parameters
        ----------
        point
            A label of ``points``.
        """
        self._load(point, self.points.index)

    @property
    def _is_side_by_side(self) -> bool:
        return self._has_cases and not self.parameters and 0 < len(self.points) <= MOST_COLUMNS

    def _paragraphs(self) -> list[str]:
        lines = [text.opening(self.points, axes_of(self), self.interrupted)]
        if self._plan_column is not None:
            plans = self.points[self._plan_column]
            standings = text.Standings(self.goals, self._party_scores)
            if self._is_side_by_side:
                lines += text.cases_in_words(self.points, plans, standings)
            else:
                lines += text.plans_in_words(self.points[axes_of(self)], plans, standings)
        if self._is_local:
            lines.append("The solver searches locally, so each plan is only locally optimal.")
        if self.points.attrs["integers_fixed"]:
            lines.append(INTEGER_POLICY)
        return lines

    def _shown_tables(self) -> list[pd.DataFrame]:
        if self._is_side_by_side:
            return text.side_by_side(self.points["case"], self.goals, self.variables)
        has_messages = (self.points["message"] != "").any()
        return [self.points if has_messages else self.points.drop(columns="message")]


def axes_of(swept: Sweep) -> list[str]:
    """The columns of ``points`` that tell them apart."""
    if swept._has_cases:  # noqa: SLF001
        return ["case", *swept.parameters]
    return swept.parameters


def plan_column(swept: Sweep) -> str | None:
    return swept._plan_column  # noqa: SLF001
