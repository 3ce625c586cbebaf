"""What a sweep says of its plans and its cases."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._errors import listing
from pyomo_gp._tables.display import MOST_ROWS, isolated, number
from pyomo_gp._tables.plans import misses, who_gains
from pyomo_gp._tables.wording import beside
from pyomo_gp._tolerances import SAME_VALUE

_MOST_PLANS = 6
_MOST_VALUES = 3


class Standings(NamedTuple):
    """How each node of a network fares at each point; without a network, each goal."""

    goals: pd.DataFrame
    party_scores: pd.DataFrame | None

    def changes(self, before: int, after: int) -> list[str]:
        if self.party_scores is not None:
            return who_gains(self.party_scores.loc[before], self.party_scores.loc[after], "")
        if self.goals.empty:
            return []
        return who_gains(misses(self.goals.loc[before]), misses(self.goals.loc[after]), "")


def opening(points: pd.DataFrame, axes: list[str], is_interrupted: bool) -> str:
    counts = ", ".join(f"{n:,} {status}" for status, n in points["status"].value_counts().items())
    noun = "Interrupted sweep" if is_interrupted else "Sweep"
    return f"{noun} over {', '.join(axes)}: {counts or 'no points'}."


def plans_in_words(settings: pd.DataFrame, plans: pd.Series, standings: Standings) -> list[str]:
    """``settings`` has the value of each axis at each point."""
    plans = plans.dropna().astype(int)
    sizes = plans.value_counts(sort=False).sort_index()
    if len(plans) < 2:
        return []
    if len(sizes) == 1:
        return [f"All {len(plans):,} points that have a plan have the same one."]
    shown = sizes.nlargest(_MOST_PLANS).index.sort_values()
    if len(sizes) == len(plans) > _MOST_PLANS:
        lines = [f"{len(sizes):,} distinct plans: no two points share one."]
    elif len(shown) < len(sizes):
        lines = [f"{len(sizes):,} distinct plans; the {len(shown)} that hold at most points:"]
    else:
        lines = [f"{len(sizes):,} distinct plans:"]
    if lines[0].endswith(":"):
        for plan in shown:
            lines.append(f"  Plan {plan} {_where(settings, plans.index[plans == plan])}.")
    first = plans.index[0]
    last = plans.index[plans != plans[first]][-1]
    changes = standings.changes(first, last) or ["No goal's miss changes."]
    weights = "" if standings.party_scores is None else ", both scored as at the first point"
    lead = f"From the first plan to the last, plan {plans[last]}{weights}:"
    return ["\n".join(lines), " ".join([lead, *changes])]


def _where(settings: pd.DataFrame, points: pd.Index) -> str:
    """The box around some points, and whether they fill it."""
    own = settings.loc[points]
    parts = []
    is_inside = pd.Series(True, settings.index)
    for name, values in own.items():
        distinct = values.unique()
        if name == "case":
            is_inside &= settings[name].isin(distinct)
        else:
            is_inside &= settings[name].between(values.min(), values.max())
        if len(distinct) == settings[name].nunique() > 1:
            parts.append(f"any {isolated(name)}")
        elif name == "case":
            parts.append(f"case {listing(map(isolated, distinct), _MOST_VALUES)}")
        elif len(distinct) == 1:
            parts.append(f"{isolated(name)} = {number(values.iloc[0])}")
        else:
            low = beside(values.min(), values.max())
            high = beside(values.max(), values.min())
            parts.append(f"{isolated(name)} from {low} to {high}")
    box = ", ".join(parts)
    if len(own) == 1:
        return f"holds at {box}"
    if len(own) == is_inside.sum():
        return f"holds at the {len(own):,} points with {box}"
    return f"holds at {len(own):,} of the {is_inside.sum():,} points with {box}"


def cases_in_words(points: pd.DataFrame, plans: pd.Series, standings: Standings) -> list[str]:
    """A line for each case, against the first that has a plan."""
    solved = plans.dropna().index
    lines = []
    for point, case in points["case"].items():
        own = points.loc[point]
        if point not in solved:
            why = f" ({own['message']})" if own["message"] else ""
            lines.append(f"  {isolated(case)}: no plan, as it is {own['status']}{why}.")
            continue
        base = points.loc[solved[0]]
        said = [_figures(own, base)]
        if own["status"] != "optimal":
            said.append(f"Its status is {own['status']}.")
        if point != solved[0]:
            if plans[point] == plans[solved[0]]:
                said.append("The same plan.")
            said += standings.changes(solved[0], point)
        lines.append(f"  {isolated(case)}: {' '.join(said)}")
    if len(solved):
        heading = f"Against {isolated(points['case'][solved[0]])}:"
    else:
        heading = "No case has a plan:"
    return ["\n".join([heading, *lines])]


def _figures(own: pd.Series, base: pd.Series) -> str:
    names = [name for name in own.index if name.startswith("priority ")] or ["objective"]
    parts = []
    for name in names:
        said = f"{name} {number(float(own[name]))}"
        if not np.isclose(own[name], base[name], SAME_VALUE, 0.0):
            change = float(own[name] - base[name])
            said += f" ({'+' * (change > 0)}{number(change)})"
        parts.append(said)
    return ", ".join(parts) + "."


def side_by_side(
    cases: pd.Series, goals: pd.DataFrame, variables: pd.DataFrame
) -> list[pd.DataFrame]:
    """The goals' values and the plan, with a column for each case that has one."""
    plans = variables.dropna(how="all").T.rename_axis(index=None)
    tables = {"variable": plans}
    if not goals.empty:
        names = goals.index.get_level_values("goal").unique()
        tables = {"goal": goals["value"].unstack("point").reindex(names), **tables}
    return [
        _most_changed_first(table).rename(columns=cases.map(str)).rename_axis(columns=noun)
        for noun, table in tables.items()
    ]


def _most_changed_first(table: pd.DataFrame) -> pd.DataFrame:
    if len(table) <= MOST_ROWS:
        return table
    spread = table.max(axis="columns") - table.min(axis="columns")
    spread /= table.abs().max(axis="columns")
    return table.iloc[np.argsort(-spread.fillna(0).round(9).to_numpy(), kind="stable")]
