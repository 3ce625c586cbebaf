"""Read an xlsx workbook."""

from __future__ import annotations

import io
import warnings
import zipfile
from typing import Any

import openpyxl

from pyomo_gp._errors import TableError, listing
from pyomo_gp._spreadsheet import sheet
from pyomo_gp._spreadsheet.sheet import Row, Sheet, Unreadable

# Programs store these as formulas when they write them.
_SENSES = ("==", "=<", "=>", "=")
_NO_VALUE = (
    "the formula {} has no stored value. Open the workbook in a spreadsheet program and save it, "
    "or type the value."
)


def read_workbook(origin: str, content: bytes, name: str | None) -> Sheet:
    book = _open(origin, content, values=False)
    page = _choose_page(origin, book, name)
    origin = f"{origin}, sheet '{page.title}'" if len(book.worksheets) > 1 else origin
    if page.max_row * page.max_column > sheet.MOST_CELLS:
        raise sheet.too_large(origin)
    stored = None
    rows: list[Row] = []
    for number, cells in enumerate(page.iter_rows(), start=1):
        values = [cell.value for cell in cells]
        for position, cell in enumerate(cells):
            if cell.data_type == "f" and str(cell.value).strip() not in _SENSES:
                stored = stored or _open(origin, content, values=True)[page.title]
                result = stored[cell.coordinate]
                is_empty_text = result.data_type in ("s", "str")
                missing = result.value is None and not is_empty_text
                formula = getattr(cell.value, "text", cell.value)
                values[position] = (
                    Unreadable(_NO_VALUE.format(formula)) if missing else result.value
                )
                cell = result
            if cell.data_type == "e":
                values[position] = Unreadable(f"the cell holds the error {cell.value}. Mend it.")
        rows.append((number, values))
    for merged in page.merged_cells.ranges:
        # A cell merged down several rows speaks for each of them.
        for number in range(merged.min_row, min(merged.max_row, len(rows))):
            rows[number][1][merged.min_col - 1] = rows[merged.min_row - 1][1][merged.min_col - 1]
    return sheet.make_sheet(origin, rows)


def _open(origin: str, content: bytes, values: bool) -> Any:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked <= sheet.MOST_BYTES:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
                return openpyxl.load_workbook(
                    io.BytesIO(content), data_only=values, keep_links=False
                )
    except Exception as error:
        raise TableError(
            f"{origin} cannot be read as an xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    raise sheet.too_large(origin)


def _choose_page(origin: str, book: Any, name: str | None) -> Any:
    titles = listing(f"'{page.title}'" for page in book.worksheets)
    if name is not None:
        named = [page for page in book.worksheets if page.title.casefold() == str(name).casefold()]
        if not named:
            raise TableError(
                f"{origin} has no sheet '{name}'. Give sheet= (--sheet) one of {titles}."
            )
        return named[0]
    tables = [page for page in book.worksheets if _has_header(page)]
    if not tables:
        raise sheet.no_header(origin)
    if len(tables) > 1:
        titles = listing(f"'{page.title}'" for page in tables)
        raise TableError(
            f"{origin} has goals on the sheets {titles}. Choose one with sheet= (--sheet)."
        )
    return tables[0]


def _has_header(page: Any) -> bool:
    top = page.iter_rows(max_row=min(page.max_row, sheet.HEADER_SEARCH), values_only=True)
    return sheet.header_position(top) is not None
