"""Try a table with other targets and weights."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pyomo_gp._errors import ModelError, suggestion
from pyomo_gp._spreadsheet.records import Contents, Record
from pyomo_gp._spreadsheet.senses import BETWEEN

Changes = Sequence[tuple[str, str]]


def changed(contents: Contents, targets: Changes, weights: Changes) -> Contents:
    """A copy. A range is given as LOW:HIGH, and a weight replaces those of both unwanted sides."""
    goals, hard = (
        [replace(r, cells=dict(r.cells)) for r in rows] for rows in (contents.goals, contents.hard)
    )
    for name, text in targets:
        record = _named("--target", name, [*goals, *hard])
        columns = ("target", "target_high")[: 2 if record.sense == BETWEEN else 1]
        record.cells.update(
            zip(columns, _numbers("--target", name, text, len(columns)), strict=True)
        )
    for name, text in weights:
        cells = _named("--weight", name, goals).cells
        (weight,) = _numbers("--weight", name, text, 1)
        cells.update({side: weight for side in ("under_weight", "over_weight") if cells.get(side)})
        cells["weight"] = weight
    return replace(contents, goals=goals, hard=hard)


def _named(flag: str, name: str, records: list[Record]) -> Record:
    for record in records:
        if record.name.casefold() == name.casefold():
            return record
    hint = suggestion(name, (record.name for record in records))
    raise ModelError(f"{flag}: there is no goal '{name}'.{hint} Give a name from the table.")


def _numbers(flag: str, name: str, text: str, count: int) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        if count == 1:
            form = "a plain number, such as 1200.5"
        else:
            form = "its range, as LOW:HIGH"
        raise ModelError(f"{flag} {name}={text} is not valid. Give {form}.")
    return numbers
