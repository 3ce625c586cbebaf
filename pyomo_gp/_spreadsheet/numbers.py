"""Read numbers as people write them. One decimal mark holds for a whole table."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from operator import itemgetter

import numpy as np

from pyomo_gp._lp.problem import Array
from pyomo_gp._spreadsheet.headings import Cell
from pyomo_gp._spreadsheet.sheet import RowLabel, Sheet, Unreadable

_CURRENCY = re.compile(r"^([+-]?) ?[$€£¥₹] ?| ?[$€£¥₹]$")
_DASH = re.compile(r"[$€£¥₹]? ?[-–—] ?[$€£¥₹]?")
_PLAIN = {mark: re.compile(rf"[\d{mark}eE+|-]*", re.ASCII) for mark in ".,"}
_LEADING_ZERO = re.compile(r"\|[+-]?0\d")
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
    if bracketed := re.fullmatch(r"([$€£¥₹]?) ?\( ?(.*?) ?\) ?([$€£¥₹%]?)", text):
        text = "-" + "".join(bracketed.groups())
    text = _CURRENCY.sub(lambda found: found.group(1) or "", text)
    is_percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    readings = {}
    for mark, pattern in _PATTERNS.items():
        if pattern.fullmatch(text):
            plain = re.sub(rf"[^\d{mark}eE+-]", "", text).replace(mark, ".")
            readings[mark] = float(Decimal(plain).scaleb(-2) if is_percent else plain)
    return readings


def is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_readings(cell))
    return isinstance(cell, Real | Decimal | Unreadable) and not isinstance(cell, bool)


def number_or_zero(cell: Cell, mark: str) -> float:
    """What a cell would mean under a decimal mark, before the table's own is settled."""
    if isinstance(cell, str):
        return _readings(cell).get(mark, 0.0)
    if isinstance(cell, Real | Decimal):
        return float(cell)
    return 0.0


def _is_plain(cells: Sequence[Cell], mark: str | None) -> bool:
    """Whether the cells need no more than ``float``. Without a mark, they must be whole."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds != {str}:
        return kinds <= {int, float}
    text = "|" + "|".join(filter(None, cells))
    is_bare = _PLAIN[mark or "."].fullmatch(text) and (mark or "." not in text)
    return bool(is_bare) and not _LEADING_ZERO.search(text)


class NumberReader:
    """Settles the decimal mark from the cells that can be read in only one way."""

    def __init__(self, sheet: Sheet, columns: Mapping[int, str], decimal: str | None) -> None:
        self._sheet = sheet
        self._mark = decimal
        if decimal is not None:
            return
        witnesses: dict[str, tuple[RowLabel, str, str]] = {}
        pick = itemgetter(*columns)
        for row, cells in sheet.rows:
            if _is_plain(pick(cells), next(iter(witnesses), None)):
                continue
            for column, cell in zip(columns.values(), pick(cells), strict=True):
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

    def read_row(
        self, row: RowLabel, columns: Iterable[str], cells: Sequence[Cell], hint: str
    ) -> Array:
        """Coefficients: an empty cell is 0, and so is the dash of accounts."""
        if _is_plain(cells, self._mark):
            plain = cells
            if self._mark == ",":
                plain = [c.replace(",", ".") if isinstance(c, str) else c for c in cells]
            with suppress(ValueError, OverflowError):
                numbers = np.array([float(cell) if cell else 0.0 for cell in plain])
                if np.isfinite(numbers).all():
                    return numbers
        return np.array(
            [
                0.0 if c is None or _DASH.fullmatch(str(c)) else self.read(row, column, c, hint)
                for column, c in zip(columns, cells, strict=True)
            ]
        )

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
        elif (
            readings["."] == readings[","]
            or (self._sheet.commas_separate and "," not in text)
            or re.match(r"[-(]?[$£¥₹]", text)
            and "," in text
        ):
            return readings["."]
        else:
            problem = (
                f"'{text}' is ambiguous: it may be {readings['.']:g} or {readings[',']:g}, and no "
                f"other cell settles it. {_GIVE_DECIMAL}"
            )
        raise self._sheet.error(row, column, problem)
