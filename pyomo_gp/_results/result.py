"""The result of a solve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pyomo_gp._errors import ModelError, listing
from pyomo_gp._lp.certificate import Certificate
from pyomo_gp._results.display import MOST_ROWS, Printable, number, tidy
from pyomo_gp._results.summary import findings

_SHOWN = ["target", "value", "penalty", "met", "target_price", "balance_price", "sensitivity"]


@dataclass(frozen=True, eq=False, repr=False)
class Efficiency(Printable):
    """Whether another plan is as good on every goal and better on one.

    ``goals`` has each goal's value ``before`` and ``after``, and its scaled ``gain``;
    ``variables`` is the plan after. ``unbounded`` names the goals that can gain without limit,
    which ``gain`` leaves out. ``complete`` is False if a limit stopped the search.
    """

    dominated: bool
    gain: float
    unbounded: list[str]
    goals: pd.DataFrame
    variables: pd.Series
    complete: bool = True
    _adopted: bool = False

    def _paragraphs(self) -> list[str]:
        gained = self.goals[self.goals["gain"] > 0].sort_values("gain", ascending=False)
        moves = listing(
            (
                f"{name} from {number(g.before)} to {number(g.after)}"
                for name, g in gained.iterrows()
            ),
            4,
        )
        paragraphs = []
        if len(gained):
            lead = (
                "The first optimum was dominated; this"
                if self._adopted
                else "It is dominated; another"
            )
            paragraphs.append(
                f"Efficiency: {lead} plan moves {moves}, a scaled gain of {number(self.gain)}, "
                "with no goal worse. A two-sided goal gains only by coming closer."
            )
        if self.unbounded:
            paragraphs.append(
                f"Efficiency: no plan is efficient, as the gain of {listing(self.unbounded)} is "
                "unbounded. A bound or hard constraint is probably missing."
            )
        if not self.complete:
            paragraphs.append("Efficiency: a limit stopped the search, so more may be gained.")
        return paragraphs or ["Efficiency: no plan dominates this one."]

    def _shown_tables(self) -> list[pd.DataFrame]:
        return [self.goals[self.goals["gain"] > 0]]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Printable):
    """A plan with its prices. The reference describes every table.

    With priorities, ``objective``, ``certificate`` and the prices in ``goals`` are those of the
    last stage; ``stages``, ``stage_goals`` and ``locks`` have them all.
    """

    objective: float
    status: str
    certificate: Certificate | None
    goals: pd.DataFrame
    nodes: pd.DataFrame
    levels: pd.DataFrame
    constraints: pd.DataFrame
    variables: pd.DataFrame
    stages: pd.DataFrame
    stage_goals: pd.DataFrame
    locks: pd.DataFrame
    efficiency: Efficiency | None
    integers_fixed: bool
    bound: float | None
    route: str | None
    notes: list[str]
    _counting_nodes: frozenset[str] = frozenset()
    _stage_builder: Callable[[int], Any] | None = field(default=None)

    def stage_model(self, priority: int) -> Any:
        """A copy of the model with one stage's objective and locks; priorities count from 1."""
        if priority not in self.stages.index:
            raise ModelError(f"There is no priority {priority!r}. Give 1 to {len(self.stages)}.")
        if self._stage_builder is None:
            raise ModelError("A pickled Result does not carry its model. Solve the model again.")
        return self._stage_builder(priority - 1)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_stage_builder": None}

    def _paragraphs(self) -> list[str]:
        return findings(self)

    def _shown_tables(self) -> list[pd.DataFrame]:
        goals = tidy(self.goals)[_SHOWN].dropna(axis="columns", how="all")
        if len(goals) > MOST_ROWS:
            goals = goals.sort_values("penalty", ascending=False, kind="stable")
        several = [table for table in (self.stages, self.nodes) if len(table) > 1]
        return [goals, *several, self.variables[["value", "reduced_cost"]]]
