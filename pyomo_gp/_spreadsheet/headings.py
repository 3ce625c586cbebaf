"""The words that head a table's columns, and the row that holds them."""

import datetime
import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

from pyomo_gp._errors import TableError, listing

Cell: TypeAlias = Any
"""None, text, or whatever else the source holds."""
REQUIRED = ("name", "sense", "target")
NUMERIC = (
    "target", "target_high", "weight", "under_weight", "over_weight", "scale", "priority",
    "alpha", "beta", "level_weight",
)  # fmt: skip
LOWEST = ("min", "minimum", "at_least", "lower")
HIGHEST = ("max", "maximum", "at_most", "upper")
KEYWORDS = ("name", "sense", *NUMERIC, "node", "level")
PREFERENCES = ("weight", "under_weight", "over_weight", "priority")
NOTES = ("note", "comment", "remark", "description", "unit")
IF_VARIABLE = "If it is a variable, list it in variables= (--variable)."
HEADER_SEARCH = 100  # rows
TEMPLATE = "pyomo-gp template goals.xlsx writes a table to start from."
TOTAL = re.compile(r"(grand_|sub_?|column_|row_)?(totals?|sum):?")

_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u200b\u200e\u200f\u2060\ufeff]")
_SIGN = re.compile("[<>=≤≥⩽⩾≦≧]{1,2}")
_SIGN_AND_NUMBER = re.compile(
    r"([<>=≤≥⩽⩾≦≧]{1,2}|at least|at most|exactly) ?\W?\d.*", re.IGNORECASE
)
_OF_A_WEIGHT = re.compile("weight|penalt|cost|(^|_)wt?(_|$)")
_SIDES = {
    "under_weight": re.compile("under|below|short|negative|minus"),
    "over_weight": re.compile("over(?!time|head|all)|above|excess|surplus|positive|plus"),
}
_USUAL = {
    "name": "goal goals goal_name constraint constraints objective criterion criteria label "
    "description item kpi metric",
    "sense": "type sign direction relation operator op inequality goal_type comparison",
    "target": "rhs right_hand_side goal target_value target_level goal_value aspiration "
    "aspiration_level limit value requirement required available availability capacity",
    "weight": "importance penalty_weight goal_weight weighting relative_weight priority_weight",
    "under_weight": "w_ w− w⁻ weight_ penalty_under under_penalty underachievement_weight",
    "over_weight": "w+ w⁺ weight+ weight_+ penalty_over over_penalty overachievement_weight",
    "priority": "rank ranking priority_level",
}
# As likely to be variables, unless they stand apart from them.
_SHORT = {
    "weight": "w wt penalty",
    "under_weight": "under",
    "over_weight": "over",
    "priority": "p order tier",
}
OTHER_WORDS = {keyword: words.split() for keyword, words in _USUAL.items()}
SHORT_WORDS = {keyword: words.split() for keyword, words in _SHORT.items()}


def clean(cell: Cell) -> Cell:
    """Text without stray spaces or invisible characters; None if that leaves nothing."""
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split()) or None


def label(cell: Cell) -> str:
    """A name; 1 and 1.0 are the same one, as spreadsheets do not tell them apart."""
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def as_keyword(cell: Cell) -> str:
    return re.sub(r"[ _-]+", "_", (clean(label(cell)) or "").casefold())


def without_remark(word: str) -> str:
    """Such as "weight" of "weight_(%)"."""
    return re.sub(r"_?[(\[].*[)\]]$", "", word)


def side_weighted(word: str) -> str | None:
    """The keyword for a heading such as "weight_if_under"."""
    sides = [keyword for keyword, pattern in _SIDES.items() if pattern.search(word)]
    if len(sides) == 1 and _OF_A_WEIGHT.search(word):
        return sides[0]
    return None


def header_fit(cells: Sequence[Cell], given: Mapping[str, str]) -> int:
    """Score a row as a header; 0 if it is none.

    Two of the three required headings are enough, so that the error can name the third.
    """
    words = {given.get(w := as_keyword(cell), w) for cell in cells if isinstance(cell, str)}
    exact = len(words & set(REQUIRED))
    words = set(map(without_remark, words))
    has_ends = len(words) > 2 and sum(word[:1].isalpha() for word in words) > 2
    has_ends = has_ends and not words.isdisjoint((*LOWEST, *HIGHEST))
    usual = sum(bool(words & {keyword, *OTHER_WORDS[keyword]}) for keyword in REQUIRED)
    usual = min(usual, len(words & {w for k in REQUIRED for w in (k, *OTHER_WORDS[k])}))
    if exact == 3:
        return 4
    if usual == 3:
        return 3
    if exact == 2:
        return 2
    return int(usual == 2 or has_ends)


def find_header(rows: Iterable[Sequence[Cell]], given: Mapping[str, str]) -> tuple[int, int]:
    """The fit and the position of the first row that fits best."""
    best = (0, 0)
    rows = list(islice(rows, HEADER_SEARCH))
    for position, cells in enumerate(rows):
        if (fit := header_fit(cells, given)) > best[0]:
            best = fit, position
        if fit == 4:
            break
    if best[0]:
        return best
    return _header_above_signs(rows)


def _header_above_signs(rows: list[Sequence[Cell]]) -> tuple[int, int]:
    """In any language: the last row of several words above the first sign with a number."""
    found = 0, 0
    for position, cells in enumerate(rows):
        texts = [str(cell).strip() for cell in cells if cell not in (None, "")]
        if any(map(_SIGN.fullmatch, texts[1:-1])) or any(
            map(_SIGN_AND_NUMBER.fullmatch, texts[1:])
        ):
            return found
        if sum(text[:1].isalpha() for text in texts) > 1:
            found = 1, position
    return 0, 0


def margin_of(rows: Iterable[Sequence[Cell]]) -> int:
    """The number of empty columns at the left."""
    starts = (next((p for p, c in enumerate(row) if c not in (None, "")), None) for row in rows)
    return min((start for start in starts if start is not None), default=0)


def table_fit(rows: Iterable[Sequence[Cell]], given: Mapping[str, str]) -> tuple[int, bool]:
    """How well the best header fits, and whether it runs down the first column."""
    rows = list(islice(rows, HEADER_SEARCH))
    first = margin_of(rows)
    across = find_header(rows, given)[0]
    down = header_fit([row[first] for row in rows if len(row) > first], given)
    is_turned = down > across and across < 3
    return down if is_turned else across, is_turned


def no_header(origin: str, first_row: Sequence[Cell] = ()) -> TableError:
    found = listing((f"'{label(cell)[:30]}'" for cell in first_row if cell), 6)
    return TableError(
        f"{origin}: none of the first {HEADER_SEARCH} rows is a header with the columns name, "
        f"sense and target{f'; the table begins with {found}' if found else ''}. Add one, such as "
        f"name,A,B,sense,target, or map your own headings with columns= (--column). {TEMPLATE}"
    )


def misspelling_of(word: str, likeness: float) -> str | None:
    """A keyword within a slip of the finger: a letter wrong, missing, extra or swapped."""
    letters = word.replace("_", "")
    for keyword in KEYWORDS:
        plain = keyword.replace("_", "")
        same_letters = letters[:1] == plain[0] and sorted(letters) == sorted(plain)
        if same_letters or letters in (plain + "s", plain[:-1] + "ies", plain[:4]):
            return keyword
    if "weight" in letters and any(side in letters for side in ("under", "over")):
        if "under" in letters:
            return "under_weight"
        return "over_weight"
    # Many real words are one typo away from a short keyword, so the first letter must match.
    close = difflib.get_close_matches(word, KEYWORDS, n=1, cutoff=likeness)
    if not close or abs(len(word) - len(close[0])) > 2:
        return None
    if word[0] == close[0][0] or len(close[0]) > 5:
        return close[0]
    return None
