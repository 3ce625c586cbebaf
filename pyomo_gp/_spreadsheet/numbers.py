"""Read numbers as people write them. One decimal mark holds for a whole table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

from pyomo_gp._spreadsheet.sheet import Cell, RowLabel, Sheet, Unreadable

_CURRENCY = re.compile(r"^([+-]?) ?[$€£¥₹] ?| ?[$€£¥₹]$")
_GIVE_DECIMAL = "Give decimal='.' or decimal=',' (--decimal)."
_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    group = f"[{other} '’]"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    whole = rf"(?:0|[1-9]\d*|{grouped})"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@lru_cache(maxsize=2**16)
def _readings(text: str) -> dict[str, float]:
    """What a text means under each decimal mark for which it is a number."""
    text = text.replace("−", "-").replace("–", "-").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    text = _CURRENCY.sub(lambda found: found.group(1) or "", text)
    is_percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    readings = {}
    for mark, pattern in _PATTERNS.items():
        if pattern.fullmatch(text):
            plain = re.sub(rf"[^\d{mark}eE+-]", "", text).replace(mark, ".")
            readings[mark] = float(Decimal(plain).scaleb(-2) if is_percent else plain)
    return readings


class NumberReader:
    """Settles the decimal mark from the cells that can be read in only one way."""

    def __init__(
        self, sheet: Sheet, cells: Iterable[tuple[Any, str, Any]], decimal: str | None
    ) -> None:
        self._sheet, self._mark = sheet, decimal
        if decimal is not None:
            return
        witnesses: dict[str, tuple[Any, str, str]] = {}
        for row, column, cell in cells:
            if isinstance(cell, str) and len(readings := _readings(cell)) == 1:
                witnesses.setdefault(next(iter(readings)), (row, column, cell))
        if len(witnesses) > 1:
            (mark, (row, column, cell)), (other, later) = witnesses.items()
            raise sheet.error(
                *later[:2],
                f"'{later[2]}' has a decimal {_NAMES[other]}, but '{cell}' in row {row}, column "
                f"'{column}' has a decimal {_NAMES[mark]}. Write both alike.",
            )
        self._mark = next(iter(witnesses), None)

    def read(self, row: RowLabel, column: str, cell: Cell, hint: str = "") -> float:
        if isinstance(cell, str):
            number = self._read_text(row, column, cell, hint)
        elif isinstance(cell, Unreadable):
            raise self._sheet.error(row, column, cell.problem)
        elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            number = float(cell)
        else:
            kind = type(cell).__name__
            raise self._sheet.error(
                row, column, f"{cell} is a {kind}, not a number. Type the number.{hint}"
            )
        if not math.isfinite(number):
            raise self._sheet.error(row, column, f"{cell} is not finite. Type a finite number.")
        return number

    def _read_text(self, row: RowLabel, column: str, text: str, hint: str) -> float:
        readings = _readings(text)
        if not readings and re.fullmatch(r"0\d+(\.\d*)?", text):
            problem = (
                f"'{text}' looks like the tail of a number that a comma split. Remove the "
                "thousands separator or the leading zeros, or quote the number."
            )
        elif not readings:
            problem = f"'{text}' is text, not a number. Type a number.{hint}"
        elif self._mark in readings:
            return readings[self._mark]
        elif self._mark is not None:
            problem = f"'{text}' is no number with a decimal {_NAMES[self._mark]}. {_GIVE_DECIMAL}"
        elif readings["."] == readings[","] or (self._sheet.commas_separate and "," not in text):
            return readings["."]
        else:
            problem = (
                f"'{text}' is ambiguous: it may be {readings['.']:g} or {readings[',']:g}, and no "
                f"other cell settles it. {_GIVE_DECIMAL}"
            )
        raise self._sheet.error(row, column, problem)
