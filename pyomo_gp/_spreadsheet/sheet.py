"""A table as rows of cells, whatever it was read from, and what was said in reading it."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import zip_longest
from numbers import Number
from typing import TypeAlias

from pyomo_gp._errors import TableError, listing
from pyomo_gp._spreadsheet.headings import (
    TEMPLATE,
    Cell,
    as_keyword,
    clean,
    find_header,
    margin_of,
    no_header,
    table_fit,
)
from pyomo_gp._spreadsheet.senses import sense_of

MOST_BYTES = 100 * 2**20
MOST_CELLS = 20_000_000

RowLabel: TypeAlias = Hashable
"""A row's number, or its label in a DataFrame."""
Row: TypeAlias = tuple[RowLabel, list[Cell]]


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds no value; the text says why, and what to do."""

    problem: str


@dataclass
class Marks:
    """What a workbook knows beside its values. Rows count from 1, and columns from 0."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # top, left, end, right
    replaced: dict[tuple[int, int], Cell] = field(default_factory=dict)
    struck: set[tuple[int, int]] = field(default_factory=set)  # cells with a line through them

    def shifted(self, columns: int) -> "Marks":
        merged = [(top, max(a - columns, 0), end, b - columns) for top, a, end, b in self.merged]
        hidden = {column - columns for column in self.hidden_columns}
        struck = {(row, column - columns) for row, column in self.struck}
        return Marks(self.hidden_rows, hidden, merged, struck=struck)


@dataclass
class Sheet:
    origin: str
    header: Row
    rows: list[Row]
    commas_separate: bool = False
    marks: Marks = field(default_factory=Marks)
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # rows and columns
    hard_rows: set[RowLabel] = field(default_factory=set)  # as a caption or a flag says
    hinted_rows: dict[RowLabel, str] = field(default_factory=dict)  # by what might mean hard
    own_headings: dict[str, str] = field(default_factory=dict)  # of keywords, for errors
    has_solver_model: bool = False
    spent_columns: set[int] = field(default_factory=set)  # a layout has taken what they say
    margin: int = 0  # empty columns to the left of the table
    written: list[Cell] = field(default_factory=list)  # the header, before a layout changes it

    def number(self, position: int) -> int:
        """Of a column, as the user counts them."""
        return self.margin + position + 1

    def error(self, row: RowLabel, column: str | None, problem: str) -> TableError:
        if column is None:
            place = ""
        else:
            place = f", column '{self.own_headings.get(column, column)}'"
        return TableError(f"{self.origin}, row {row}{place}: {problem}")


def too_large(origin: str) -> TableError:
    return TableError(
        f"{origin} is past the limit of {MOST_BYTES // 2**20} MB and {MOST_CELLS:,} cells. "
        "Delete unused rows and columns, or build a model of this size with gp.Goal.from_matrix."
    )


@contextmanager
def about_solver_models(has_one: bool) -> Iterator[None]:
    """Add to a refusal that the workbook's model for Excel's Solver plays no part."""
    try:
        yield
    except TableError as error:
        if not has_one:
            raise
        said = "The workbook has a model for Excel's Solver, and such models are not imported."
        raise TableError(f"{str(error).replace(TEMPLATE, '').strip()} {said} {TEMPLATE}") from None


def make_sheet(
    origin: str,
    rows: Iterable[Row],
    given: Mapping[str, str],
    commas_separate: bool = False,
    marks: Marks | None = None,
) -> Sheet:
    """``given`` maps the user's own headings to keywords."""
    cleaned = (
        (row, list(map(clean, cells))) for row, cells in rows if cells.count("") < len(cells)
    )
    filled = [(row, cells) for row, cells in cleaned if cells.count(None) < len(cells)]
    marks = marks or Marks()
    margin = margin_of(cells for _, cells in filled)
    if margin:
        filled = [(row, cells[margin:]) for row, cells in filled]
        marks = marks.shifted(margin)
    fit, is_turned = table_fit((cells for _, cells in filled), given)
    if not fit:
        raise no_header(origin, filled[0][1] if filled else ())
    if is_turned:
        origin = f"{origin} (turned, so that its columns are rows)"
        filled, marks = _turned(filled, marks)
    _, position = find_header((cells for _, cells in filled), given)
    sheet = Sheet(origin, filled[position], filled[position + 1 :], commas_separate, marks)
    sheet.margin = 0 if is_turned else margin
    if is_turned:
        sheet.remarks.append("The table has a column for each goal, and a row for each variable.")
    if above := [str(row) for row, cells in filled[:position] if any(map(_may_be_figure, cells))]:
        sheet.doubts.append(
            f"Left out: the numbers above the header, in row {listing(above)}. If they are a goal "
            "or an objective, move them below it, with a sense such as >= or max."
        )
    elif position:
        sheet.remarks.append(f"Left out: what stands above the header, row {sheet.header[0]}.")
    if position:
        sheet.left_out.append("what stands above the header")
    if sheet.rows and not is_turned:
        _join_second_header(sheet)
    sheet.written = list(sheet.header[1])
    return sheet


def _may_be_figure(cell: Cell) -> bool:
    if isinstance(cell, str):
        return re.fullmatch(r"\W*\d[\d., ']*[^\w-]*", cell) is not None
    return isinstance(cell, Number | Unreadable)


def _turned(rows: list[Row], marks: Marks) -> tuple[list[Row], Marks]:
    """A table with a column for each goal. Titles and footnotes are left out."""
    rows = [(row, cells) for row, cells in rows if len(cells) - cells.count(None) > 1]
    for top, left, bottom, right in marks.merged:
        for cells in (cells for row, cells in rows if row in range(top, bottom + 1)):
            cells[left : right + 1] = cells[left : left + 1] * (right + 1 - left)
    columns = enumerate(map(list, zip_longest(*(cells for _, cells in rows))), start=1)
    hidden = {position for position, (row, _) in enumerate(rows) if row in marks.hidden_rows}
    turned: list[Row] = [(k, cells) for k, cells in columns if cells.count(None) < len(cells)]
    places = {row: position for position, (row, _) in enumerate(rows)}
    struck = {(column + 1, places[row]) for row, column in marks.struck if row in places}
    return turned, Marks({column + 1 for column in marks.hidden_columns}, hidden, struck=struck)


def _join_second_header(sheet: Sheet) -> None:
    """A heading may span several columns, whose own headings stand in the next row."""
    upper = sheet.header[1]
    row, lower = sheet.rows[0]
    upper = upper + [None] * (len(lower) - len(upper))
    own = [p for p, cell in enumerate(lower) if cell is not None and cell != upper[p]]
    spans = any(upper[p] is None and p - 1 in own for p in own)
    is_beside = not {as_keyword(upper[p]) for p in own} & {"name", "goal", "sense", "target"}
    is_text = all(isinstance(lower[p], str) and not sense_of(lower[p]) for p in own)
    if spans and is_beside and is_text:
        group = None
        for p in own:
            group = upper[p] or group
            is_side = as_keyword(group).startswith(("weight", "penalt"))
            side = {"-": "under", "+": "over"}.get(lower[p], lower[p])
            upper[p] = f"{side} weight" if is_side else lower[p]
        sheet.remarks.append(f"The header is rows {sheet.header[0]} and {row}.")
        sheet.header = (sheet.header[0], upper)
        sheet.rows = sheet.rows[1:]
