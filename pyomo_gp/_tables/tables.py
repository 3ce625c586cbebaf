"""Turn a solution's arrays into labelled tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pyomo_gp._blocks.achievement import tier_of
from pyomo_gp._engine.solution import Solution
from pyomo_gp._goal_arrays import layout
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.names import member_names
from pyomo_gp._tables.catalogue import Catalogue
from pyomo_gp._tables.columns import Columns, ResultColumns

INTEGER_POLICY = "The model has integers: prices are those of the LP with the integers fixed."
INTEGERS_FIXED = "prices with the integers fixed"
TIER_NAMES = {layout.NODE: "node", layout.LEVEL: "level"}


def labelled(table: pd.DataFrame, integers_fixed: bool) -> pd.DataFrame:
    """Say on the table itself, where it prints, what its prices are."""
    table.attrs["integers_fixed"] = integers_fixed
    if integers_fixed:
        table.columns = table.columns.rename(INTEGERS_FIXED)
    return table


def _table(
    columns: Columns, names: Sequence[str], kind: str, keep: Array | None = None
) -> pd.DataFrame:
    index = pd.Index(names, name=kind, dtype=object)
    if keep is None or keep.all():
        return pd.DataFrame(columns, index)
    return pd.DataFrame({name: column[keep] for name, column in columns.items()}, index[keep])


def stacked_tables(
    names: Sequence[str],
    key: str,
    parts: Mapping[int, tuple[Columns, Array | None]],
    kind: str = "goal",
) -> pd.DataFrame:
    """Tables one under the other, indexed by (key, name); each comes with its rows' mask."""
    levels = [pd.Index(list(parts), dtype=int), pd.Index(names, dtype=object)]
    index = pd.MultiIndex.from_product(levels, names=[key, kind])
    if not parts:
        return pd.DataFrame(index=index)
    tables = [columns for columns, _ in parts.values()]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    keep = np.concatenate(
        [np.ones(len(names), bool) if present is None else present for _, present in parts.values()]
    )
    if not keep.all():
        columns = {name: column[keep] for name, column in columns.items()}
        index = index[keep].remove_unused_levels()
    return pd.DataFrame(columns, index=index, copy=False)


def stacked_constraints(
    reading: ModelReading, key: str, parts: Mapping[int, Columns]
) -> pd.DataFrame:
    whole = {number: (columns, None) for number, columns in parts.items()}
    return stacked_tables(reading.host_row_names, key, whole, "constraint")


def plan_table(
    reading: ModelReading, plans: Sequence[Array | None], index: pd.Index
) -> pd.DataFrame:
    """A row of the host's variables for each plan."""
    host = np.flatnonzero(reading.host_columns)
    rows = [np.full(len(host), np.nan) if x is None else x[host] for x in plans]
    values = np.array(rows).reshape(len(plans), len(host))
    return pd.DataFrame(values, index=index, columns=reading.host_variable_names)


def goal_table(reading: ModelReading, figures: ResultColumns) -> pd.DataFrame:
    return _table(figures.goals, reading.goal_names, "goal", figures.attainment.present)


def constraint_table(reading: ModelReading, figures: ResultColumns) -> pd.DataFrame:
    return _table(figures.constraints, reading.host_row_names, "constraint")


def variable_table(
    reading: ModelReading, solution: Solution, figures: ResultColumns
) -> pd.DataFrame:
    lp = solution.numeric.constraints
    host = np.flatnonzero(reading.host_columns)
    columns = {"value": solution.x, "lower": lp.lower, "upper": lp.upper}
    columns["reduced_cost"] = reduced_costs(reading, figures.prices.reduced)
    variables = {name: column[host] for name, column in columns.items()}
    return _table(variables, reading.host_variable_names, "variable")


def achievement_columns(achievements: Columns, tier: int) -> Columns:
    """Those of the table of nodes, or of levels."""
    columns = {name: achievements[name] for name in ("score", "worst", "total")}
    if tier == layout.NODE:
        columns["alpha"] = achievements["share"]
        columns["balance_price"] = achievements["balance_price"]
        columns["effective_weight"] = achievements["effective_weight"]
    else:
        columns["beta"] = achievements["share"]
        columns["weight"] = achievements["weight"]
    return columns


def level_names(names: Sequence[str], achievements: layout.AchievementLayout, first: int) -> Array:
    """For each achievement, the levels that hold it. ``first`` is the first achievement's slot."""
    levels = np.full(len(names), "", dtype=object)
    is_in_level = achievements.tier[achievements.term_owner] == layout.LEVEL
    owners = achievements.term_owner[is_in_level].tolist()
    nodes = (achievements.term_slot[is_in_level] - first).tolist()
    for owner, node in zip(owners, nodes, strict=True):
        if levels[node]:
            levels[node] += ", "
        levels[node] += names[owner]
    return levels


def achievement_table(reading: ModelReading, figures: ResultColumns, tier: int) -> pd.DataFrame:
    """Of the nodes, or of the levels."""
    names = reading.achievement_names
    achievements = reading.symbolic.achievements
    columns = achievement_columns(figures.achievements, tier)
    if tier == layout.NODE:
        columns["level"] = level_names(names, achievements, len(reading.symbolic.goals))
    keep = figures.achievement_present & (achievements.tier == tier)
    return _table(columns, names, TIER_NAMES[tier], keep)


def catalogue_of(reading: ModelReading) -> Catalogue:
    catalogue = Catalogue()
    groups = reading.groups
    catalogue.add("goals", groups["goals"], reading.goal_names)
    catalogue.add("variables", groups["variables"], reading.host_variable_names)
    catalogue.add("constraints", groups["constraints"], reading.host_row_names)
    for (block, _), own in zip(
        reading.inventory.achievement_groups, groups["achievements"], strict=True
    ):
        if table := {layout.NODE: "nodes", layout.LEVEL: "levels"}.get(tier_of(block)):
            catalogue.add(table, [own], member_names(*own))
    return catalogue


def reduced_costs(reading: ModelReading, reduced: Array) -> Array:
    """The reduced costs.

    A fixed variable that multiplies another has NaN, as the LP sees only a part of its effect.
    """
    reduced = reduced.copy()
    reader = reading.reader
    reduced[reader.columns.among(reader.terms.without_slope)] = np.nan
    return reduced
