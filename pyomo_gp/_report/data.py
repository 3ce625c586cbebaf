"""Results for other programs: JSON and xlsx."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING

import pandas as pd

from pyomo_gp._dual.compare import Comparison
from pyomo_gp._report.files import replacing
from pyomo_gp._solve.result import Result, reading_of
from pyomo_gp._tables.display import paragraphs_of
from pyomo_gp._tables.tables import labelled

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

FORMAT_VERSION = 1


def result_tables(result: Result, comparison: Comparison | None) -> dict[str, pd.DataFrame]:
    tables = {
        name: getattr(result, name)
        for name in ("goals", "variables", "constraints", "nodes", "levels", "stages")
    }
    tables["goals"] = labelled(result.goals.join(result.inputs), result.integers_fixed)
    tables |= {"moves": result.moves, "families": result.families}
    if len(result.stages) > 1:
        tables |= {"stage_goals": result.stage_goals, "locks": result.locks}
        if result.stage_constraints is not None:
            tables["stage_constraints"] = result.stage_constraints
    if result.efficiency is not None:
        tables["efficiency"] = result.efficiency.goals
    if comparison is not None:
        tables["duals"] = comparison.table
    return tables


def _plain(item: object) -> object:
    """Neither format has NaN or infinity."""
    if isinstance(item, float) and not math.isfinite(item):
        if math.isnan(item):
            return None
        return str(item)
    return item


def _records(table: pd.DataFrame) -> list[dict[str, object]]:
    return [
        {key: _plain(item) for key, item in row.items()}
        for row in table.reset_index().to_dict("records")
    ]


def _headline(result: Result, comparison: Comparison | None) -> dict[str, object]:
    facts = {
        "status": result.status,
        "objective": _plain(result.objective),
        "integers_fixed": result.integers_fixed,
    }
    if result.is_local:
        facts["is_local"] = True
    if comparison is not None:
        facts |= {"verdict": comparison.verdict, "gap": _plain(comparison.gap)}
    return facts


def write_json(
    result: Result, path: str | os.PathLike[str], *, comparison: Comparison | None = None
) -> None:
    """Write the findings and every table. NaN becomes null, and infinity the text "inf".

    Parameters
    ----------
    result : Result
    path
        A failed write leaves an existing file whole.
    comparison : Comparison, optional
    """
    certificate = result.certificate
    checks = None
    if certificate is not None:
        checks = {"passed": certificate.passed, **asdict(certificate)}
    document = {
        "format_version": FORMAT_VERSION,
        **_headline(result, comparison),
        "certificate": checks and {name: _plain(item) for name, item in checks.items()},
        "findings": paragraphs_of(result),
        "as_read": reading_of(result),
        **{name: _records(table) for name, table in result_tables(result, comparison).items()},
    }
    with replacing(path) as scratch:
        text = json.dumps(document, indent=1, allow_nan=False)
        scratch.write_text(text + "\n", encoding="utf-8")


def write_xlsx(
    result: Result, path: str | os.PathLike[str], *, comparison: Comparison | None = None
) -> None:
    """Write a workbook: the findings, then a sheet for each table that has rows.

    Parameters
    ----------
    result : Result
    path
        A failed write leaves an existing file whole.
    comparison : Comparison, optional
    """
    import openpyxl

    book = openpyxl.Workbook()
    summary = book.active
    summary.title = "summary"
    lines = "\n".join([*paragraphs_of(result), *reading_of(result)]).split("\n")
    for cells in (*_headline(result, comparison).items(), (), *([line] for line in lines)):
        _append(summary, cells)
    summary.column_dimensions["A"].width = summary.column_dimensions["B"].width = 16
    for name, table in result_tables(result, comparison).items():
        if len(table):
            _add_table(book.create_sheet(name), table)
    with replacing(path) as scratch:
        book.save(scratch)


def _add_table(page: Worksheet, table: pd.DataFrame) -> None:
    from openpyxl.styles import Font

    records = _records(table)
    if table.attrs.get("integers_fixed"):
        note = [table.columns.name]
    else:
        note = []
    _append(page, [*records[0], *note])
    for record in records:
        _append(page, record.values())
    for cell in page[1]:
        cell.font = Font(bold=True)
        if cell.column == 1:
            longest = max(len(str(record.get(cell.value))) for record in records)
        else:
            longest = 0
        page.column_dimensions[cell.column_letter].width = min(
            max(longest, len(cell.value), 10) + 3, 60
        )
    page.freeze_panes = "B2"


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
        if not isinstance(item, str):
            cells.append(cell := Cell(page, value=item))
            if isinstance(item, float):
                cell.number_format = _number_format(item)
            continue
        cells.append(cell := Cell(page, value=ILLEGAL_CHARACTERS_RE.sub("\ufffd", item)))
        # Never a formula or an error code, not even after the cell is edited.
        cell.data_type = "s"
        if item[:1] in "=+-@":
            cell.quotePrefix = True
    page.append(cells)
