"""A table as rows of cells, whatever it was read from, and where its header is."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from pyomo_gp._errors import TableError

REQUIRED = ("name", "sense", "target")
MOST_BYTES = 100 * 2**20
MOST_CELLS = 20_000_000
HEADER_SEARCH = 100  # rows

_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u200b\u200e\u200f\u2060\ufeff]")

Cell: TypeAlias = Any
"""None, text, or whatever else the source holds."""
RowLabel: TypeAlias = Hashable
"""A row's number, or its label in a DataFrame."""
Row: TypeAlias = tuple[RowLabel, list[Cell]]


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds no value; the text says why, and what to do."""

    problem: str


@dataclass
class Sheet:
    origin: str
    header: Row
    rows: list[Row]
    commas_separate: bool = False

    def error(self, row: RowLabel, column: str | None, problem: str) -> TableError:
        place = f", column '{column}'" if column is not None else ""
        return TableError(f"{self.origin}, row {row}{place}: {problem}")


def clean(cell: Cell) -> Any:
    """Text without stray spaces or invisible characters; None if that leaves nothing."""
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split()) or None


def as_keyword(cell: Cell) -> str:
    return re.sub(r"[ _-]+", "_", (clean(str(cell)) or "").casefold())


def header_position(rows: Iterable[Sequence[Any]]) -> int | None:
    """The first row with most of the required headings, so that a misspelt one can be named."""
    best = None
    for position, cells in zip(range(HEADER_SEARCH), rows, strict=False):
        found = len({as_keyword(cell) for cell in cells if isinstance(cell, str)} & set(REQUIRED))
        if found == len(REQUIRED):
            return position
        if found == len(REQUIRED) - 1 and best is None:
            best = position
    return best


def no_header(origin: str) -> TableError:
    return TableError(
        f"{origin}: none of the first {HEADER_SEARCH} rows is a header with the columns name, "
        "sense and target. Add one, such as name,A,B,sense,target."
    )


def too_large(origin: str) -> TableError:
    return TableError(
        f"{origin} is past the limit of {MOST_BYTES // 2**20} MB and {MOST_CELLS:,} cells. "
        "Delete unused rows and columns, or build a model of this size with gp.Goal."
    )


def make_sheet(origin: str, rows: Iterable[Row], commas_separate: bool = False) -> Sheet:
    filled = []
    for label, cells in rows:
        cells = [None if cell == "" else clean(cell) for cell in cells]
        if any(cell is not None for cell in cells):
            filled.append((label, cells))
    position = header_position(cells for _, cells in filled)
    if position is None:
        raise no_header(origin)
    return Sheet(origin, filled[position], filled[position + 1 :], commas_separate)
