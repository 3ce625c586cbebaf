"""The other plans that a page can show, and the slider that steps through them."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from pyomo_gp._report.other_plans import trial
from pyomo_gp._report.pictures import places_of, trade_off
from pyomo_gp._solve.result import Result
from pyomo_gp._studies.optimal_set.result import Alternatives
from pyomo_gp._studies.parametric import frontier as frontiers
from pyomo_gp._studies.parametric.frontier import Frontier, setting_of
from pyomo_gp._tables.display import number
from pyomo_gp._tables.plans import Plans, PlanTables, plans_of
from pyomo_gp._tolerances import SAME_VALUE


@dataclass
class Slider:
    """``listed`` has a row for each of the ``plans``."""

    control: str
    picture: str
    heading: str
    listed: pd.DataFrame
    plans: list[Result]
    data: dict[str, object]  # for the script


def slider_for(result: Result, plans: Frontier | Plans | None) -> Slider | None:
    """None unless they are plans of this very model."""
    if plans is None or set(plans.variables) != set(result.variables.index):
        return None
    if set(plans.goals.index.unique("goal")) != set(result.goals.index):
        return None
    if isinstance(plans, Alternatives):
        return _over_alternatives(result, plans)
    if isinstance(plans, Plans):
        return _over_a_front(plans, _trials(result, plans_of(plans)))
    if "price" in plans.segments:
        return _over_a_bound(plans, _trials(result, frontiers.plans_of(plans)))
    if plans.segments["worst"].isna().any() or setting_of(plans) is None:
        return None
    trials = _trials(result, frontiers.plans_of(plans))
    for segment in np.flatnonzero(_ties_with(result, plans)):
        trials[segment] = result
    # With one plan there is nothing to try.
    is_alone = all(plan is result for plan in trials)
    if is_alone:
        return None
    return _over_a_share(result, plans, trials)


def _ties_with(result: Result, frontier: Frontier) -> np.ndarray:
    """A mask of the segments throughout which the report's own plan is best too."""
    segments = frontier.segments
    at, _, owner = setting_of(frontier) or (0, "", "")
    is_best = (segments["start"] <= at) & (at <= segments["end"]) & (result.status == "optimal")
    is_same = (segments["start"] < at) & (at < segments["end"]) & (not frontier.error_bound)
    for table in (result.nodes, result.levels):
        if owner in table.index:
            terms = ["worst", "total"]
            is_same |= np.isclose(segments[terms], table.loc[[owner], terms], atol=0).all(axis=1)
    return (is_best & is_same).to_numpy()


def _trials(result: Result, plans: list[PlanTables]) -> list[Result]:
    return [trial(result, plan) for plan in plans]


def _control(heading: str, meaning: str, symbol: str, limits: str) -> str:
    return (
        f'<h2>{escape(heading)}</h2><p class="hint">{escape(meaning)}</p>'
        f'<div id="slider" hidden><label for="share">{escape(symbol)} = <output id="at"></output>'
        f'</label><input id="share" type="range" {limits} autocomplete="off">'
        '<button id="back" type="button">Reset</button></div>'
        '<div role="status"><p id="status"></p><p id="change"></p></div>'
    )


def _over_a_share(result: Result, frontier: Frontier, plans: list[Result]) -> Slider:
    segments = frontier.segments
    at, kind, owner = setting_of(frontier) or (0, "", "")
    low = segments["start"].iloc[0]
    high = segments["end"].iloc[-1]
    symbol = {"alpha": "α", "beta": "β"}.get(kind, frontier.parameter)
    terms = "scores" if kind == "beta" else "weighted misses"
    if len(result.nodes) + len(result.levels) > 1:
        whose = f" in '{owner}'"
    else:
        whose = ""
    meaning = f"Each value of {symbol} has its own best plan."
    if kind:
        meaning = f"At 0 only the sum of the {terms}{whose} counts; at 1 only the worst one does."
    if frontier.error_bound:
        meaning += f" Each plan is within {number(frontier.error_bound)} of the best objective."
    caption = (
        "The line joins the plans that are best for some setting, and the ring marks the one "
        f"shown. Lower is fairer, as the worst of the {terms} is smaller; further right costs "
        "more in all."
    )
    points = segments[["total", "worst"]].set_axis([f"sum of the {terms}", "the worst one"], axis=1)
    places = places_of(points.to_numpy())
    if len(places) > 1 and np.ptp(places[:, 1]) == 0:
        caption += " Here the worst is the same in every plan."
    current = min(int(np.searchsorted(segments["end"], at)), len(segments) - 1)
    ends = segments[["start", "end"]].to_numpy().tolist()
    data = {"at": at, "current": current, "segments": ends}
    limits = f'min="{low}" max="{high}" step="{(high - low) / 1000}" value="{at}"'
    listed = segments[["start", "end", "worst", "total"]]
    return Slider(
        _control("Try fairness", meaning, symbol, limits),
        trade_off(points, current, caption),
        f"The plan for each {symbol}",
        listed.set_axis([f"{symbol} from", "to", "worst", "sum"], axis=1),
        plans,
        {**data, "places": places.tolist()},
    )


def _over_a_bound(frontier: Frontier, plans: list[Result]) -> Slider | None:
    segments = frontier.segments
    name = frontier.parameter
    if len(plans) == len(segments):  # the last plan is not known
        return None
    corners = [*segments[["start", "objective_start"]].to_numpy()]
    corners.append(segments[["end", "objective_end"]].to_numpy()[-1])
    meaning = f"The slider stops where the price of {name} changes. In between, plans are mixed."
    points = pd.DataFrame(corners, columns=[name, "objective"])
    return _by_steps(f"Try another {name}", meaning, points, plans, True)


def _over_alternatives(result: Result, found: Alternatives) -> Slider | None:
    """The first of them is the report's own plan, at which the slider starts."""
    if len(points := found.points.iloc[1:]) == 0:
        return None
    changes = ~np.isclose(found.variables.iloc[1:], found.variables.iloc[0], SAME_VALUE, 0.0)
    points = pd.concat(
        [pd.Series(changes.sum(axis=1), points.index, name="values changed"), points], axis=1
    )
    meaning = "These plans are as good as the report's own, or within the tolerance asked for."
    return _by_steps(
        "Try another plan", meaning, points, _trials(result, plans_of(found))[1:], False
    )


def _over_a_front(front: Plans, plans: list[Result]) -> Slider | None:
    if not plans:
        return None
    meaning = "None of these plans can gain on one criterion without losing on another."
    is_joined = front.points.attrs["is_joined"]
    return _by_steps("Try another balance", meaning, front.points, plans, is_joined)


def _by_steps(
    heading: str,
    meaning: str,
    points: pd.DataFrame,
    plans: list[Result],
    is_joined: bool,
) -> Slider:
    labels = [
        ", ".join(f"{name} {number(float(value))}" for name, value in point.items())
        for _, point in points.iterrows()
    ]
    first_two = points.iloc[:, :2]
    return Slider(
        _control(heading, meaning, "plan", f'min="0" max="{len(points)}" step="1" value="0"'),
        trade_off(first_two, 0, "Each dot is a plan, and a ring marks the one tried.", is_joined),
        "The other plans",
        points,
        plans,
        {"at": 0, "labels": labels, "places": places_of(first_two.to_numpy(float)).tolist()},
    )
