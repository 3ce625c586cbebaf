"""Tell a table's goals from the totals, notes and values around them."""

import itertools
import math
import re
from collections.abc import Collection

from pyomo_gp._errors import listing
from pyomo_gp._spreadsheet.headings import TOTAL, Cell, as_keyword, header_fit, label
from pyomo_gp._spreadsheet.numbers import is_number, number_or_zero
from pyomo_gp._spreadsheet.senses import direction_of, sense_of
from pyomo_gp._spreadsheet.sheet import Row, Sheet, Unreadable

_SKIP = "skip_rows= (--skip-row)"
_LONGEST_SUM = 100  # rows


def keep_goal_rows(sheet: Sheet, name: int, sense: int, target: int, skip: Collection[str]) -> None:
    """Drop the other rows. ``skip`` has numbers or names."""
    headings = sheet.header[1]
    wanted = {s.casefold() for s in skip}
    found = set[str]()
    kept: list[Row] = []
    skipped, texts, figures, hidden, commented = (list[str]() for _ in range(5))
    for row, cells in sheet.rows:
        title = "" if cells[name] is None else label(cells[name])
        said = f"{row} ('{title[:40]}')" if title else str(row)
        if named := wanted & {str(row).casefold(), title.casefold()}:
            found |= named
            skipped.append(said)
        elif (
            sense_of(cells[sense])
            or direction_of(cells[sense])
            or isinstance(cells[sense], Unreadable)
        ):
            kept.append((row, cells))
            if row in sheet.marks.hidden_rows:
                hidden.append(said)
            if title.startswith(("#", "//")):
                commented.append(said)
        elif cells != headings and header_fit(cells, {}) > 2:
            raise sheet.error(row, None, "a second table starts here. Give it a sheet of its own.")
        elif not any(is_number(cell) for cell in cells if cell is not None):
            texts.append(said)
        elif cells[sense] is None and (
            cells[target] is None or TOTAL.fullmatch(as_keyword(title)) or _is_subtotal(kept, cells)
        ):
            figures.append(said)
        else:
            kept.append((row, cells))  # to be refused for its sense
    sheet.rows = kept
    sheet.left_out += [f"row {said}" for said in (*skipped, *figures, *texts)]
    _question_struck_cells(sheet, name)
    _tell(sheet, skipped, texts, figures, hidden, commented, sorted(wanted - found))


def adds_up(rows: list[list[Cell]]) -> bool:
    """Whether the last row adds up the others in each column that it fills."""
    for mark in ".,":
        columns = ([number_or_zero(c, mark) for c in own] for own in itertools.zip_longest(*rows))
        pairs = [(sum(column[:-1]), column[-1]) for column in columns if column[-1]]
        if len(pairs) > 1 and all(math.isclose(*pair, rel_tol=1e-3) for pair in pairs):
            return True
    return False


def _is_subtotal(above: list[Row], cells: list[Cell]) -> bool:
    """Whatever its name, if it adds up the last two rows above it, or more of them."""
    rows = [own for _, own in above[-_LONGEST_SUM:]]
    return any(adds_up([*rows[start:], cells]) for start in range(len(rows) - 1))


def _tell(sheet: Sheet, *kinds: list[str]) -> None:
    skipped, texts, figures, hidden, commented, unknown = kinds
    for rows, sentences, words in (
        (skipped, sheet.remarks, "Left out as asked: row {}."),
        (texts, sheet.remarks, "Left out, being only text: row {}."),
        (figures, sheet.doubts, "Left out, having no sense: row {}. A goal needs a sense and a "
         f"target; list other rows in {_SKIP}."),
        (hidden, sheet.doubts, f"Hidden, but counted: row {{}}. To leave it out, use {_SKIP}."),
        (commented, sheet.doubts, "Like a comment, but counted: row {}. To leave it out, use "
         f"{_SKIP}."),
        (unknown, sheet.doubts, f"There is no row {{}} to skip. Check {_SKIP}."),
    ):  # fmt: skip
        if rows:
            sentences.append(words.format(listing(rows, 20)))


def _question_struck_cells(sheet: Sheet, name: int) -> None:
    heading_row, headings = sheet.header
    columns = {column for row, column in sheet.marks.struck if row == heading_row}
    rows = {row for row, column in sheet.marks.struck if column not in columns}
    struck = [f"column '{headings[p]}'" for p in sorted(columns) if 0 <= p < len(headings)]
    struck += [f"row {row} ('{cells[name]}')" for row, cells in sheet.rows if row in rows]
    if struck:
        sheet.doubts.append(
            f"Struck out, but counted: {listing(struck, 20)}. To leave it out, use {_SKIP} or "
            "ignore= (--ignore)."
        )


def check_row_ends(sheet: Sheet, sense: int, name: int) -> None:
    """Refuse numbers under no heading, and those that a comma split."""
    headings = sheet.header[1]
    stray = set[int]()
    blank = [p for p, heading in enumerate(headings) if heading is None and p != name]
    for row, cells in sheet.rows:
        for position in (*blank, *range(len(headings), len(cells))):
            if cells[position] is None:
                continue
            stray.add(sheet.number(position))
            # Text past the last heading may have been pushed there by a comma.
            if is_number(cells[position]) or (sheet.commas_separate and position not in blank):
                split = " A comma within a number or name needs quotation marks around the cell."
                raise sheet.error(
                    row,
                    f"number {sheet.number(position)}",
                    f"'{label(cells[position])}' stands under no heading. Give the column one "
                    f"('note' for remarks).{split if sheet.commas_separate else ''}",
                )
    if stray:
        numbers = listing(map(str, sorted(stray)))
        sheet.left_out.append(f"column number {numbers}")
        sheet.doubts.append(f"Left out: the text in column number {numbers}. Give it a heading.")
    if sheet.commas_separate:
        _check_split_numbers(sheet, sense)


def _check_split_numbers(sheet: Sheet, sense: int) -> None:
    """Refuse a number such as 7,500 that an unquoted comma has split into two cells.

    Before the sense column this shows by itself, as the sense is then out of place.
    """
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
