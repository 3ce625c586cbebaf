"""Read a workbook: xlsx, ods or xls."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from pyomo_gp._errors import TableError, listing
from pyomo_gp._spreadsheet import headings, sheet
from pyomo_gp._spreadsheet.headings import Cell
from pyomo_gp._spreadsheet.sheet import Marks, Sheet
from pyomo_gp._spreadsheet.workbook_marks import (
    awaits_calculation,
    error_cell,
    ods_marks,
    struck_pattern,
    xlsx_marks,
    xlsx_parts,
)

Page = Callable[[], tuple[list[list[Cell]], Marks]]
_MOST_UNPACKED = 5 * sheet.MOST_BYTES


def read_workbook(
    origin: str, content: bytes, is_zipped: bool, name: str | None, given: Mapping[str, str]
) -> Sheet:
    has_model = _has_solver_model(content, is_zipped)
    with sheet.about_solver_models(has_model):
        found = _read(origin, content, is_zipped, name, given)
    found.has_solver_model = has_model
    return found


def _has_solver_model(content: bytes, is_zipped: bool) -> bool:
    """Solver keeps it in names such as solver_adj."""
    if is_zipped:
        with suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = archive.open("xl/workbook.xml").read(sheet.MOST_BYTES)
    return re.search(rb"solver_(adj|opt|typ|lhs)", content) is not None


def _read(
    origin: str, content: bytes, is_zipped: bool, name: str | None, given: Mapping[str, str]
) -> Sheet:
    try:
        if is_zipped:
            pages = _zipped_pages(origin, content)
        else:
            pages = _xls_pages(content)
        title, cells, marks = _choose_page(origin, pages, name, given)
    except (TableError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        if is_zipped:
            kind = "as an xlsx or ods workbook"
        else:
            kind = "as xls; it may be old or encrypted"
        raise TableError(
            f"{origin} cannot be read {kind} ({error}). Save it again as plain xlsx or CSV."
        ) from error
    if len(pages) > 1:
        origin = f"{origin}, sheet '{title}'"
    for top, left, bottom, _ in marks.merged:
        # A cell merged down several rows speaks for each of them.
        for row in cells[top:bottom]:
            row[left : left + 1] = cells[top - 1][left : left + 1]
    return sheet.make_sheet(origin, enumerate(cells, start=1), given, marks=marks)


def _choose_page(
    origin: str, pages: dict[str, Page], name: str | None, given: Mapping[str, str]
) -> tuple[str, list[list[Cell]], Marks]:
    if name is not None:
        for title in pages:
            if title.casefold() == str(name).casefold():
                return title, *pages[title]()
        titles = listing(f"'{title}'" for title in pages)
        raise TableError(f"{origin} has no sheet '{name}'. Give sheet= (--sheet) one of {titles}.")
    tables: list[tuple[str, list[list[Cell]], Marks]] = []
    best = 0
    trouble = None
    for title, page in pages.items():
        try:
            cells, marks = page()
        except TableError as error:  # too large, which matters only if no other sheet has goals
            trouble = error
            continue
        if _is_solver_report(cells):
            continue
        fit, _ = headings.table_fit(cells, given)
        if fit > best or not tables:
            best = fit
            tables = [(title, cells, marks)]
        elif fit == best > 0:
            tables.append((title, cells, marks))
    if not best and (trouble or not tables):
        raise trouble or headings.no_header(origin)
    if len(tables) > 1:
        titles = listing(f"'{title}'" for title, _, _ in tables)
        raise TableError(
            f"{origin} has goals on the sheets {titles}. Choose one with sheet= (--sheet)."
        )
    return tables[0]


def _is_solver_report(cells: list[list[Cell]]) -> bool:
    """In every language, its rows start with the address of a cell."""
    starts = (next(filter(None, row), "") for row in cells[: headings.HEADER_SEARCH])
    return any(re.fullmatch(r"\$[A-Z]+\$\d+", str(start)) for start in starts)


def _zipped_pages(origin: str, content: bytes) -> dict[str, Page]:
    from python_calamine import CalamineWorkbook

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED:
        raise sheet.too_large(origin)
    is_ods = "content.xml" in archive.namelist()
    parts: dict[str, Any] = ods_marks(origin, archive) if is_ods else xlsx_parts(archive)
    is_stale = not is_ods and awaits_calculation(archive)
    struck = None if is_ods else struck_pattern(archive)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def page(title: str) -> tuple[list[list[Cell]], Marks]:
        if is_ods:
            marks = parts[title]
        else:
            marks = xlsx_marks(origin, archive.read(parts[title]), is_stale, struck)
        cells: list[list[Cell]] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for row in [row for row in cells if datetime.date in set(map(type, row))]:
            midnight = partial(datetime.datetime.combine, time=datetime.time())
            row[:] = [midnight(cell) if type(cell) is datetime.date else cell for cell in row]
        for (number, column), cell in marks.replaced.items():
            cells += [[] for _ in range(len(cells), number)]
            cells[number - 1] += [""] * (column + 1 - len(cells[number - 1]))
            cells[number - 1][column] = cell
        return cells, marks

    return {title: partial(page, title) for title in parts}


def _xls_pages(content: bytes) -> dict[str, Page]:
    """With xlrd, as calamine reads an error as an empty cell, and does not see what is hidden."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    decode: dict[int, Callable[[Any], Cell]] = {
        xlrd.XL_CELL_ERROR: lambda code: error_cell(xlrd.error_text_from_code.get(code, "")),
        xlrd.XL_CELL_DATE: lambda days: xlrd.xldate_as_datetime(days, book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
    }

    struck = {k for k, xf in enumerate(book.xf_list) if book.font_list[xf.font_index].struck_out}

    def page(own: Any) -> tuple[list[list[Cell]], Marks]:
        rows = own.get_rows()
        cells = [
            [decode[c.ctype](c.value) if c.ctype in decode else c.value for c in r] for r in rows
        ]
        return cells, Marks(
            {row + 1 for row, info in own.rowinfo_map.items() if info.hidden},
            {column for column, info in own.colinfo_map.items() if info.hidden},
            [(top + 1, left, end, stop - 1) for top, end, left, stop in own.merged_cells],
            struck={
                (row + 1, column)
                for row in range(own.nrows if struck else 0)
                for column, cell in enumerate(own.row(row))
                if cell.xf_index in struck and cell.value != ""
            },
        )

    return {own.name: partial(page, own) for own in book.sheets()}
