"""Read a table's rows into checked records."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from pyomo_gp._blocks.definition import PERCENTAGE, scale_names
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._errors import TableError, suggestion
from pyomo_gp._pyomo_tools.types import Datum
from pyomo_gp._spreadsheet.columns import IF_NO_VARIABLE, NUMERIC, Columns
from pyomo_gp._spreadsheet.numbers import NumberReader
from pyomo_gp._spreadsheet.sheet import Cell, RowLabel, Sheet, Unreadable, as_keyword

AT_LEAST, AT_MOST, EXACTLY, BETWEEN = ">=", "<=", "==", "between"
VARIABLE_ROWS = ("lower", "upper", "integer", "binary")
_SENSES = {
    **dict.fromkeys((">=", "=>", "≥", "⩾", "≧", "atleast"), AT_LEAST),
    **dict.fromkeys(("<=", "=<", "≤", "⩽", "≦", "atmost"), AT_MOST),
    **dict.fromkeys(("==", "=", "exactly"), EXACTLY),
    **{word: word for word in (BETWEEN, *VARIABLE_ROWS)},
}
_MARKS = {
    **dict.fromkeys(("1", "1.0", "x", "yes", "y", "true"), True),
    **dict.fromkeys(("0", "0.0", "no", "n", "false"), False),
}
_NO_BOUND = ("free", "none", "inf", "_inf", "+inf", "∞", "_∞")
_CONDITIONS = {
    **dict.fromkeys(("weight", "under_weight", "over_weight"), Must.NOT_BE_NEGATIVE),
    **dict.fromkeys(("alpha", "beta", "level_weight"), Must.BE_A_SHARE),
    "scale": Must.BE_POSITIVE,
}


@dataclass
class Record:
    """A goal or a hard constraint. ``cells`` has the keywords that were filled in."""

    row: RowLabel
    name: str
    sense: str
    coefficients: dict[str, float]
    cells: dict[str, Any]


@dataclass
class Contents:
    sheet: Sheet
    variables: list[str]
    goals: list[Record] = field(default_factory=list)
    hard: list[Record] = field(default_factory=list)
    # For each kind of variable row: its row, and what it says of each variable.
    settings: dict[str, tuple[Any, dict[str, Any]]] = field(default_factory=dict)


class RecordReader:
    def __init__(
        self, sheet: Sheet, columns: Columns, decimal: str | None, scale: Datum | str
    ) -> None:
        self._sheet, self._columns, self._default_scale = sheet, columns, scale
        width = len(sheet.header[1])
        self._rows = [(row, cells + [None] * (width - len(cells))) for row, cells in sheet.rows]
        numeric = {
            **columns.variables,
            **{k: p for k, p in columns.keywords.items() if k in NUMERIC},
        }
        self._numbers = NumberReader(
            sheet,
            (
                (row, c, cells[p])
                for row, cells in self._rows
                for c, p in numeric.items()
                if cells[p]
            ),
            decimal,
        )

    def read(self) -> Contents:
        contents = Contents(self._sheet, list(self._columns.variables))
        rows_by_name: dict[str, Any] = {}
        for row, cells in self._rows:
            keywords, entries = (
                {heading: cells[p] for heading, p in positions.items() if cells[p] is not None}
                for positions in (self._columns.keywords, self._columns.variables)
            )
            if not keywords and not entries:
                continue
            for column, cell in keywords.items():
                if isinstance(cell, Unreadable):
                    raise self._sheet.error(row, column, cell.problem)
            sense = self._sense(row, keywords.pop("sense", None))
            name = keywords.pop("name", None)
            if sense in VARIABLE_ROWS:
                self._refuse_filled(
                    row, keywords, f"a '{sense}' row speaks through the variables' columns"
                )
                if sense in contents.settings:
                    problem = (
                        f"row {contents.settings[sense][0]} is a '{sense}' row too. Merge them."
                    )
                    raise self._sheet.error(row, "sense", problem)
                contents.settings[sense] = (
                    row,
                    {v: self._setting(row, v, c, sense) for v, c in entries.items()},
                )
                continue
            if name is None:
                raise self._sheet.error(row, "name", "the cell is empty. Name the row.")
            name = _label(name)
            if name.casefold() in rows_by_name:
                problem = (
                    f"'{name}' repeats the name of row {rows_by_name[name.casefold()]}. Rename one."
                )
                raise self._sheet.error(row, "name", problem)
            rows_by_name[name.casefold()] = row
            is_hard = as_keyword(keywords.get("weight")) == "hard"
            record = Record(
                row,
                name,
                sense,
                self._coefficients(row, entries),
                self._targets(row, sense, keywords),
            )
            if is_hard:
                del keywords["weight"]
                self._refuse_filled(row, keywords, "a hard constraint is never traded off")
            else:
                self._read_preferences(record, keywords)
            (contents.hard if is_hard else contents.goals).append(record)
        if not contents.goals:
            raise TableError(f"{self._sheet.origin} has no goal. Add a row under the header.")
        return contents

    def _sense(self, row: RowLabel, cell: Cell) -> str:
        word = "".join(str(cell).casefold().split()).removeprefix("'").replace("_", "")
        if cell is None or word not in _SENSES:
            found = "the cell is empty" if cell is None else f"'{cell}' is no sense"
            lost = " A ? is what a code page leaves of ≤ and ≥." if word == "?" else ""
            raise self._sheet.error(
                row,
                "sense",
                f"{found}.{lost} Write >=, <=, =, between, or {', '.join(VARIABLE_ROWS)}.",
            )
        return _SENSES[word]

    def _refuse_filled(self, row: RowLabel, keywords: dict[str, Any], reason: str) -> None:
        for column in keywords:
            raise self._sheet.error(row, column, f"{reason}. Leave this cell empty.")

    def _setting(self, row: RowLabel, variable: str, cell: Cell, kind: str) -> Any:
        word = as_keyword(cell)
        if kind in ("lower", "upper"):
            return None if word in _NO_BOUND else self._numbers.read(row, variable, cell)
        if word not in _MARKS:
            raise self._sheet.error(
                row, variable, f"'{cell}' is neither yes nor no. Write one, or 1 or 0."
            )
        return _MARKS[word]

    def _coefficients(self, row: RowLabel, entries: dict[str, Any]) -> dict[str, float]:
        numbers = {
            v: self._numbers.read(row, v, cell, IF_NO_VARIABLE) for v, cell in entries.items()
        }
        if not any(numbers.values()):
            first = next(iter(self._columns.variables))
            raise self._sheet.error(
                row, first, "no variable has a coefficient in this row. Give one."
            )
        return {variable: number for variable, number in numbers.items() if number}

    def _targets(self, row: RowLabel, sense: str, keywords: dict[str, Any]) -> dict[str, Any]:
        targets = {}
        for column in ("target", "target_high")[: 2 if sense == BETWEEN else 1]:
            if column not in keywords:
                raise self._sheet.error(row, column, "the cell is empty. Type the target.")
            targets[column] = self._numbers.read(row, column, keywords.pop(column))
        if "target_high" in keywords:
            raise self._sheet.error(
                row,
                "target_high",
                "only the sense 'between' has two targets. Use it, or empty this cell.",
            )
        if targets.get("target_high", targets["target"]) < targets["target"]:
            raise self._sheet.error(row, "target_high", "it is below the target. Swap the two.")
        return targets

    def _read_preferences(self, record: Record, keywords: dict[str, Any]) -> None:
        row, cells = record.row, record.cells
        cells["scale"] = self._default_scale
        for column, cell in keywords.items():
            if column in ("node", "level"):
                cells[column] = _label(cell)
            elif column == "scale" and isinstance(cell, str) and cell[0].isalpha():
                cells[column] = name = as_keyword(cell).replace("_", "-")
                if name not in scale_names():
                    known = ", ".join(scale_names())
                    hint = f"{suggestion(name, scale_names())} Write a number or one of {known}."
                    raise self._sheet.error(row, column, f"there is no scale '{cell}'.{hint}")
            else:
                cells[column] = number = self._numbers.read(row, column, cell)
                if column in _CONDITIONS and not _CONDITIONS[column].holds(number):
                    raise self._sheet.error(
                        row, column, f"{number:g} is out of range. {_CONDITIONS[column].value}"
                    )
        wanted = {AT_LEAST: "over_weight", AT_MOST: "under_weight"}.get(record.sense)
        if wanted and cells.get(wanted):
            problem = (
                f"the sense {record.sense} does not penalise that side. Use =, or empty this cell."
            )
            raise self._sheet.error(row, wanted, problem)
        for column in ("target", "target_high"):
            if cells["scale"] == PERCENTAGE and cells.get(column) == 0:
                raise self._sheet.error(
                    row,
                    column,
                    "the percentage scale divides by the target, which is zero. Write none or a "
                    "number in a scale column, or give scale= (--scale).",
                )


def _label(cell: Cell) -> str:
    """A name; 1 and 1.0 are the same one, as spreadsheets do not tell them apart."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
