"""Read a table's rows into checked records."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from pyomo_gp._blocks.definition import PERCENTAGE, scale_names
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._errors import TableError, listing, suggestion
from pyomo_gp._lp.problem import Array
from pyomo_gp._pyomo_tools.types import Datum
from pyomo_gp._spreadsheet.columns import IF_NO_VARIABLE, ColumnRoles
from pyomo_gp._spreadsheet.headings import NUMERIC, PREFERENCES, Cell, as_keyword, label
from pyomo_gp._spreadsheet.numbers import NumberReader
from pyomo_gp._spreadsheet.senses import (
    AT_LEAST,
    AT_MOST,
    BETWEEN,
    VARIABLE_ROWS,
    direction_of,
    sense_of,
)
from pyomo_gp._spreadsheet.sheet import RowLabel, Sheet, Unreadable

_RANK = re.compile(r"(?:p|priority|rank)_?(\d+)|(\d+)(?:st|nd|rd|th)")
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
    columns: Array
    coefficients: Array
    cells: dict[str, Cell]


def matrix_of(records: Sequence[Record], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *(len(record.columns) for record in records)])
    data = np.concatenate([record.coefficients for record in records])
    indices = np.concatenate([record.columns for record in records])
    return sparse.csr_array((data, indices, starts), (len(records), width))


@dataclass
class Contents:
    sheet: Sheet
    variables: list[str]
    goals: list[Record] = field(default_factory=list)
    hard: list[Record] = field(default_factory=list)
    objectives: list[Record] = field(default_factory=list)  # their sense is max or min
    # For each kind of variable row: its row, and what it says of each variable.
    settings: dict[str, tuple[RowLabel, dict[str, Cell]]] = field(default_factory=dict)


class RecordReader:
    def __init__(
        self, sheet: Sheet, columns: ColumnRoles, decimal: str | None, scale: Datum | str
    ) -> None:
        self._sheet = sheet
        self._columns = columns
        self._default_scale = scale
        numeric = {
            **{p: heading for heading, p in (columns.variables | columns.ranks).items()},
            **{p: keyword for keyword, p in columns.keywords.items() if keyword in NUMERIC},
        }
        self._readings: dict[str, list[str]] = {}  # each doubt, with the rows that it is about
        self._spread_merged()
        self._numbers = NumberReader(sheet, numeric, decimal)

    def _spread_merged(self) -> None:
        """A cell merged across variables, or across the two sides' weights, speaks for each."""
        if self._sheet.marks.merged:
            rows = dict(self._sheet.rows)
        else:
            rows = {}
        sides = {self._columns.keywords.get(f"{side}_weight") for side in ("under", "over")}
        groups = (set(self._columns.variables.values()), sides)
        spread = []
        for top, left, bottom, right in self._sheet.marks.merged:
            others = [p for g in groups if left in g for p in range(left + 1, right + 1) if p in g]
            for row in range(top, bottom + 1):
                if others and row in rows and rows[row][left] is not None:
                    spread.append(str(row))
                    for position in others:
                        rows[row][position] = rows[row][left]
        if spread:
            self._sheet.doubts.append(
                f"Cells merged across columns count for each of them: row {listing(spread)}. "
                "If that is wrong, unmerge them."
            )

    def _rank(self, cells: list[Cell]) -> dict[str, Cell]:
        """The priority and weight that columns P1, P2 and so on give."""
        for heading, position in self._columns.ranks.items():
            if (cell := cells[position]) not in (None, 0, "0"):
                return {
                    "priority": heading,
                    **({} if as_keyword(cell) in _MARKS else {"weight": cell}),
                }
        return {}

    def read(self) -> Contents:
        contents = Contents(self._sheet, list(self._columns.variables))
        rows_by_name: dict[str, RowLabel] = {}
        for row, cells in self._sheet.rows:
            keywords = self._keywords(row, cells)
            entries = [cells[position] for position in self._columns.variables.values()]
            sense = self._sense(row, keywords.pop("sense", None))
            name = keywords.pop("name", None)
            if sense in VARIABLE_ROWS:
                self._read_setting(contents, row, sense, keywords, entries)
                continue
            if name is None:
                raise self._sheet.error(row, "name", "the cell is empty. Name the row.")
            name = label(name)
            if name.casefold() in rows_by_name:
                problem = (
                    f"'{name}' repeats the name of row {rows_by_name[name.casefold()]}. Rename one."
                )
                raise self._sheet.error(row, "name", problem)
            rows_by_name[name.casefold()] = row
            record = Record(row, name, sense, *self._coefficients(row, entries), {})
            if direction_of(sense):
                contents.objectives.append(self._objective(record, keywords))
                continue
            record.cells = self._targets(row, sense, keywords)
            if is_hard := self._is_hard(record, keywords):
                keywords.pop("weight", None)
                if row in self._sheet.hard_rows or row in self._sheet.hinted_rows:
                    keywords.clear()  # such sheets often fill these in on every row
                self._refuse_filled(row, keywords, "a hard constraint is never traded off")
            else:
                self._read_preferences(record, keywords)
            for column, position in self._columns.notes.items():
                if cells[position] is not None and not isinstance(cells[position], Unreadable):
                    record.cells[column] = label(cells[position])
            (contents.hard if is_hard else contents.goals).append(record)
        for said, names in self._readings.items():
            self._sheet.doubts.append(said.format(listing(names, 8)))
        if not contents.goals:
            raise TableError(
                f"{self._sheet.origin} has no goal. Add a row with a target that may be missed."
            )
        return contents

    def _is_hard(self, record: Record, keywords: dict[str, Cell]) -> bool:
        """A row's own weight counts for more than a hint, but for less than a plain statement."""
        if as_keyword(keywords.get("weight")) == "hard":
            return True
        has_own = any(as_keyword(keywords.get(k, 0)) != "0" for k in PREFERENCES)
        hint = self._sheet.hinted_rows.get(record.row, "").replace("{", "{{").replace("}", "}}")
        is_hard = record.row in self._sheet.hard_rows or (bool(hint) and not has_own)
        if hint and not is_hard:
            said = (
                f"Read as goals, by their own weights: {{}}. But {hint} may mean that they are "
                "hard; if so, write hard as their weight."
            )
        elif hint:
            said = (
                f"Read as hard, by {hint}: {{}}. If so, write hard as their weight; if they are "
                "goals, give them weights."
            )
        elif is_hard and has_own:
            said = (
                "Read as hard, so that their weights and priorities are left out: {}. If so, empty "
                "those cells; if they are goals, mark them as such."
            )
        else:
            return is_hard
        self._readings.setdefault(said, []).append(record.name)
        return is_hard

    def _objective(self, record: Record, keywords: dict[str, Cell]) -> Record:
        if "target" in keywords:
            if direction_of(record.sense) > 0:
                sign = ">="
            else:
                sign = "<="
            raise self._sheet.error(
                record.row,
                "sense",
                f"'{record.sense}' beside a target has two readings. If the target is a limit, "
                f"write {sign}. If the row is an objective, empty the target.",
            )
        if "priority" in keywords:
            self._read_preferences(record, {"priority": keywords.pop("priority")})
        if as_keyword(keywords.get("weight")) in ("1", "1.0"):
            del keywords["weight"]
        self._refuse_filled(record.row, keywords, "an objective has a priority to itself")
        return record

    def _read_setting(
        self,
        contents: Contents,
        row: RowLabel,
        sense: str,
        keywords: dict[str, Cell],
        entries: list[Cell],
    ) -> None:
        self._refuse_filled(row, keywords, f"a '{sense}' row speaks through the variables' columns")
        if sense in contents.settings:
            problem = f"row {contents.settings[sense][0]} is a '{sense}' row too. Merge them."
            raise self._sheet.error(row, "sense", problem)
        filled = (
            pair for pair in zip(contents.variables, entries, strict=True) if pair[1] is not None
        )
        contents.settings[sense] = (
            row,
            {v: self._setting(row, v, c, sense) for v, c in filled},
        )

    def _keywords(self, row: RowLabel, cells: list[Cell]) -> dict[str, Cell]:
        keywords = {k: cells[p] for k, p in self._columns.keywords.items() if cells[p] is not None}
        for column, cell in self._rank(cells).items():
            if keywords.setdefault(column, cell) != cell:
                raise self._sheet.error(row, column, "the row has two weights. Keep one.")
        for column, cell in keywords.items():
            if isinstance(cell, Unreadable):
                raise self._sheet.error(row, column, cell.problem)
        return keywords

    def _sense(self, row: RowLabel, cell: Cell) -> str:
        if direction_of(cell):
            return str(cell)
        if (sense := sense_of(cell)) is None:
            if cell is None:
                found = "the cell is empty"
            else:
                found = f"'{cell}' is no sense"
            if cell == "?":
                lost = " A ? is what a code page leaves of ≤ and ≥."
            else:
                lost = ""
            raise self._sheet.error(
                row,
                "sense",
                f"{found}.{lost} Write >=, <=, =, between, max, min, or "
                f"{', '.join(VARIABLE_ROWS)}; or leave the row out with skip_rows= (--skip-row).",
            )
        return sense

    def _refuse_filled(self, row: RowLabel, keywords: dict[str, Cell], reason: str) -> None:
        if keywords:
            raise self._sheet.error(row, next(iter(keywords)), f"{reason}. Leave this cell empty.")

    def _setting(self, row: RowLabel, variable: str, cell: Cell, kind: str) -> float | bool | None:
        word = as_keyword(cell)
        if kind in ("lower", "upper"):
            if word in _NO_BOUND:
                return None
            return self._numbers.read(row, variable, cell)
        if word not in _MARKS:
            raise self._sheet.error(
                row, variable, f"'{cell}' is neither yes nor no. Write one, or 1 or 0."
            )
        return _MARKS[word]

    def _coefficients(self, row: RowLabel, entries: list[Cell]) -> tuple[Array, Array]:
        numbers = self._numbers.read_row(row, self._columns.variables, entries, IF_NO_VARIABLE)
        columns = numbers.nonzero()[0].astype(np.int32)
        if not len(columns):
            first = next(iter(self._columns.variables))
            raise self._sheet.error(
                row, first, "no variable has a coefficient in this row. Give one."
            )
        return columns, numbers[columns]

    def _targets(self, row: RowLabel, sense: str, keywords: dict[str, Cell]) -> dict[str, Cell]:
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

    def _read_preferences(self, record: Record, keywords: dict[str, Cell]) -> None:
        row = record.row
        cells = record.cells
        cells["scale"] = self._default_scale
        for column, cell in keywords.items():
            if column in ("node", "level"):
                cells[column] = label(cell)
            elif column == "priority" and (rank := _RANK.fullmatch(as_keyword(cell))):
                cells[column] = float(rank[1] or rank[2])
                cells["rank"] = cell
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
