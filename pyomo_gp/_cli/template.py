"""A small table of goals to start from."""

import csv
from pathlib import Path

from pyomo_gp._report.files import replacing

_ROWS: list[list[object]] = [
    ["name", "Chairs", "Tables", "sense", "target", "weight", "unit", "note"],
    ["Profit", 30, 50, "at least", 1200, 3, "euros", "A goal may be missed, at its weight."],
    ["Labour", 2, 3, "at most", 60, 1, "hours", "Each product has a column: what one unit adds."],
    ["Wood", 5, 4, "at most", 110, "hard", "boards", "A hard row is never broken."],
    ["Upper bound", 20, 15, "upper", None, None, None, "The most of each product."],
    ["Whole numbers", "yes", "yes", "integer", None, None, None, "Delete this row for fractions."],
]
# Words, as a spreadsheet takes a cell that starts with = for a formula.
_SENSES = "at least,at most,exactly,lower,upper,integer,binary"
_WIDTHS = {"A": 16, "D": 12, "H": 50}


def write_template(path: Path) -> None:
    with replacing(path) as scratch:
        if path.suffix.lower() == ".csv":
            with scratch.open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(_ROWS)
        else:
            _write_workbook(scratch)


def _write_workbook(path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.worksheet.datavalidation import DataValidation

    book = Workbook()
    page = book.active
    page.title = "goals"
    page.freeze_panes = "B2"
    for row in _ROWS:
        page.append(row)
    for cell in page[1]:
        cell.font = Font(bold=True)
    for column, width in _WIDTHS.items():
        page.column_dimensions[column].width = width
    for cells, choices in (("D2:D500", _SENSES), ("F2:F500", "hard,1,2,3,5,10")):
        page.add_data_validation(DataValidation(type="list", formula1=f'"{choices}"', sqref=cells))
    book.save(path)
