"""Sort a table's headings into keywords and variables."""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass

from pyomo_gp._spreadsheet.sheet import REQUIRED, Sheet, Unreadable, as_keyword

NUMERIC = (
    "target", "target_high", "weight", "under_weight", "over_weight", "scale", "priority",
    "alpha", "beta", "level_weight",
)  # fmt: skip
KEYWORDS = ("name", "sense", *NUMERIC, "node", "level")
_NOTES = ("note", "comment", "remark", "description", "unit")
_ROW_NUMBERS = ("id", "#", "no", "no.", "nr", "nr.", "number", "index", "row")
_ALIASES = {"α": "alpha", "β": "beta"}
IF_NO_VARIABLE = " If the column is no variable, list it in ignore= (--ignore)."


@dataclass
class Columns:
    """The position of each keyword, and of each variable by its heading."""

    keywords: dict[str, int]
    variables: dict[str, int]


def read_header(sheet: Sheet, variables: Collection[str], ignore: Collection[str]) -> Columns:
    row, headings = sheet.header
    declared, ignored = set(map(as_keyword, variables)), set(map(as_keyword, ignore))
    columns, seen = Columns({}, {}), set()
    for position, cell in enumerate(headings):
        if isinstance(cell, Unreadable):
            raise sheet.error(row, f"number {position + 1}", cell.problem)
        heading, word = str(cell), as_keyword(cell)
        if (
            cell is None
            or word in ignored
            or (word.removesuffix("s") in _NOTES and word not in declared)
        ):
            continue
        word = _ALIASES.get(word, word)
        is_keyword = word in KEYWORDS and (word not in declared or word in REQUIRED)
        identity = word if is_keyword else heading.casefold()
        if identity in seen:
            raise sheet.error(row, heading, "the heading is repeated. Rename or remove one.")
        seen.add(identity)
        if is_keyword:
            columns.keywords[word] = position
            continue
        doubt = None if word in declared else _doubt_about(word)
        if doubt:
            raise sheet.error(
                row,
                heading,
                f"{doubt}, or, if it is a variable, list it in variables= (--variable).",
            )
        columns.variables[heading] = position

    for keyword in REQUIRED:
        if keyword not in columns.keywords:
            raise sheet.error(row, keyword, "the header lacks this column. Add it.")
    if not columns.variables:
        raise sheet.error(row, None, "the header has no variable. Add a column for each.")
    _check_unheaded_cells(sheet)
    if sheet.commas_separate:
        _check_split_numbers(sheet, columns.keywords["sense"])
    return columns


def _doubt_about(word: str) -> str | None:
    """Why a heading may be no variable, and what to do then."""
    if word in _ROW_NUMBERS:
        return "this column seems to number the rows. List it in ignore= (--ignore)"
    meant = _misspelling_of(word)
    return meant and f"this looks like a misspelling of '{meant}'. Correct it"


def _misspelling_of(word: str) -> str | None:
    """A keyword within a slip of the finger: a letter wrong, missing, extra or swapped."""
    letters = word.replace("_", "")
    for keyword in KEYWORDS:
        plain = keyword.replace("_", "")
        same_letters = letters[:1] == plain[0] and sorted(letters) == sorted(plain)
        if same_letters or letters in (plain + "s", plain[:-1] + "ies", plain[:4]):
            return keyword
    if "weight" in letters and any(side in letters for side in ("under", "over")):
        return "under_weight" if "under" in letters else "over_weight"
    # Short keywords lie a slip away from many real words, so those must start alike.
    close = difflib.get_close_matches(word, KEYWORDS, n=1, cutoff=0.75)
    is_close = (
        close
        and abs(len(word) - len(close[0])) <= 2
        and (word[0] == close[0][0] or len(close[0]) > 5)
    )
    return close[0] if is_close else None


def _check_unheaded_cells(sheet: Sheet) -> None:
    headings = sheet.header[1]
    blank = [position for position, heading in enumerate(headings) if heading is None]
    for row, cells in sheet.rows:
        for position in (*blank, *range(len(headings), len(cells))):
            if position < len(cells) and cells[position] is not None:
                split = " A comma within a number or name needs quotation marks around the cell."
                raise sheet.error(
                    row,
                    f"number {position + 1}",
                    f"'{cells[position]}' stands under no heading. Give the column one ('note' "
                    f"for remarks).{split if sheet.commas_separate else ''}",
                )


def _check_split_numbers(sheet: Sheet, sense: int) -> None:
    """An unquoted 7,500 pushes an empty last cell out of its row. Before the sense, it shows."""
    headings = sheet.header[1]
    usual = max(len(headings), min((len(cells) for _, cells in sheet.rows), default=0))
    for row, cells in sheet.rows:
        pairs = itertools.pairwise(cells[sense:]) if len(cells) > usual else ()
        for position, (first, second) in enumerate(pairs, start=sense):
            if re.fullmatch(r"\D?\d{1,3},\d{3}(\.\d*)?", f"{first},{second}"):
                raise sheet.error(
                    row,
                    str(headings[position]),
                    f"the row has a cell too many, and '{first},{second}' may be one number. "
                    "Put it in quotation marks, or remove the spare comma.",
                )
