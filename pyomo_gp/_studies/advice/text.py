"""What could be changed, in plain words. No sentence says more than the table of moves proves."""

import math

import pandas as pd

from pyomo_gp._goal_arrays.perturbation import STEP
from pyomo_gp._studies.advice.api import own_name
from pyomo_gp._tables.components import context
from pyomo_gp._tables.display import isolated, number
from pyomo_gp._tables.result_data import ResultData
from pyomo_gp._tables.wording import given, percent, priority_name, rounded_towards

_MOST = 3
_SLIGHT = 1e-3  # of the objective; of such gains, only the best and the best limit are told
_MUCH_MORE = 2
_GROUPS = {"targets": "target", "limits": "hard limit"}


def advice(result: ResultData, moves: pd.DataFrame) -> list[str]:
    families = _best_families(result, moves)
    if not (moves["gain"] > 0).any():
        return [*_without_a_gain(result, moves, bool(families)), *families]
    proved = moves.attrs["established_among"]
    groups = {
        "targets": moves[moves["kind"] == "target"],
        "limits": moves[moves["kind"] != "target"],
    }
    first, second = sorted(
        groups, key=lambda name: (name == "targets") != (moves["kind"].iloc[0] == "target")
    )
    paragraphs = [*families, _best_moves(result, groups[first], moves, proved["all"], "")]
    others = groups[second]
    noun = _GROUPS[second]
    if (others["gain"] > 0).any():
        if second == "limits" or not _is_slight(result, others.iloc[0]):
            paragraphs.append(_best_moves(result, others, others, proved[second], f"{noun}s"))
    elif proved[second] and (len(others) or (second == "limits" and moves.attrs["has_limits"])):
        paragraphs.append(f"No {noun} gains anything from one step.")
    elif len(others):
        paragraphs.append(_nothing_found(moves, second, noun))
    if result.is_local or (result.stages["status"] != "optimal").any():
        paragraphs.append("These gains are over this plan; the best one may gain less, or nothing.")
    return paragraphs


def _share(result: ResultData, move: pd.Series) -> float:
    """Of its priority's objective; NaN if that is 0."""
    reached = abs(result.stages["objective"].get(int(move.priority), 0))
    if reached:
        return move.gain / reached
    return math.nan


def _is_slight(result: ResultData, move: pd.Series) -> bool:
    return _share(result, move) < _SLIGHT


def _best_families(result: ResultData, moves: pd.DataFrame) -> list[str]:
    """Those that gain much more as one than any single move does."""
    singles = moves[moves["gain"] > 0]
    sentences = []
    for name, row in moves.attrs.get("families", ()):
        move = pd.Series(row)
        if not move.gain > 0:
            continue
        if len(singles):
            best = singles.iloc[0]
            if (move.priority, -move.gain) > (best.priority, -_MUCH_MORE * best.gain):
                continue
        noun = {"target": "targets", "bound": "bounds"}.get(move.kind, "limits")
        step = "1%" if abs(move.change) == STEP else "one step"
        action = f"{move.direction} all {move.members:,} {noun} of {isolated(name)} by {step}"
        share = _share(result, move)
        part = f" ({percent(share)})" if math.isfinite(share) else ""
        sentences.append((move.kind == "target", f"{action} and {_effect(result, move)}{part}"))
    if not sentences:
        return []
    # A hard limit comes first, as it changes the plan, where a target may only change its score.
    said = ". Or ".join(sentence for _, sentence in sorted(sentences, key=lambda own: own[0]))
    return [f"Move a whole family: {said}."]


def _nothing_found(moves: pd.DataFrame, group: str, noun: str) -> str:
    untried = moves.attrs.get("untried", {}).get(group)
    if untried == 0:
        return f"No gain from a {noun} was found; find_moves() searches further."
    if untried == 1:
        return f"One move of a {noun} that may gain is untried; find_moves() tries it."
    count = "Some" if untried is None else f"{untried:,}"
    return f"{count} moves of a {noun} that may gain are untried; find_moves() tries them all."


def _without_a_gain(result: ResultData, moves: pd.DataFrame, has_family: bool) -> list[str]:
    is_proved = moves.attrs["established_among"]["all"]
    if is_proved and has_family:
        return ["No single target or limit gains anything from one step."]
    if is_proved and (len(moves) or moves.attrs["has_limits"] or len(result.goals)):
        said = "No target or limit restricts the plan: one step in any of them gains nothing."
        ties = " Rows that only tie variables together were not moved."
        return [said + ties * moves.attrs["has_ties"]]
    # With integers, a rate says too little of what a whole step gains.
    rates = moves[(moves["estimate"] > 0) & (moves["status"] == "untried")]
    if len(rates) and not result.integers_fixed:
        name, move = next(rates.iterrows())
        return [
            f"The prices point to {_limit(name, move)}: {_action(result, name, move, 'it')} and "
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
    said = _nothing_found(moves, "all", "target or limit")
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
    sentences = [f"{claim}: {_action(result, name, best, 'it')} and {_effect(result, best)}."]
    reached = abs(result.stages["objective"].get(int(best.priority), 0))
    if reached and math.isfinite(best.gain):
        sentences.append(f"That is {percent(best.gain / reached)} of its {number(reached)}.")
    if _is_slight(result, best):
        others = []
    nexts = []
    for other, move in others:
        if move.priority != best.priority:
            where = f" on {_subject(result, move)}"
        else:
            where = ""
        action = _action(result, other, move, _name(other, move), False)
        nexts.append(f"{action} (gains {gain_in_words(move)}{where})")
    if nexts:
        sentences.append(f"Next: {', '.join(nexts)}.")
    return " ".join(sentences)


def _limit(name: object, move: pd.Series) -> str:
    if move.kind == "bound":
        return f"the bound of {isolated(own_name(name, move.kind))}"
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


def _action(
    result: ResultData, label: object, move: pd.Series, name: str, says_share: bool = True
) -> str:
    """Such as "raise it from 1 to 2"."""
    if move.kind == "target" and label in context(result).two_sided:
        # Its target is the other side, which is no number.
        rises = (move.step > 0) != (label in context(result).turned)
        return f"{'raise' if rises else 'lower'} {name} by {given(abs(move.step))}"
    start = move["from"]
    end = move["to"]
    verb = "raise" if end > start else "lower"
    ends = f"from {given(start, end)} to {given(end, start)}"
    is_share = says_share and abs(move.change) == STEP
    if is_share:
        return f"{verb} {name} by 1% ({ends})"
    return f"{verb} {name} {ends}"
