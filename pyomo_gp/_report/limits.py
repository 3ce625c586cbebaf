"""The page's table of hard limits."""

from typing import NamedTuple

import pandas as pd

from pyomo_gp._solve.result import Result
from pyomo_gp._studies.advice.api import own_name
from pyomo_gp._studies.advice.text import gain_in_words
from pyomo_gp._tables.components import context
from pyomo_gp._tables.display import number
from pyomo_gp._tables.wording import given

_MOST_LISTED = 20


class LimitCells(NamedTuple):
    name: str
    note: str
    asked: str
    value: str
    room: str
    gain: str
    is_costly: bool


def telling_limits(result: Result) -> pd.DataFrame:
    """The hard limits that cost something, the dearest first; in a small model, all the others too.

    A limit costs something if a step in it gains, or if it has a price and was not tried.
    """
    moves = result.moves
    moves = moves[moves["kind"] != "target"]
    moves = moves.set_axis(list(map(own_name, moves.index, moves["kind"])))
    is_priced = (
        (moves["status"] == "untried") & (moves["estimate"] > 0) & (not result.integers_fixed)
    )
    costly = moves[(moves["gain"] > 0) | is_priced].head(_MOST_LISTED)
    is_row = moves["kind"] == "constraint"
    is_small = len(result.constraints) <= _MOST_LISTED
    others = moves[is_row & ~moves.index.isin(costly.index) & is_small]
    listed = pd.concat([costly.assign(is_costly=True), others.assign(is_costly=False)])
    # A max_miss is no row of either table, and is left to the advice.
    return listed[(listed["kind"] == "constraint") | listed.index.isin(result.variables.index)]


def limit_cells(plan: Result, listed: pd.DataFrame, has_gains: bool) -> list[LimitCells]:
    details = context(plan).limits
    cells = []
    for name, move in listed.iterrows():
        own = (plan.constraints if move.kind == "constraint" else plan.variables).loc[name]
        if move.kind == "constraint":
            unit, note = details.get(str(name), ("", ""))
        else:
            unit, note = ("", "")
        if has_gains and pd.notna(move.gain):
            gain = gain_in_words(move)
        else:
            gain = ""
        cells.append(LimitCells(str(name), note, *_cells(own, unit), gain, move.is_costly))
    return cells


def _cells(limit: pd.Series, unit: str) -> tuple[str, str, str]:
    """What it must be, what it is, and the room that is left."""
    lower, upper, value = (float(limit[name]) for name in ("lower", "upper", "value"))
    ends = ("at least", lower), ("at most", upper)
    asked = ", ".join(f"{word} {given(end)}" for word, end in ends if abs(end) < float("inf"))
    if lower == upper:
        asked = f"exactly {given(lower)}"
    room = min(value - lower, upper - value)
    return f"{asked} {unit}".rstrip(), number(value), "none" if room <= 0 else number(room)
