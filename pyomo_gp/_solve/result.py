"""The result of a solve."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._errors import ModelError
from pyomo_gp._problem.solved import Solved
from pyomo_gp._pyomo_tools.types import BlockData, Component, Expr
from pyomo_gp._solve.summary import findings
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._studies.advice import api as advice
from pyomo_gp._studies.optimal_set.api import OptimalSet, Tolerance
from pyomo_gp._studies.optimal_set.problem import Optima
from pyomo_gp._studies.optimal_set.result import Alternatives
from pyomo_gp._studies.optimal_set.text import tie_in_words
from pyomo_gp._studies.weights.api import weight_ranges
from pyomo_gp._tables.components import is_inner, not_zero, plan_components
from pyomo_gp._tables.display import MOST_ROWS, Printable, tidy
from pyomo_gp._tables.levels import levels_in_words
from pyomo_gp._tables.plans import Names
from pyomo_gp._tables.result_data import ResultData
from pyomo_gp._tables.wording import priority_labels, priority_name

_SHOWN = ["target", "value", "penalty", "met", "target_price", "balance_price", "sensitivity"]


@stored("Result")
@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultData, Printable):
    """A plan with its prices. The reference describes every table.

    With priorities, ``objective``, ``certificate`` and the prices in ``goals`` are those of the
    last stage; ``stages``, ``stage_goals`` and ``locks`` have them all. ``result[component]``
    gives one component's rows under its own index.

    Attributes
    ----------
    objective : float
    status : Status
    certificate : Certificate or None
    is_local : bool
        Whether a local solver solved a nonlinear model, so that "optimal" means locally optimal.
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

    _solved: Solved | None = None
    _counting_nodes: frozenset[str] = frozenset()
    _stage_builder: Callable[[int], BlockData] | None = field(default=None)

    def stage_model(self, priority: int) -> BlockData:
        """A copy of the model with one stage's objective and locks; priorities count from 1."""
        if priority not in self.stages.index:
            raise ModelError(f"There is no priority {priority!r}. Give 1 to {len(self.stages)}.")
        if self._stage_builder is None:
            raise ModelError("A pickled Result does not carry its model. Solve the model again.")
        return self._stage_builder(priority - 1)

    @cached_property
    @public_call()
    def moves(self) -> pd.DataFrame:
        """What one step in each target or bound gains, best first; found when first asked for."""
        return advice.usual_moves(*self._arrays())

    @public_call()
    def find_moves(
        self,
        among: Iterable[Component] | None = None,
        *,
        time_limit: float | None = None,
        together: bool = False,
    ) -> pd.DataFrame:
        """Move each of some targets and limits by one step, and solve again to see what it gains.

        Parameters
        ----------
        among
            Goals, Constraints and Vars, or members or slices of them. By default every target
            and limit, without the rows that only define the problem.
        time_limit
            Seconds for all the solves. A move that was not reached is "untried".
        together
            Move all the members of each item in ``among``, or of each component, at once.

        Returns
        -------
        DataFrame
            As ``moves``, best first. Together, a row has its ``members``, the ``direction`` in
            which they move, and the sums of their numbers.
        """
        run = Run(time_limit=time_limit).started()
        named = advice.limits_named(self._catalogue, among)
        return advice.find_moves(*self._arrays(), named, run, together)

    @cached_property
    @public_call()
    def is_unique(self) -> bool:
        """Whether no other values of the host's variables are as good; found when asked for."""
        return self._optimal_set().is_one_plan(self._solved.run() if self._solved else Run())

    @public_call()
    def find_ranges(
        self,
        among: Iterable[Component | Expr] | None = None,
        *,
        abs_tolerance: Tolerance = 0,
        rel_tolerance: Tolerance = 0,
        time_limit: float | None = None,
        executor: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """What is forced, and what is free to choose, among the plans that are as good.

        Parameters
        ----------
        among
            Vars, linear Expressions and Goals, or members or slices of them. By default, every
            variable.
        abs_tolerance, rel_tolerance
            By how much a plan may be worse on each priority: one number, or one for each. The
            larger of the two applies.
        time_limit
            Seconds for all the solves. An end that was not proved by then, or by Ctrl-C, is NaN.
        executor, progress
            As for ``sweep``.

        Returns
        -------
        DataFrame
            ``value``, ``min`` and ``max``. Each end holds alone: two may not be reached together.
        """
        run = Run(time_limit=time_limit).started()
        tolerances = abs_tolerance, rel_tolerance
        return self._optimal_set().ranges(among, tolerances, run, executor, progress)

    @public_call()
    def find_alternatives(
        self,
        count: int = 5,
        among: Iterable[Component] | None = None,
        *,
        abs_tolerance: Tolerance = 0,
        rel_tolerance: Tolerance = 0,
        time_limit: float | None = None,
        progress: bool = True,
    ) -> Alternatives:
        """A few plans that are as good, each as unlike those before it as is quick to find.

        Parameters
        ----------
        count
            The most plans, with the result's own. With integers, a large one lists them all.
        among
            The Vars, or members or slices of them, in which the plans must differ. By default all
            but those that only follow others, such as whether a room is used.
        abs_tolerance, rel_tolerance, progress
            As for ``find_ranges``.
        time_limit
            Seconds for all the solves. It, or Ctrl-C, returns the plans found so far.

        Returns
        -------
        Alternatives
        """
        run = Run(time_limit=time_limit).started()
        tolerances = abs_tolerance, rel_tolerance
        return self._optimal_set().alternatives(count, among, tolerances, run, progress)

    @public_call()
    def find_weight_ranges(
        self, among: Iterable[Component] | None = None, *, time_limit: float | None = None
    ) -> pd.DataFrame:
        """How far each weight may move, while the others stand, before the plan changes.

        It needs an LP: no integers, no squares and no nonlinear host.

        Parameters
        ----------
        among
            Goals and Vars, or members or slices of them. By default, every goal. A Var gets the
            range of its cost.
        time_limit
            Seconds for all the solves. An end that was not proved by then, or by Ctrl-C, is NaN.

        Returns
        -------
        DataFrame
            ``weight``, and the ``min`` and ``max`` between which this plan stays optimal. A goal's
            two sides move in proportion, and ``weight`` is the larger.
        """
        return weight_ranges(self, *self._arrays(), among, Run(time_limit=time_limit).started())

    def _arrays(self) -> tuple[Solved, Names]:
        if self._solved is None or self._names is None:
            raise ModelError(
                "This result was stored without what it takes to solve again; its table moves has "
                "what was tried then. Solve the model again."
            )
        return self._solved, self._names

    @cached_property
    def _optima(self) -> Optima | None:
        solved, _ = self._arrays()
        if self.certificate is None:
            return None
        return Optima.of(solved.solutions, solved.aims)

    def _optimal_set(self) -> OptimalSet:
        if self._optima is None or self._names is None or self.status == Status.UNCERTIFIED:
            raise ModelError(
                "Other plans can be sought only from a checked plan of a linear or convex "
                "quadratic model, and not from a result that version 0.2 stored. Use gp.solve."
            )
        return OptimalSet(self, self._optima, self._names)

    @cached_property
    @public_call()
    def _tie(self) -> list[str]:
        return tie_in_words(self, self._arrays()[0])

    @cached_property
    @public_call()
    def _needless_misses(self) -> list[str]:
        if self.efficiency is not None:
            return []
        return advice.needless_misses(*self._arrays())

    def __getstate__(self) -> dict[str, object]:
        """The tables are made now, as they need the model. What needs a solver can wait."""
        fields = {name: getattr(self, name) for name in list(vars(self)) if name != "locks"}
        return {"locks": vars(self)["locks"], **fields, "_stage_builder": None, "_loader": None}

    def _paragraphs(self) -> list[str]:
        said = self._needless_misses, self._tie, self._levels_in_words()
        return findings(self, self.moves, self._counting_nodes, *said)

    def _levels_in_words(self) -> list[str]:
        if self._solved is None or not len(self.levels):
            return []
        solved, names = self._arrays()
        objectives = [("the objective", self.objective)]
        if len(self.stages) > 1:
            achieved = self.stages["achieved"].items()
            objectives = [(priority_name(self.stages, stage), own) for stage, own in achieved]
        numeric = solved.solutions[-1].numeric
        return levels_in_words(numeric, names.achievements, solved.figures, objectives)

    def _shown_tables(self) -> list[pd.DataFrame]:
        goals = tidy(self.goals)[_SHOWN].dropna(axis="columns", how="all")
        if len(goals) > MOST_ROWS:
            goals = goals.iloc[np.lexsort((-goals["penalty"], is_inner(self)))]
        stages, nodes = (by_own_priorities(self, table) for table in (self.stages, self.nodes))
        if (stages["status"] == Status.OPTIMAL).all():
            stages = stages.drop(columns="bound", errors="ignore")
        nodes = nodes.dropna(axis="columns", how="all")
        if not len(self.levels):
            nodes = nodes.drop(columns="level", errors="ignore")
        several = [table for table in (stages, nodes) if len(table) > 1]
        variables = self.variables[["value", "reduced_cost"]]
        if len(variables) <= MOST_ROWS:
            return [variables, goals, *several]
        used = not_zero(pd.concat(plan_components(self).values()))
        return [goals, *several, variables.loc[used.index]]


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
    if table.index.name == "node":
        return table.rename(index=names)
    return table
