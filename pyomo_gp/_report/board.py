"""The part of the report that shows a plan, and the slider that swaps it for another.

Every text is made here, for each plan. The script only puts them into the cells marked ``live``.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._blocks.base import Member
from pyomo_gp._pyomo_tools.types import Component
from pyomo_gp._report.limits import LimitCells, limit_cells, telling_limits
from pyomo_gp._report.pictures import plan_pictures
from pyomo_gp._report.slider import slider_for
from pyomo_gp._solve.result import Result
from pyomo_gp._solve.summary import party_scores
from pyomo_gp._studies.parametric.frontier import Frontier
from pyomo_gp._tables import wording
from pyomo_gp._tables.components import is_inner, plan_components
from pyomo_gp._tables.display import number, table_html
from pyomo_gp._tables.plans import Plans, misses, who_gains

_MOST_SHOWN = 40
_MOST_DRAWINGS = 60  # each takes about a fifth of a second


class GoalCells(NamedTuple):
    name: str
    note: str
    asked: str
    standing: str  # its weight and priority
    gets: str
    outcome: str
    bar: str


class PlanCells(NamedTuple):
    pictures: list[str]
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
        titles: Sequence[str] = (),
    ) -> None:
        self.slider = slider_for(result, plans)
        self._result = result
        self._shown = shown
        self._titles = titles
        self._trials = trials = self.slider.plans if self.slider else []
        every = [result, *trials]
        self._variables = result.variables.index
        if len(self._variables) > _MOST_SHOWN:
            names = pd.concat(plan_components(result).values()).index
            sizes = _greatest(plan.variables["value"][names].abs() for plan in every)
            self._variables = _largest(sizes[sizes > 0])
        penalties = _greatest(plan.goals["penalty"] for plan in every)
        self._goals = _largest(penalties.mask(is_inner(result), -1 / (1 + penalties)))
        scores = party_scores(result)
        self.parties = len(scores)
        self._parties = scores.nlargest(_MOST_SHOWN // 2 if len(result.levels) else 0).index
        self._limits = telling_limits(result)
        self._reach = _top(_distances(plan.goals.loc[self._goals]) for plan in every)
        self._worst = _top(plan.nodes["score"][self._parties] for plan in every)
        self.pictures_move = len(shown) * len(trials) <= _MOST_DRAWINGS
        self.plan = self._cells(result)

    def _cells(self, plan: Result) -> PlanCells:
        is_own = plan is self._result
        goals = plan.goals.loc[self._goals].join(plan.inputs)
        return PlanCells(
            plan_pictures(plan, self._shown, self._titles) if is_own or self.pictures_move else [],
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
        values = [plan.variables["value"][self._variables[:6]] for plan in self._trials]
        parts = [self.slider.listed, pd.DataFrame(values, self.slider.listed.index)]
        return table_html(pd.concat(parts, axis="columns"), _MOST_SHOWN, index=False)

    def script_data(self) -> dict[str, object]:
        assert self.slider is not None
        states = [_state(self.plan, "")]
        states += [_state(self._cells(p), _who_gains(self._result, p)) for p in self._trials]
        return {**self.slider.data, "states": states}


def _state(cells: PlanCells, change: str) -> dict[str, object]:
    """The live cells' contents, in the order in which they stand on the page."""
    texts = [own[1] for own in (*cells.variables, *cells.parties)]
    texts += [text for goal in cells.goals for text in (goal.asked, goal.gets, goal.outcome)]
    texts += [text for limit in cells.limits for text in limit[2:-1]]
    bars = [own[-1] for own in (*cells.parties, *cells.goals)]
    return {"texts": texts, "bars": bars, "pictures": cells.pictures, "change": change}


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
