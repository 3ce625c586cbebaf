"""What a network's summary says of each level."""

from collections.abc import Sequence

import numpy as np

from pyomo_gp._errors import listing
from pyomo_gp._goal_arrays.layout import LEVEL
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._tables.columns import ResultColumns
from pyomo_gp._tables.display import MOST_ROWS, isolated, number
from pyomo_gp._tables.wording import percent
from pyomo_gp._tolerances import SAME_VALUE, VISIBLE

_MOST_NODES = 3


def levels_in_words(
    numeric: NumericModel,
    names: Sequence[str],
    figures: Sequence[ResultColumns],
    objectives: Sequence[tuple[str, float]],
) -> list[str]:
    """``figures`` are each stage's, and ``objectives`` its name and what the plan achieves."""
    achievements = numeric.achievements
    last = figures[-1]
    levels = np.flatnonzero((achievements.tier == LEVEL) & last.achievement_present)
    if not len(levels):
        return []
    scores = last.achievements["score"]
    weights = _weights_in_objectives(numeric)
    stages = (weights != 0).argmax(axis=0)  # the first that holds each
    added = weights[stages, np.arange(len(scores))] * scores
    lines = []
    for level in sorted(levels.tolist(), key=lambda k: (stages[k], -abs(added[k]))):
        stage = stages[level]
        if weights[stage, level]:
            parts = added[levels[stages[levels] == stage]]
            said = [_addition(added[level], parts, *objectives[stage])]
        else:
            said = [f"scores {number(scores[level])}."]
        is_own = achievements.term_owner == level
        is_own[is_own] = last.achievement_present[achievements.nodes_of(level, len(numeric.goals))]
        nodes = achievements.term_slot[is_own] - len(numeric.goals)
        if len(nodes) > 1 and scores[nodes].max() > 0:
            own_names = [isolated(names[node]) for node in nodes]
            said.append(_worst_off(own_names, scores[nodes], numeric.noise or SAME_VALUE))
            rows = achievements.term_row[is_own]
            if weights[stage, level] and not numeric.constraints.is_mip:
                said += _holding_back(own_names, figures[stage].prices.rows[rows] * (rows >= 0))
        lines.append(f"  {isolated(names[level])} {' '.join(said)}")
    if (more := len(lines) - MOST_ROWS) > 0:
        lines[MOST_ROWS:] = [f"  and {more:,} more; result.levels has them all"]
    return ["\n".join(["By level:", *lines])]


def _weights_in_objectives(numeric: NumericModel) -> Array:
    """A row for each objective, with the coefficient of each achievement."""
    uses = numeric.symbolic.uses
    rows = numeric.constraints.shape[0] + np.arange(len(numeric.signs))
    return uses.matrix(numeric.factors)[rows][:, len(numeric.goals) :].toarray()


def _addition(added: float, parts: Array, objective: str, whole: float) -> str:
    said = f"adds {number(float(added))} to {objective}"
    is_all = whole > 0 and (parts >= 0).all() and np.isclose(parts.sum(), whole, VISIBLE, 0.0)
    if is_all and len(parts) > 1:
        said += f", {percent(added / whole)} of it"
    return f"{said}."


def _worst_off(names: list[str], scores: Array, tolerance: float) -> str:
    worst = scores.max()
    tied = np.flatnonzero(scores >= worst * (1 - tolerance))
    if len(tied) > 1:
        who = listing((names[k] for k in tied), _MOST_NODES)
        return f"Worst off: {who}; {len(tied):,} of {len(names):,} tie, at {number(worst)}."
    ranked = [k for k in np.argsort(-scores, kind="stable")[:_MOST_NODES] if scores[k] > 0]
    return (
        f"Worst off: {', then '.join(f'{names[k]} (score {number(scores[k])})' for k in ranked)}."
    )


def _holding_back(names: list[str], prices: Array) -> list[str]:
    """The balance prices share the weight of a level's worst score out among its nodes."""
    sizes = np.abs(prices)
    if not sizes.sum() > 0:
        return []
    shares = sizes / sizes.sum()
    order = [k for k in np.argsort(-shares.round(9), kind="stable") if shares[k] > VISIBLE]
    if len(order) == 1:
        return [f"By the prices, {names[order[0]]} alone holds its worst score up."]
    who = listing((f"{names[k]} ({percent(shares[k])})" for k in order), _MOST_NODES)
    return [f"By the prices, its worst score is held up by {who}."]
