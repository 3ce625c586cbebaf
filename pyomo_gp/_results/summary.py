"""What a result says, in plain words."""

from __future__ import annotations

from collections.abc import Collection

from pyomo_gp._errors import listing
from pyomo_gp._lp import problem
from pyomo_gp._results.display import number, paragraphs_of, tidy
from pyomo_gp._results.facts import Facts

_MOST_MISSES = 6
_MOST_NODES = 5
_OPENINGS = {
    problem.OPTIMAL: "Optimal plan",
    problem.FEASIBLE: "Feasible plan, not proved the best",
    problem.TIME_LIMIT: "Best plan found within the time limit",
    problem.UNCERTIFIED: "Warning: this plan fails its checks and may be wrong",
}
INTEGER_POLICY = "The model has integers: prices are those of the LP with the integers fixed."


def findings(result: Facts, unsplit: Collection[str], needless: list[str]) -> list[str]:
    """``unsplit`` names the nodes whose score is no mix of penalties."""
    paragraphs = [_headline(result), *result.notes, *_misses(result)]
    if result.status != problem.UNCERTIFIED:
        if needless:
            paragraphs.append(
                f"This plan is not unique: another optimal plan misses {listing(needless, 4)} by "
                "less, and no goal by more. efficient=True (--efficient) finds one."
            )
        paragraphs += _advice(result) + _balance(result, unsplit)
    if result.efficiency is not None:
        paragraphs += paragraphs_of(result.efficiency)
    if result.integers_fixed:
        paragraphs.append(INTEGER_POLICY)
    if result.certificate is not None:
        paragraphs.append(f"Certificate: {result.certificate}.")
    return paragraphs


def _headline(result: Facts) -> str:
    opening = _OPENINGS[result.status]
    if len(result.stages) > 1:
        reached = ", ".join(map(number, result.stages["achieved"]))
        return f"{opening}; the priorities reach, in order, {reached}."
    short_of_bound = result.bound is not None and result.status != problem.OPTIMAL
    bound = f" (the solver's bound is {number(result.bound)})" if short_of_bound else ""
    return f"{opening}; objective {number(result.objective)}{bound}."


def _misses(result: Facts) -> list[str]:
    goals = result.goals
    if not len(goals):
        return []
    missed = goals[~goals["met"]]
    if not len(missed):
        return ["The goal is met." if len(goals) == 1 else f"All {len(goals):,} goals are met."]
    if len(goals) > _MOST_MISSES and 1 < len(families := result.families) <= len(goals) / 3:
        lines = [
            f"  {name}: "
            + (f"{f.missed:,} of {f.members:,} missed" if f.members > 1 else "missed")
            + f" (penalty {number(f.total)}"
            + (f", the worst {number(f.worst)})" if f.missed > 1 else ")")
            for name, f in zip(families.index, families.itertuples(), strict=True)
            if f.missed
        ]
        met = families.index[families["missed"] == 0]
        return [
            "\n".join(["Missed, by family of goals:", *lines[:20]]),
            *[f"Met: {listing(met)}."] * bool(len(met)),
        ]
    worst = missed.loc[missed["penalty"].round(9).nlargest(_MOST_MISSES).index]
    lines = [
        f"  {name}: {number(row.value)} against a target of {number(row.target)}, "
        f"{number(max(row.under, row.over))} {'under' if row.under > row.over else 'over'} "
        f"(penalty {number(row.penalty)})"
        for name, row in zip(worst.index, worst.itertuples(), strict=True)
    ]
    verb = "is" if len(missed) == 1 else "are"
    most = f"; the {len(worst)} with the largest penalty" if len(worst) < len(missed) else ""
    return ["\n".join([f"{len(missed):,} of {len(goals):,} goals {verb} missed{most}:", *lines])]


def _advice(result: Facts) -> list[str]:
    moves, sentences = result.moves, []
    promising = moves[(moves["gain"] > 0) | (moves["gain"].isna() & (moves["estimate"] > 0))]
    checked = promising.dropna(subset="gain")
    shown = (checked if len(checked) else promising).head(3)
    if len(shown):
        (name, first), *others = shown.iterrows()
        subject = "the objective" if len(result.stages) == 1 else f"priority {first.priority:.0f}"
        what = f"The {'target' if name in result.goals.index else 'limit'} of {name}"
        among = "" if len(checked) in (0, len(promising)) else ", of those tried"
        effect = (
            f"improves by {number(first.gain)}"
            if len(checked)
            else f"may improve by {number(first.estimate)} (an unchecked rate, from the prices)"
        )
        sentences.append(
            f"{what} restricts the plan most{among}: "
            f"{_verb(first.change)} it by 1% and {subject} {effect}."
        )
        nexts = [
            f"{_verb(m.change)} {n} ({number(m.gain if len(checked) else m.estimate)}"
            + (f" on priority {m.priority:.0f})" if m.priority != first.priority else ")")
            for n, m in others
        ]
        sentences += [f"Next: {', '.join(nexts)}."] * bool(nexts)
    elif len(moves) and moves["gain"].notna().all():
        sentences.append("No target restricts the plan: a move of 1% in any one gains nothing.")
    if len(result.goals):
        price = tidy(result.stage_goals.xs(1))["target_price"].reindex(result.goals.index)
        price *= 1 if result.stages["sense"][1] == "minimise" else -1
        at_zero = price[(result.goals["target"] == 0) & (price.abs() > 0)]
        if len(at_zero):
            hints = listing((f"{_verb(-p)} {n}" for n, p in at_zero.items()), 3)
            sentences.append(f"Targets of 0 have no 1%, but their unchecked prices say: {hints}.")
        if not sentences and result.stage_goals["target_price"].isna().all():
            sentences.append("There are no prices for this plan.")
    return [" ".join(sentences)] if sentences else []


def _verb(change: float) -> str:
    return "raise" if change > 0 else "lower"


def _balance(result: Facts, unsplit: Collection[str]) -> list[str]:
    paragraphs = [
        f"{name}: {_split(level.beta, 'node scores', 'score', level.total, level.worst)}"
        for name, level in result.levels.head(_MOST_NODES).iterrows()
    ]
    nodes = result.nodes
    if len(nodes) > _MOST_NODES:
        nodes = nodes.loc[nodes["effective_weight"].abs().fillna(0).nlargest(_MOST_NODES).index]
        paragraphs.append(f"The {_MOST_NODES} weightiest of {len(result.nodes):,} nodes:")
    for name, node in nodes.iterrows():
        if name not in unsplit:
            paragraphs.append(
                f"{name}: {_split(node.alpha, 'penalties', 'one', node.total, node.worst)}"
            )
    for table in (result.nodes, result.goals):
        weights = table["balance_price"].abs().dropna()
        if weights.sum() > 0 and len(weights) > 1:
            shares = weights[weights > 1e-9 * weights.sum()].sort_values(
                ascending=False, kind="stable"
            )
            bearers = (f"{name} ({share:.0%})" for name, share in (shares / shares.sum()).items())
            paragraphs.append(
                f"Among {table.index.name}s, the balance weight falls on {listing(bearers, 4)}."
            )
    return paragraphs


def _split(share: float, terms: str, term: str, total: float, worst: float) -> str:
    return (
        f"{1 - share:.0%} of the weight goes to compensation (the sum of {terms}, "
        f"{number(total)}) and {share:.0%} to balance (the worst {term}, {number(worst)})."
    )
