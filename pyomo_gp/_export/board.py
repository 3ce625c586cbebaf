"""The part of the report that shows a plan, and the slider that swaps it for another.

Every text is made here, for each plan. The script only puts them into the cells marked ``live``.
"""

import json
from collections.abc import Iterable, Iterator
from html import escape

import numpy as np
import pandas as pd

from pyomo_gp._api.frontier import Frontier, setting_of
from pyomo_gp._export.pictures import figure, frontier_picture, frontier_places
from pyomo_gp._results import wording
from pyomo_gp._results.display import number, table_html
from pyomo_gp._results.result import Result

_MOST_SHOWN = 40
_OF_A_PLAN = ["target", "value", "under", "over", "met", "scale"]


def name_html(name: object) -> str:
    return f"<bdi>{escape(str(name))}</bdi>"


def plain_table(headings: Iterable[str], rows: Iterable[Iterable[str]], kind: str = "") -> str:
    """The rows' cells are markup; the first of each heads its row."""
    head = "".join(f'<th scope="col">{escape(heading)}</th>' for heading in headings)
    body = "".join(
        f'<tr><th scope="row">{first}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
        for first, *cells in rows
    )
    return (
        f'<table class="plain {kind}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    )


def bar(style: str, is_live: bool = False) -> str:
    return (
        f'<div class="bar" aria-hidden="true"><i{" data-bar" * is_live} style="{style}"></i></div>'
    )


def _live(text: str) -> str:
    return f"<bdi data-live>{escape(text)}</bdi>"


def _largest(sizes: pd.Series) -> pd.Index:
    few = len(sizes) <= _MOST_SHOWN
    return sizes.index if few else sizes.round(9).nlargest(_MOST_SHOWN // 2).index


def _cut(shown: int, count: int, which: str) -> str:
    rest = "the appendix and the workbook have more"
    return f'<p class="hint">The {shown} of {count:,} {which}; {rest}.</p>' * (shown < count)


class Board:
    def __init__(self, result: Result, frontier: Frontier | None) -> None:
        self._result = result
        self._frontier = frontier if frontier is not None and _fits(result, frontier) else None
        self._names = _largest(result.variables["value"].abs())
        goals = result.goals.loc[_largest(result.goals["penalty"])].join(result.inputs)
        self._goals, self._plans = goals, [(result.variables["value"][self._names], goals)]
        if traced := self._frontier:
            for segment in traced.segments.index:
                own = traced.goals.loc[segment].reindex(goals.index)[_OF_A_PLAN]
                self._plans.append(
                    (traced.variables.loc[segment, self._names], goals.assign(**own))
                )
        self._reach = max(np.abs(_distances(g)).max(initial=0) for _, g in self._plans) or 1

    def _state(self, values: pd.Series, goals: pd.DataFrame) -> dict[str, list[str]]:
        texts, bars = [number(value) for value in values], []
        for goal, distance in zip(goals.itertuples(), _distances(goals), strict=True):
            texts += [wording.reached(goal), "met" if goal.met else wording.miss(goal)]
            width = 50 * abs(distance) / self._reach
            left, fill = 50 - width * (distance < 0), "met" if goal.met else "missed"
            bars.append(f"left:{left:.1f}%;width:{width:.1f}%;background:var(--{fill})")
        return {"texts": texts, "bars": bars}

    def html(self) -> str:
        result, states = self._result, [self._state(*plan) for plan in self._plans]
        texts = iter(states[0]["texts"])
        rows = [(name_html(name), _live(next(texts))) for name in self._names]
        plan = (
            "<div><h2>The plan</h2>"
            + _cut(len(rows), len(result.variables), "variables that are largest")
            + f"{plain_table(('variable', 'value'), rows, 'plan')}</div>"
        )
        goals = self._goal_table(texts, states[0]["bars"]) if len(self._goals) else ""
        if self._frontier is None:
            return plan + goals
        slider, picture, listed, data = _fairness(result, self._frontier, self._names)
        # With < escaped, no name can end the script.
        text = json.dumps({**data, "states": states}, separators=(",", ":")).replace("<", "\\u003c")
        return (
            f'<section>{slider}<div class="pair">{plan}{picture}</div>{goals}</section>{listed}'
            f'<script type="application/json" id="plans">{text}</script>'
        )

    def _goal_table(self, texts: Iterator[str], bars: list[str]) -> str:
        rows = []
        for goal, style in zip(self._goals.itertuples(), bars, strict=True):
            weight = wording.weight(goal)
            said = [
                f"weight {weight}" * bool(weight),
                f"priority {goal.priority}" * bool(goal.priority),
            ]
            small = f"<small>{name_html(goal.note)}</small>" if goal.note else ""
            details = escape(", ".join(filter(None, said)))
            asked = f"{name_html(wording.asked(goal))}<small>{details}</small>"
            outcome = _live(next(texts)), _live(next(texts)), bar(style, is_live=True)
            rows.append((name_html(goal.Index) + small, asked, *outcome))
        headings = "goal", "asked for", "gets", "outcome", "under | over"
        return (
            "<h2>Who gets what</h2>"
            + _cut(len(rows), len(self._result.goals), "goals whose misses weigh most")
            + figure(
                plain_table(headings, rows, "goals"),
                "The upright line is the target. A bar to its left is under it, and to its right "
                "over it; the longer, the further, in the goal's scale. Striped orange is a miss, "
                "and plain blue is on the side that does no harm.",
            )
        )


def _distances(goals: pd.DataFrame) -> np.ndarray:
    return np.nan_to_num(((goals["over"] - goals["under"]) / goals["scale"]).to_numpy(float))


def _fits(result: Result, frontier: Frontier) -> bool:
    """Whether each segment is one plan of this very model."""
    return (
        "price" not in frontier.segments
        and frontier.segments["worst"].notna().all()
        and setting_of(frontier) is not None
        and set(frontier.goals.index.unique("goal")) == set(result.goals.index)
        and set(frontier.variables) == set(result.variables.index)
    )


def _fairness(
    result: Result, frontier: Frontier, names: pd.Index
) -> tuple[str, str, str, dict[str, object]]:
    """The slider, the picture, the list of plans, and what the script needs."""
    segments, (at, kind, owner) = frontier.segments, setting_of(frontier) or (0, "", "")
    low, high = segments["start"].iloc[0], segments["end"].iloc[-1]
    symbol = {"alpha": "α", "beta": "β"}.get(kind, frontier.parameter)
    terms = "scores" if kind == "beta" else "weighted misses"
    whose = f" in '{owner}'" * (len(result.nodes) + len(result.levels) > 1)
    meaning = (
        f"At 0 only the sum of the {terms}{whose} counts; at 1 only the worst one does."
        if kind
        else f"Each value of {symbol} has its own best plan."
    )
    near = f" Each plan is within {number(frontier.error_bound)} of the best objective."
    meaning += near * bool(frontier.error_bound) + " One plan is best throughout." * (
        len(segments) == 1
    )
    slider = (
        f'<h2>Try fairness</h2><p class="hint">{escape(meaning)}</p>'
        f'<div id="slider" hidden><label for="share">{escape(symbol)} = <output id="at"></output>'
        f'</label><input id="share" type="range" min="{low}" max="{high}" '
        f'step="{(high - low) / 1000}" value="{at}" autocomplete="off">'
        '<button id="back" type="button">Reset</button></div><p id="status" role="status"></p>'
    )
    current = min(int(np.searchsorted(segments["end"], at)), len(segments) - 1)
    listed = segments[["start", "end", "worst", "total"]].set_axis(
        [f"{symbol} from", "to", "worst", "sum"], axis="columns"
    )
    listed = pd.concat([listed, frontier.variables[names[:6]]], axis="columns")
    ends = segments[["start", "end", "objective_start", "objective_end"]].to_numpy().tolist()
    data = {"at": at, "current": current, "objective": result.objective, "segments": ends}
    data["places"] = frontier_places(segments).tolist()
    table = table_html(listed, _MOST_SHOWN, index=False)
    plans = f'<h2>The plan for each {escape(symbol)}</h2><div class="table">{table}</div>'
    return slider, frontier_picture(segments, current, terms), plans, data
