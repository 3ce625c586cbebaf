"""A result, or a study of several plans, as an xlsx workbook."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING

import pandas as pd

from pyomo_gp._dual.compare import Comparison
from pyomo_gp._errors import ModelError
from pyomo_gp._report.data import headline, plain, result_tables
from pyomo_gp._report.files import replacing
from pyomo_gp._solve.result import Result, reading_of
from pyomo_gp._tables.components import how_read
from pyomo_gp._tables.display import paragraphs_of
from pyomo_gp._tables.plans import SeveralPlans

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

# What a sheet holds, less the headings.
_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_380
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # a reader takes _x000D_ for a line's end
_OF_A_STUDY = (
    "points",
    "segments",
    "variables",
    "variables_end",
    "goals",
    "constraints",
    "nodes",
    "levels",
)


def write_xlsx(
    result: Result | SeveralPlans,
    path: str | os.PathLike[str],
    *,
    comparison: Comparison | None = None,
) -> None:
    """Write a workbook: the findings, then a sheet for each table that has rows.

    Parameters
    ----------
    result : Result, Sweep, Frontier, Pareto or Alternatives
    path
        A failed write leaves an existing file whole.
    comparison : Comparison, optional
        For a ``Result``.
    """
    import openpyxl

    facts: dict[str, object] = {}
    if isinstance(result, Result):
        facts = headline(result, comparison)
        said = [*how_read(result), *paragraphs_of(result), *reading_of(result)]
        paragraphs = list(dict.fromkeys(said))
        tables = result_tables(result, comparison)
    elif isinstance(result, SeveralPlans) and comparison is None:
        paragraphs = paragraphs_of(result)
        tables = _study_tables(result)
    else:
        raise ModelError(
            f"write_xlsx was given a {type(result).__name__}. Give a Result, with or without a "
            "comparison, or a study such as a Sweep alone."
        )
    book = openpyxl.Workbook()
    summary = book.active
    summary.title = "summary"
    lines = [[line] for line in "\n".join(paragraphs).split("\n")]
    for cells in (*facts.items(), *([()] if facts else []), *lines):
        _append(summary, cells)
    summary.column_dimensions["A"].width = summary.column_dimensions["B"].width = 16
    for name, table in tables.items():
        for part, start in enumerate(range(0, len(table), _MOST_ROWS), start=1):
            title = name if part == 1 else f"{name} {part}"
            _add_table(book.create_sheet(title), table.iloc[start : start + _MOST_ROWS])
    with replacing(path) as scratch:
        book.save(scratch)


def _study_tables(study: SeveralPlans) -> dict[str, pd.DataFrame]:
    tables = {}
    for name in _OF_A_STUDY:
        table = getattr(study, name, None)
        if table is None or table.empty:
            continue
        if table.shape[1] > _MOST_COLUMNS:
            table = table.T.rename_axis(index="variable", columns=None)
            table.attrs = {}
        tables[name] = table
    return tables


def _add_table(page: Worksheet, table: pd.DataFrame) -> None:
    from openpyxl.styles import Font

    flat = table.reset_index(allow_duplicates=True)
    if table.attrs.get("integers_fixed"):
        note = [table.columns.name]
    else:
        note = []
    _append(page, [*map(str, flat.columns), *note])
    for cells in flat.itertuples(index=False, name=None):
        _append(page, map(plain, cells))
    for cell in page[1]:
        cell.font = Font(bold=True)
        if cell.column <= table.index.nlevels:
            longest = max(len(str(label)) for label in flat.iloc[:, cell.column - 1].unique())
        else:
            longest = 0
        width = max(longest, len(cell.value), 10) + 3
        page.column_dimensions[cell.column_letter].width = min(width, 60)
    page.freeze_panes = page.cell(2, table.index.nlevels + 1).coordinate


def _number_format(item: float) -> str:
    """Four significant digits or more. The cell keeps them all."""
    if item and not 1e-4 <= abs(item) < 1e12:
        return "0.000E+00"
    if item.is_integer():
        places = 0
    else:
        places = max(3 - math.floor(math.log10(abs(item))), 1)
    return f"#,##0.{'0' * places}".rstrip(".")


def _append(page: Worksheet, items: Iterable[object]) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell

    cells = []
    for item in items:
        if item is None or isinstance(item, Real):
            cells.append(cell := Cell(page, value=item))
            if isinstance(item, float):
                cell.number_format = _number_format(item)
            continue
        text = ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(item))
        text = _LIKE_AN_ESCAPE.sub("_x005F_", text)
        cells.append(cell := Cell(page, value=text))
        # Never a formula or an error code, not even after the cell is edited.
        cell.data_type = "s"
        if text[:1] in "=+-@":
            cell.quotePrefix = True
    page.append(cells)
