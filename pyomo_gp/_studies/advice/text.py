"""What could be changed, in plain words. No sentence says more than the table of moves proves."""

import math

import pandas as pd

from pyomo_gp._goal_arrays.perturbation import STEP
from pyomo_gp._tables.display import isolated, number
from pyomo_gp._tables.result_data import ResultData
from pyomo_gp._tables.wording import given, percent, priority_name, rounded_towards

_MOST = 3
_GROUPS = {"targets": "target", "limits": "hard limit"}


def advice(result: ResultData, moves: pd.DataFrame) -> list[str]:
    proved = moves.attrs["established_among"]
    groups = {
        "targets": moves[moves["kind"] == "target"],
        "limits": moves[moves["kind"] != "target"],
    }
    if not (moves["gain"] > 0).any():
        return _without_a_gain(result, moves, proved["all"])
    first, second = sorted(
        groups, key=lambda name: (name == "targets") != (moves["kind"].iloc[0] == "target")
    )
    paragraphs = [_best_moves(result, groups[first], moves, proved["all"], "")]
    others = groups[second]
    noun = _GROUPS[second]
    if (others["gain"] > 0).any():
        paragraphs.append(_best_moves(result, others, others, proved[second], f"{noun}s"))
    elif proved[second] and (len(others) or (second == "limits" and moves.attrs["has_limits"])):
        paragraphs.append(f"No {noun} gains anything from one step.")
    elif len(others):
        paragraphs.append(f"No gain from a {noun} was found; find_moves() tries them all.")
    if result.is_local or (result.stages["status"] != "optimal").any():
        paragraphs.append("These gains are over this plan; the best one may gain less, or nothing.")
    return paragraphs


def _without_a_gain(result: ResultData, moves: pd.DataFrame, is_proved: bool) -> list[str]:
    if is_proved and (len(moves) or moves.attrs["has_limits"] or len(result.goals)):
        said = "No target or limit restricts the plan: one step in any of them gains nothing."
        ties = " Rows that only tie variables together were not moved."
        return [said + ties * moves.attrs["has_ties"]]
    # With integers, a rate says too little of what a whole step gains.
    rates = moves[(moves["estimate"] > 0) & (moves["status"] == "untried")]
    if len(rates) and not result.integers_fixed:
        name, move = next(rates.iterrows())
        return [
            f"The prices point to {_limit(name, move)}: {_action(move, 'it')} and "
            f"{_subject(result, move)} may improve by {number(move.estimate)} (an unchecked rate)."
        ]
    if (
        len(result.goals)
        and result.goals["target_price"].isna().all()
        and not result.integers_fixed
    ):
        return ["There are no prices for this plan."]
    if not len(moves) or result.certificate is None:
        return []
    said = "No gain from a target or limit was found; find_moves() tries them all."
    if len(rates):
        hint = _limit(*next(rates.iterrows()))
        said += f" The prices point to {hint}, but with integers that is only a hint."
    return [said]


def _best_moves(
    result: ResultData, own: pd.DataFrame, rivals: pd.DataFrame, is_proved: bool, among: str
) -> str:
    """On the best of ``own``, which is also the best of its ``rivals``."""
    (name, best), *others = own[own["gain"] > 0].head(_MOST).iterrows()
    limit = _limit(name, best)
    if is_proved or not (rivals["status"] == "at least").any():
        reserve = "" if is_proved else ", of those tried"
        claim = f"{limit} restricts{'' if among else ' the plan'} most{reserve}"
    else:
        claim = f"the largest gain found is from {limit}"
    if among:
        claim = f"Of the {among}, {claim}"
    else:
        claim = f"{claim[0].upper()}{claim[1:]}"
    sentences = [f"{claim}: {_action(best, 'it')} and {_effect(result, best)}."]
    reached = abs(result.stages["objective"].get(int(best.priority), 0))
    if reached and math.isfinite(best.gain):
        sentences.append(f"That is {percent(best.gain / reached)} of its {number(reached)}.")
    nexts = []
    for other, move in others:
        if move.priority != best.priority:
            where = f" on {_subject(result, move)}"
        else:
            where = ""
        nexts.append(
            f"{_action(move, _name(other, move), False)} (gains {gain_in_words(move)}{where})"
        )
    if nexts:
        sentences.append(f"Next: {', '.join(nexts)}.")
    return " ".join(sentences)


def _limit(name: object, move: pd.Series) -> str:
    if move.kind == "bound":
        return f"the bound of {isolated(name)}"
    return f"the {'target' if move.kind == 'target' else 'limit'} of {isolated(name)}"


def _name(name: object, move: pd.Series) -> str:
    if move.kind == "bound":
        return _limit(name, move)
    return isolated(name)


def _subject(result: ResultData, move: pd.Series) -> str:
    if move.priority > len(result.stages):
        return "the leximin order"
    is_ranked = len(result.stages) > 1
    if is_ranked:
        return priority_name(result.stages, int(move.priority))
    return "the objective"


def gain_in_words(move: pd.Series) -> str:
    if move.status == "at least":
        return f"at least {number(rounded_towards(move.gain, -1, 4))}"
    return number(move.gain)


def _effect(result: ResultData, move: pd.Series) -> str:
    if move.priority > len(result.stages):
        return (
            "there is a fairer plan under leximin: from the worst down, the first penalty that "
            f"differs falls by {number(move.gain)}"
        )
    if math.isinf(move.gain):
        return f"{_subject(result, move)} improves without limit"
    return f"{_subject(result, move)} improves by {gain_in_words(move)}"


def _action(move: pd.Series, name: str, says_share: bool = True) -> str:
    """Such as "raise it from 1 to 2"."""
    start = move["from"]
    end = move["to"]
    verb = "raise" if end > start else "lower"
    ends = f"from {given(start, end)} to {given(end, start)}"
    is_share = says_share and abs(move.change) == STEP
    if is_share:
        return f"{verb} {name} by 1% ({ends})"
    return f"{verb} {name} {ends}"
