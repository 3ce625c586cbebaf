"""What a result says, in plain words."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from pyomo_gp._errors import listing
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._studies.advice.text import advice
from pyomo_gp._tables import wording
from pyomo_gp._tables.choices import choice_lines
from pyomo_gp._tables.components import (
    across_blocks,
    as_told,
    context,
    families,
    first_stage,
    how_read,
    is_inner,
    not_zero,
    plan_components,
)
from pyomo_gp._tables.display import MOST_ROWS, isolated, number, paragraphs_of
from pyomo_gp._tables.result_data import ResultData
from pyomo_gp._tables.tables import INTEGER_POLICY
from pyomo_gp._tables.wording import percent, priority_labels, priority_name
from pyomo_gp._tolerances import GAP

_MOST_MISSES = 6
_MOST_VARIABLES = 8
_OPENINGS = {
    Status.OPTIMAL: "Optimal plan",
    Status.FEASIBLE: "Feasible plan, not proved the best",
    Status.TIME_LIMIT: "Best plan found within the time limit",
    Status.UNCERTIFIED: "Warning: this plan fails its checks and may be wrong",
}


def findings(
    result: ResultData,
    moves: pd.DataFrame,
    unsplit: Collection[str],
    needless: list[str],
    tie: list[str],
    levels: list[str],
) -> list[str]:
    """The paragraphs of the summary.

    ``unsplit`` names the nodes that have no worst term and no sum.
    """
    doubts = [f"Check the table: {doubt}" for doubt in context(result).doubts]
    paragraphs = [_headline(result), *doubts, *how_read(result), *result.notes, *_misses(result)]
    is_perfect = len(result.goals) and result.goals["met"].all()
    is_perfect = (
        is_perfect and not result.stages["achieved"].any() and not context(result).has_other_aims
    )
    if peaks := context(result).peaks:
        paragraphs.append("\n".join(["Where the peaks lie:", *peaks]))
    if result.status != Status.UNCERTIFIED:
        if needless:
            paragraphs.append(
                f"This plan is not unique: another optimal plan misses {listing(needless, 4)} by "
                "less, and no goal by more. efficient=True (--efficient) finds one."
            )
        if not is_perfect:
            paragraphs += [*levels, *advice(result, moves), *_balance(result, unsplit)]
        paragraphs += tie
    if len(result.variables) > _MOST_VARIABLES:
        paragraphs.append(_plan_by_component(result))
    if result.efficiency is not None:
        paragraphs += paragraphs_of(result.efficiency)
    return paragraphs + small_print(result)


def small_print(result: ResultData) -> list[str]:
    lines = [INTEGER_POLICY] if result.integers_fixed else []
    if result.is_local:
        lines.append("The solver searches locally: other starting values may give a better plan.")
    found = result.certificate
    if found is not None and result.status in STOPPED and set(found.failures) <= {"gap"}:
        lines.append("Checked: the plan keeps every hard limit.")
    elif found is not None:
        lines.append(f"Certificate: {found}.")
    return lines


def _nearness(result: ResultData, stage: int) -> str:
    """How far a stage that was stopped may be from its optimum."""
    row = result.stages.loc[stage]
    bound = row.get("bound", np.nan if result.bound is None else result.bound)
    if row["status"] == Status.OPTIMAL or not np.isfinite(bound):
        return ""
    gap = abs(row["objective"] - bound)
    size = abs(row["objective"])
    if gap <= GAP * size:  # the stage is proved, and what followed it was stopped
        return ""
    said = f"the best possible is no better than {number(float(bound))}"
    if gap > size:
        return f" ({said})"
    share = percent(wording.rounded_towards(gap / size, 1, 2))
    return f" ({said}, a gap of {share} of this plan's {number(float(row['objective']))})"


def plan_in_words(result: ResultData) -> str:
    values = result.variables["value"]
    if len(values) > _MOST_VARIABLES:
        values = not_zero(pd.concat(plan_components(result).values()))
    return listing(map(_assignment, values.index, values), _MOST_VARIABLES)


def _assignment(name: str, value: float) -> str:
    return f"{isolated(name)} = {number(value)}"


def _shown_components(result: ResultData) -> dict[str, pd.Series]:
    """A Var in several blocks is shown as one, after those that the blocks have in common."""
    components = plan_components(result)
    merged = across_blocks(components)
    parts: dict[str, list[pd.Series]] = {name: [] for name in first_stage(result)}
    for name in parts:
        parts[name].append(result.variables["value"][families(result, "variables")[name].labels])
    for name, values in components.items():
        if name not in parts:
            parts.setdefault(merged[name], []).append(values)
    return {name: pd.concat(own) for name, own in parts.items()}


def _plan_by_component(result: ResultData) -> str:
    components = _shown_components(result)
    lines = []
    is_abridged = False
    known = families(result, "variables")
    for name, values in list(components.items())[:_MOST_VARIABLES]:
        used = not_zero(values)
        count = len(values)
        if count == 1:
            said = number(values.iloc[0])
        elif used.empty:
            said = f"all {count:,} are 0"
        elif count > _MOST_VARIABLES and name in known and (chosen := choice_lines(result, name)):
            said = "\n    ".join([f"{len(used):,} of {count:,} are chosen", *chosen])
        elif len(used) > _MOST_VARIABLES and used.nunique() == 1:
            said = f"{len(used):,} of {count:,} are {number(used.iloc[0])}"
        elif _MOST_VARIABLES < len(used) <= MOST_ROWS and len(components) == 1:
            rows = map(_assignment, used.index, used)
            said = "\n    ".join([f"{len(used)} of {count:,} are not 0", *rows])
        elif len(used) <= _MOST_VARIABLES:
            said = ", ".join(map(_assignment, used.index, used))
            if len(used) < count:
                said += f"; the other {count - len(used):,} are 0"
        else:
            if len(used) == count:
                how_many = ""
            else:
                how_many = f"{len(used):,} of {count:,} are not 0, "
            said = f"{how_many}from {number(used.min())} to {number(used.max())}"
            is_abridged = True
        lines.append(f"  {isolated(name)}: {said}")
    if (more := len(components) - len(lines)) > 0:
        lines.append(f"  and {more:,} more components")
    is_part = sum(map(len, components.values())) < len(result.variables)
    heading = "The plan:"
    if is_part:
        if first_stage(result):
            shared = "that the blocks share, and those "
        else:
            shared = ""
        heading = f"The plan, in the variables {shared}that goals are written on:"
    if is_abridged or more > 0:
        lines.append(
            f"  all {len(result.variables):,} values are in result.variables, "
            "and in the workbook of gp.write_xlsx (--xlsx)"
        )
    return "\n".join([heading, *lines])


def _headline(result: ResultData) -> str:
    opening = _OPENINGS[result.status]
    if result.is_local and result.status == Status.OPTIMAL:
        opening = "Locally optimal plan"
    if 0 < len(result.variables) <= _MOST_VARIABLES:
        opening += f": {plan_in_words(result)}"
    if len(result.stages) > 1:
        return f"{opening}; {_priorities_reached(result)}."
    return f"{opening}; objective {number(result.objective)}{_nearness(result, 1)}."


def _priorities_reached(result: ResultData) -> str:
    labels = priority_labels(result.stages)
    said = {}
    met = []
    for stage, achieved in result.stages["achieved"].items():
        name = priority_name(result.stages, stage)
        goals = result.goals["met"][result.inputs["priority"] == labels[stage]]
        if achieved == 0 and len(goals) and goals.all():
            said[stage] = f"{name} is met"
            met.append(stage)
        else:
            if goals.all():
                verb = "comes to"
            else:
                verb = "is missed, with a score of"
            said[stage] = f"{name} {verb} {number(achieved)}{_nearness(result, stage)}"
    if len(met) <= 3:
        return "; ".join(said.values())
    rest = "; ".join(text for stage, text in said.items() if stage not in met)
    together = f"priorities {listing((labels[stage] for stage in met), MOST_ROWS)} are met"
    if rest:
        return f"{together}; {rest}"
    return together


def _misses(result: ResultData) -> list[str]:
    goals = result.goals
    if not len(goals):
        return []
    missed = goals[~goals["met"]]
    if not len(missed):
        return ["The goal is met." if len(goals) == 1 else f"All {len(goals):,} goals are met."]
    order = {label: stage for stage, label in priority_labels(result.stages).items()}
    missed = as_told(result, missed).assign(size=lambda table: -table["penalty"].round(9))
    worst = (
        missed.assign(stage=missed["priority"].map(order))
        .assign(inner=is_inner(result))
        .sort_values(["inner", "stage", "size"])
    )
    family = _family_of_each(result)
    count = family.nunique()
    is_repeated = count < len(result.families)  # in several blocks
    if len(missed) > _MOST_MISSES and (count > 1 or is_repeated) and count <= len(goals) / 3:
        return _misses_by_family(goals, family, worst)
    lines = [
        f"  {_miss_in_words(goal)}{_priority_of(goal)}"
        for goal in worst.head(_MOST_MISSES).itertuples()
    ]
    verb = "is" if len(missed) == 1 else "are"
    if len(goals) == 1:
        subject = "The goal"
    else:
        subject = f"{len(missed):,} of {len(goals):,} goals"
    if len(lines) < len(missed):
        most = f"; the {len(lines)} that weigh most"
    else:
        most = ""
    paragraphs = ["\n".join([f"{subject} {verb} missed{most}:", *lines])]
    if 0 < len(goals) - len(missed) <= _MOST_MISSES:
        paragraphs.append(f"Met: {listing(map(isolated, goals.index[goals['met']]))}.")
    return paragraphs


def _family_of_each(result: ResultData) -> pd.Series:
    """By the goal's name. A Goal that stands in several blocks is one family."""
    known = {n: name for name, own in families(result, "goals").items() for n in own.labels}
    names = [known.get(label, label.partition("[")[0]) for label in result.goals.index]
    merged = across_blocks(set(names))
    return pd.Series([merged[name] for name in names], result.goals.index)


def _misses_by_family(
    goals: pd.DataFrame, family: pd.Series, worst_first: pd.DataFrame
) -> list[str]:
    table = (~goals["met"]).groupby(family, sort=False).agg(members="size", missed="sum")
    names = pd.Index(family[worst_first.index])
    is_first = ~names.duplicated()
    lines = []
    for name, goal in zip(names[is_first], worst_first[is_first].itertuples(), strict=True):
        members = table["members"][name]
        missed = table["missed"][name]
        lead = f"{isolated(name)}: {missed:,} of {members:,} missed{_priority_of(goal)}"
        if members == 1:
            lines.append(f"  {_miss_in_words(goal)}{_priority_of(goal)}")
        else:
            lines.append(f"  {lead}; the worst is {_miss_in_words(goal)}")
    if (more := len(lines) - MOST_ROWS) > 0:
        lines[MOST_ROWS:] = [f"  and {more:,} more; result.families has them all"]
    paragraphs = ["\n".join(["Missed, by family of goals:", *lines])]
    if len(met := table.index[table["missed"] == 0]):
        paragraphs.append(f"Met: {listing(met)}.")
    return paragraphs


def _priority_of(goal: wording.GoalRow) -> str:
    inner = " (only to define another goal)" if goal.inner else ""
    if goal.priority:
        return f" (priority {goal.priority})"
    return inner


def _miss_in_words(goal: wording.GoalRow) -> str:
    name = isolated(goal.Index)
    if goal.sides is not None:
        (own, value), (other, aim) = goal.sides
        if np.isnan(value):
            return f"{name}: {wording.miss(goal)} its other side"
        gets = f"{isolated(own) or 'one side'} is {wording.beside(value, aim)}"
        wanted = f"the {wording.beside(aim, value)} of {isolated(other) or 'the other side'}"
        return f"{name}: {gets}, which is {wording.miss(goal)} {wanted}"
    if goal.target == 0:
        return f"{name}: {isolated(wording.reached(goal))}, but should be {wording.asked(goal)}"
    is_range = goal.sense == "between"
    if is_range:
        aim = f"range of {wording.asked(goal)}"
    else:
        aim = wording.given(goal.target, goal.value)
    miss = wording.miss(goal)
    link = "" if "%" in miss else "which is "  # or "2, 3 under" would read as a list
    return f"{name}: {isolated(wording.reached(goal))}, {link}{miss} its {aim}"


def party_scores(result: ResultData) -> pd.Series:
    """Of the nodes that a level compares."""
    scores = result.nodes["score"]
    parties = context(result).parties
    if parties is None:
        return scores
    return scores[scores.index.isin(parties)]


def _balance(result: ResultData, unsplit: Collection[str]) -> list[str]:
    """How much fairness counts, where that is one choice."""
    nodes = result.nodes
    if len(result.levels):
        return []
    return [
        f"The worst miss counts for {100 * node.alpha:.4g}% of the score, and the sum of all "
        f"misses for {100 * (1 - node.alpha):.4g}%."
        for node in nodes.head(int(len(nodes) == 1)).itertuples()
        if 0 < node.alpha < 1 and node.worst < node.total and node.Index not in unsplit
    ]
