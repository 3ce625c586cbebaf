"""The result of a solve."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.types import BlockData, Component
from pyomo_gp._solve.summary import findings
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._studies.advice.candidates import BOUND, CONSTRAINT, TARGET
from pyomo_gp._studies.optimal_set.api import Ties
from pyomo_gp._tables.catalogue import Catalogue, as_list
from pyomo_gp._tables.components import is_inner, not_zero, plan_components
from pyomo_gp._tables.display import MOST_ROWS, Printable, tidy
from pyomo_gp._tables.result_data import Efficiency
from pyomo_gp._tables.wording import priority_labels

__all__ = ["Efficiency", "Result"]

_KINDS = {"goals": TARGET, "constraints": CONSTRAINT, "variables": BOUND}
_SHOWN = ["target", "value", "penalty", "met", "target_price", "balance_price", "sensitivity"]


@stored("Result")
@dataclass(frozen=True, eq=False, repr=False)
class Result(Ties, Printable):
    """A plan with its prices. The reference describes every table.

    With priorities, ``objective``, ``certificate`` and the prices in ``goals`` are those of the
    last stage; ``stages``, ``stage_goals`` and ``locks`` have them all. ``result[component]``
    gives one component's rows under its own index.

    Attributes
    ----------
    objective : float
    status : Status
    certificate : Certificate or None
    goals, inputs, families, moves : DataFrame
        What each goal got, what it asked for, sums by component, and what a small move gains.
    variables, constraints, nodes, levels : DataFrame
    stages, stage_goals, stage_constraints, locks : DataFrame
    efficiency : Efficiency or None
    is_unique : bool
        Whether no other values of the variables are as good; worked out when asked for.
    attempts : DataFrame
        A row for each call of a solver.
    notes : list of str
    """

    _counting_nodes: frozenset[str] = frozenset()
    _stage_builder: Callable[[int], BlockData] | None = field(default=None)

    def stage_model(self, priority: int) -> BlockData:
        """A copy of the model with one stage's objective and locks; priorities count from 1."""
        if priority not in self.stages.index:
            raise ModelError(f"There is no priority {priority!r}. Give 1 to {len(self.stages)}.")
        if self._stage_builder is None:
            raise ModelError("A pickled Result does not carry its model. Solve the model again.")
        return self._stage_builder(priority - 1)

    def find_moves(
        self, among: Iterable[Component] | None = None, *, time_limit: float | None = None
    ) -> pd.DataFrame:
        """Move each of some targets and limits by one step, and solve again to see what it gains.

        Parameters
        ----------
        among
            Goals, Constraints and Vars, or members or slices of them. By default every target
            and limit, without the rows that only define the problem.
        time_limit
            Seconds for all the solves. A move that was not reached is "untried".

        Returns
        -------
        DataFrame
            As ``moves``, best first.
        """
        if self._adviser is None:
            raise ModelError("A pickled Result does not carry its model. Solve the model again.")
        run = Run(time_limit=time_limit).started()
        if among is None:
            return self._moves(None, run, tries_all=True)
        named = []
        for item in as_list(among):
            table, own = (self._catalogue or Catalogue()).find(item)
            if table not in _KINDS:
                raise ModelError(
                    f"'{item}' has no target or bound. Give Goals, Constraints and Vars."
                )
            named += [(_KINDS[table], label) for label in own]
            if table == "goals":  # and their max_miss
                named += [(BOUND, name) for label in own for name in _deviations_of(label)]
        found = self._moves(named, run, tries_all=True)
        if named and found.empty:
            raise ModelError(
                f"'{named[0][1]}' has no target or bound that could move: its domain, or nothing, "
                "limits it. Give Goals, Constraints, or Vars with bounds of their own."
            )
        return found

    def __getstate__(self) -> dict[str, object]:
        for name in (*vars(self), "moves", "_needless_misses", "_tie"):
            getattr(self, name)  # while the arrays are at hand
        return {
            **self.__dict__,
            "_stage_builder": None,
            "_adviser": None,
            "_lever_names": None,
            "_loader": None,
        }

    def _paragraphs(self) -> list[str]:
        return findings(self, self._counting_nodes, self._needless_misses, self._tie)

    def _shown_tables(self) -> list[pd.DataFrame]:
        goals = tidy(self.goals)[_SHOWN].dropna(axis="columns", how="all")
        if len(goals) > MOST_ROWS:
            goals = goals.iloc[np.lexsort((-goals["penalty"], is_inner(self)))]
        stages, nodes = (by_own_priorities(self, table) for table in (self.stages, self.nodes))
        if (stages["status"] == Status.OPTIMAL).all():
            stages = stages.drop(columns="bound", errors="ignore")
        nodes = nodes.dropna(axis="columns", how="all")
        several = [table for table in (stages, nodes) if len(table) > 1]
        variables = self.variables[["value", "reduced_cost"]]
        if len(variables) <= MOST_ROWS:
            return [variables, goals, *several]
        used = not_zero(pd.concat(plan_components(self).values()))
        return [goals, *several, variables.loc[used.index]]


def _deviations_of(goal: str) -> list[str]:
    """The names of a goal's deviations, such as stock.under[A] for stock[A]."""
    name, bracket, index = goal.rpartition("[") if goal.endswith("]") else (goal, "", "")
    return [f"{name}.{side}{bracket}{index}" for side in ("under", "over")]


def reading_of(result: Result) -> list[str]:
    """What ``read_table`` said, if the goals came from it."""
    return list(result._as_read)  # noqa: SLF001


def by_own_priorities(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """A table for reading, in which priorities have the user's labels and not their positions."""
    labels = priority_labels(result.stages)
    names = {f"priority{k}": f"priority {label}" for k, label in labels.items()}
    names = {name: names[name] for name in result.stages["name"] if name in names}
    for level in {"priority", "locked"} & set(table.index.names):
        table = table.rename(index=labels, level=level)
    if "label" in table:
        table = table.drop(columns=["label", "name"] if names else ["label"])
    return table.rename(index=names) if table.index.name == "node" else table
