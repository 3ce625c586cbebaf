"""Binaries are choices: write out those that are 1, as a list, as pairs, as groups or as a grid."""

import re
import textwrap
from typing import NamedTuple

import pandas as pd

from pyomo_gp._tables.components import families, rows_of
from pyomo_gp._tables.display import isolated
from pyomo_gp._tables.result_data import ResultData

_MOST_KINDS = 8  # of a last index that belongs in the cells, such as the shifts
_MOST_LINES = 60
_WIDTH = 96


def is_choice(values: pd.Series) -> bool:
    return bool(values.isin([0, 1]).all())


def chosen_of(result: ResultData, labels: pd.Series) -> pd.DataFrame | None:
    """A row for each member that is 1, and a column for each part of the index that varies.

    None unless these variables are all 0 or 1, and some are 1.
    """
    values = result.variables["value"].loc[labels]
    if not (is_choice(values) and values.any()):
        return None
    return index_columns(labels)[values.to_numpy() == 1]


def index_columns(labels: pd.Series) -> pd.DataFrame:
    """A row for each member, and a column of categories for each part of the index that varies."""
    parts = pd.DataFrame({k: labels.index.get_level_values(k) for k in range(labels.index.nlevels)})
    parts = parts.apply(lambda part: pd.Categorical(part, _in_order(part)))
    is_kept = (parts.nunique() > 1) | (len(parts) == 1)
    names = [
        str(name or f"index {k + 1}") for k, name in enumerate(map(set_name, labels.index.names))
    ]
    names = [f"{name} {k + 1}" if names.count(name) > 1 else name for k, name in enumerate(names)]
    return parts.set_axis(names, axis=1).loc[:, is_kept.to_numpy()]


def _in_order(part: pd.Series) -> list[object]:
    if pd.api.types.is_numeric_dtype(part):
        return sorted(part.unique())
    return list(part.unique())


def set_name(name: object) -> str:
    """Pyomo names a Set that was given as a list after its class."""
    is_made_up = name is None or re.search(r"(ScalarSet|RangeSet|SetOf)(_\d+)?$", str(name))
    if is_made_up:
        return ""
    return str(name)


def is_made_up(name: str) -> bool:
    """Whether ``index_columns`` had no Set's name for a column."""
    return bool(re.fullmatch(r"index \d+", name))


class Roles(NamedTuple):
    """The parts of an index that name a table's rows, its columns, and what stands in a cell."""

    rows: list[str]
    across: str | None
    cell: str | None


def choice_roles(chosen: pd.DataFrame) -> Roles:
    """With three parts or more it is a grid, whose columns are the second, such as the days."""
    names = list(chosen.columns)
    if len(names) == 1:
        return Roles([], None, names[0])
    if len(names) == 2:
        key, listed = names[::-1] if _forms_groups(chosen) else names
        return Roles([key], None, listed)
    is_roster = len(names) == 3 and len(chosen[names[2]].cat.categories) <= _MOST_KINDS
    if is_roster and not chosen.duplicated(names[:2]).any():
        return Roles(names[:1], names[1], names[2])
    return Roles(names[2:], names[1], names[0])


def choice_table(chosen: pd.DataFrame) -> pd.DataFrame:
    rows, across, cell = choice_roles(chosen)
    if not rows:
        return pd.DataFrame({"chosen": [_joined(chosen[cell])]}, pd.Index([cell]))
    if across is None:
        return chosen.groupby(rows[0], observed=True)[cell].apply(_joined).astype(object).to_frame()
    cells = chosen.astype({cell: object}).groupby([*rows, across], observed=True)[cell].agg(_joined)
    return (
        cells.unstack(across)
        .reindex(columns=chosen[across].cat.categories)
        .fillna("")
        .rename_axis(columns=across)
    )


def _forms_groups(chosen: pd.DataFrame) -> bool:
    """Whether each of the first has one of the second, and those are few, as districts are."""
    first, second = chosen.nunique()
    return first == len(chosen) and 2 * second <= first


def _joined(names: pd.Series) -> str:
    return ", ".join(map(isolated, names))


def _wrapped(items: list[str], indent: str = "") -> list[str]:
    """Lines break only between the items."""
    text = ", ".join(item.replace(" ", "\0") for item in items)
    lines = textwrap.wrap(
        text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace("\0", " ") for line in lines]


def choice_lines(result: ResultData, name: str) -> list[str]:
    """For the summary; none if the Var is no choice."""
    is_known = name in families(result, "variables")
    if not is_known or (chosen := chosen_of(result, rows_of(result, name)[2])) is None:
        return []
    table = choice_table(chosen)
    pairs = zip(map(isolated, table.index), table.iloc[:, 0], strict=True)
    if chosen.shape[1] > 2:
        is_named = not all(map(is_made_up, chosen.columns))
        lines = table.replace("", ".").to_string(index_names=is_named).splitlines()
    elif chosen.shape[1] == 1:
        lines = _wrapped(table.iloc[0, 0].split(", "))
    elif len(table) == len(chosen):
        lines = _wrapped([f"{key} -> {own}" for key, own in pairs])  # any console has this arrow
    else:
        lines = [
            line
            for key, own in pairs
            for line in _wrapped(f"{key}: {own}".split(", "), indent="  ")
        ]
    if (more := len(lines) - _MOST_LINES) > 0:
        lines[_MOST_LINES:] = [f"and {more:,} more lines; gp.write_html has the plan as a table"]
    return [line.rstrip() for line in lines]
