"""The part of the report that shows a plan, and the slider that swaps it for another.

Every text is made here, for each plan. The script only puts them into the cells marked for it.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._blocks.base import Member
from pyomo_gp._pyomo_tools.types import Component
from pyomo_gp._report.limits import LimitCells, limit_cells, telling_limits
from pyomo_gp._report.plan_table import MOST_CELLS, PlanTable
from pyomo_gp._report.slider import slider_for
from pyomo_gp._solve.result import Result
from pyomo_gp._solve.summary import party_scores
from pyomo_gp._studies.parametric.frontier import Frontier
from pyomo_gp._tables import wording
from pyomo_gp._tables.components import as_told, families, is_inner
from pyomo_gp._tables.display import number, table_html
from pyomo_gp._tables.plans import Plans, misses, who_gains

_MOST_SHOWN = 40
_MOST_TABLES = 12
_MOST_LISTED = 200


class GoalCells(NamedTuple):
    name: str
    note: str
    asked: str
    standing: str  # its weight and priority
    gets: str
    outcome: str
    bar: str


class PlanCells(NamedTuple):
    variables: list[tuple[str, str]]
    parties: list[tuple[str, str, str]]  # name, score and bar
    goals: list[GoalCells]
    limits: list[LimitCells]


def _largest(sizes: pd.Series) -> pd.Index:
    few = len(sizes) <= _MOST_SHOWN
    if few:
        return sizes.index
    return sizes.round(9).nlargest(_MOST_SHOWN // 2).index


class Board:
    def __init__(
        self,
        result: Result,
        plans: Frontier | Plans | None,
        shown: Sequence[Component | Member | str],
        titles: Sequence[str],
        shows_all: bool,
    ) -> None:
        """With ``shows_all``, the tables are those of the whole plan, as far as there is room."""
        self.slider = slider_for(result, plans)
        self._result = result
        self._trials = trials = self.slider.plans if self.slider else []
        every = [result, *trials]
        values = _greatest(plan.variables["value"].abs() for plan in every)
        self.tables: list[PlanTable] = []
        self.left_out: list[str] = []  # Vars for which there is no room
        self.all_zero: list[str] = []
        known = families(result, "variables")
        for item, title in zip(shown, titles, strict=True):
            is_var = shows_all and item in known
            if is_var and not values[known[str(item)].labels].any():
                self.all_zero.append(str(item))
            elif not shows_all or self._has_room():
                self.tables.append(PlanTable(every, item, title))
            elif is_var:
                self.left_out.append(str(item))
        if shows_all:
            in_tables = [known[str(item)].labels for item in shown if item in known]
            values = values.drop(list(chain.from_iterable(in_tables)))
        self.other_variables = len(values)
        if len(values) > _MOST_SHOWN:
            values = values[values > 0]
        self.used_variables = len(values)
        self._variables = values.index if len(values) <= _MOST_LISTED else _largest(values)
        self._for_paper = _largest(_greatest(plan.variables["value"].abs() for plan in every))[:6]
        penalties = _greatest(plan.goals["penalty"] for plan in every)
        self._goals = _largest(penalties.mask(is_inner(result), -1 / (1 + penalties)))
        scores = party_scores(result)
        self.parties = len(scores)
        self._parties = scores.nlargest(_MOST_SHOWN // 2 if len(result.levels) else 0).index
        self._limits = telling_limits(result)
        self._reach = _top(_distances(plan.goals.loc[self._goals]) for plan in every)
        self._worst = _top(plan.nodes["score"][self._parties] for plan in every)
        self.plan = self._cells(result)

    def _has_room(self) -> bool:
        cells = sum(len(table.cells[0]) for table in self.tables)
        return len(self.tables) < _MOST_TABLES and cells < MOST_CELLS

    def _cells(self, plan: Result) -> PlanCells:
        is_own = plan is self._result
        goals = as_told(plan, plan.goals.loc[self._goals])
        return PlanCells(
            [(name, number(x)) for name, x in plan.variables["value"][self._variables].items()],
            [
                (name, number(score), f"width:{score / self._worst:.1%};background:var(--missed)")
                for name, score in plan.nodes["score"][self._parties].items()
            ],
            list(map(_goal_cells, goals.itertuples(), _distances(goals) / self._reach)),
            limit_cells(plan, self._limits, is_own),
        )

    def listed(self) -> str:
        """The slider's plans as a table, for paper."""
        assert self.slider is not None
        values = [plan.variables["value"][self._for_paper] for plan in self._trials]
        parts = [self.slider.listed, pd.DataFrame(values, self.slider.listed.index)]
        return table_html(pd.concat(parts, axis="columns"), _MOST_SHOWN, index=False)

    def script_data(self) -> dict[str, object]:
        assert self.slider is not None
        states = [self._state(0, self._result), *starmap(self._state, enumerate(self._trials, 1))]
        return {**self.slider.data, "states": states}

    def _state(self, position: int, plan: Result) -> dict[str, object]:
        """The live cells' contents, in the order in which they stand on the page.

        Of the plan's tables it has only the cells that differ from the report's own.
        """
        cells = self._cells(plan)
        texts = [own[1] for own in (*cells.variables, *cells.parties)]
        texts += [text for goal in cells.goals for text in (goal.asked, goal.gets, goal.outcome)]
        texts += [text for limit in cells.limits for text in limit[2:-1]]
        changed = {
            f"{t}-{k}": cell
            for t, table in enumerate(self.tables)
            for k, (own, cell) in enumerate(zip(table.cells[0], table.cells[position], strict=True))
            if cell != own
        }
        said = [_who_gains(self._result, plan), *(own.changes[position] for own in self.tables)]
        return {
            "texts": texts,
            "bars": [own[-1] for own in (*cells.parties, *cells.goals)],
            "cells": changed,
            "lines": [table.series.lines[position] for table in self.tables if table.series],
            "change": " ".join(filter(None, said)) if position else "",
        }


def _who_gains(result: Result, plan: Result) -> str:
    """Among the parties of a network, or else among the goals."""
    if not len(result.goals):
        return ""
    score = party_scores if len(result.levels) else lambda own: misses(own.goals)
    said = f"Goals missed: {(~plan.goals['met']).sum():,} of {len(plan.goals):,}."
    return " ".join([said, *who_gains(score(result), score(plan), " than in this report's plan")])


def _greatest(columns: Iterable[pd.Series]) -> pd.Series:
    return reduce(np.fmax, columns)


def _top(columns: Iterable[pd.Series | np.ndarray]) -> float:
    """The size that fills a bar."""
    return max(np.nan_to_num(np.abs(column)).max(initial=0) for column in columns) or 1


def _goal_cells(goal: wording.GoalRow, reach: float) -> GoalCells:
    """``reach`` is the length of its bar, from -1 to 1."""
    standing = {"weight": wording.weight(goal), "priority": goal.priority}
    left = (1 + min(reach, 0)) / 2
    fill = "met" if goal.met else "missed"
    return GoalCells(
        goal.Index,
        goal.note,
        wording.asked(goal),
        ", ".join(f"{word} {text}" for word, text in standing.items() if text),
        wording.reached(goal),
        "met" if goal.met else wording.miss(goal),
        f"left:{left:.1%};width:{abs(reach) / 2:.1%};background:var(--{fill})",
    )


def _distances(goals: pd.DataFrame) -> np.ndarray:
    return np.nan_to_num(((goals["over"] - goals["under"]) / goals["scale"]).to_numpy(float))
