"""Sort a table's headings into keywords and variables."""

from __future__ import annotations

import difflib
from collections.abc import Collection
from dataclasses import dataclass

from pyomo_gp._tables.sheet import REQUIRED, Sheet, Unreadable, as_keyword

NUMERIC = (
    "target", "target_high", "weight", "under_weight", "over_weight", "scale", "priority",
    "alpha", "beta", "level_weight",
)  # fmt: skip
KEYWORDS = ("name", "sense", *NUMERIC, "node", "level")
_NOTES = ("note", "notes", "comment", "comments", "description", "unit", "units")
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
        if cell is None or word in ignored or (word in _NOTES and word not in declared):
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
        meant = _misspelling_of(word)
        if meant and word not in declared:
            raise sheet.error(
                row,
                heading,
                f"this looks like a misspelling of '{meant}'. Correct it, or, if it is a "
                "variable, list it in variables= (--variable).",
            )
        columns.variables[heading] = position

    for keyword in REQUIRED:
        if keyword not in columns.keywords:
            raise sheet.error(row, keyword, "the header lacks this column. Add it.")
    if not columns.variables:
        raise sheet.error(row, None, "the header has no variable. Add a column for each.")
    _check_unheaded_cells(sheet)
    return columns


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
