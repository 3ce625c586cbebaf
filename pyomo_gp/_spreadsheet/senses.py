"""The ways of writing a row's sense."""

import re

from pyomo_gp._spreadsheet.headings import Cell

AT_LEAST = ">="
AT_MOST = "<="
EXACTLY = "=="
BETWEEN = "between"
VARIABLE_ROWS = ("lower", "upper", "integer", "binary")
_SENSES = {
    **dict.fromkeys((">=", "=>", ">", "≥", "⩾", "≧", "atleast", "ge", "nolessthan"), AT_LEAST),
    **dict.fromkeys(("<=", "=<", "<", "≤", "⩽", "≦", "atmost", "le", "nomorethan"), AT_MOST),
    **dict.fromkeys(("==", "=", "exactly", "eq", "equal", "equals", "equalto"), EXACTLY),
    **{word: word for word in (BETWEEN, *VARIABLE_ROWS)},
}


def direction_of(cell: Cell) -> int:
    """1 for an objective to minimise, -1 for one to maximise, and otherwise 0."""
    found = re.fullmatch(r"(min|max)(\.|imi[sz]e|imum)?", str(cell).casefold())
    if found is None:
        return 0
    if found[1] == "min":
        return 1
    return -1


def sense_of(cell: Cell) -> str | None:
    return _SENSES.get("".join(str(cell).casefold().split()).removeprefix("'").replace("_", ""))
