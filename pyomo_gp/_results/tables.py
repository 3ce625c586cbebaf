"""Turn a solution's arrays into labelled tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pyomo_gp._blocks.achievement import tier_of
from pyomo_gp._goal_arrays import layout
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.names import member_names
from pyomo_gp._results.catalogue import Catalogue
from pyomo_gp._solving.figures import Columns, Figures
from pyomo_gp._solving.solution import Solution

INTEGERS_FIXED = "prices with the integers fixed"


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
    # As from_product would make it, in a fraction of the time.
    order = np.array(sorted(range(len(names)), key=names.__getitem__), dtype=np.intp)
    levels = [pd.Index(list(parts), dtype=int), pd.Index(names, dtype=object)[order]]
    codes = [np.arange(len(parts)).repeat(len(names)), np.tile(order.argsort(), len(parts))]
    index = pd.MultiIndex(levels, codes, names=[key, kind], verify_integrity=False)
    if not parts:
        return pd.DataFrame(index=index)
    tables = [columns for columns, _ in parts.values()]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    keep = np.concatenate(
        [np.ones(len(names), bool) if present is None else present for _, present in parts.values()]
    )
    table = pd.DataFrame(columns, index=index, copy=False)
    return table if keep.all() else table[keep]


def stacked_constraints(
    reading: ModelReading, key: str, parts: Mapping[int, Columns]
) -> pd.DataFrame:
    whole = {number: (columns, None) for number, columns in parts.items()}
    return stacked_tables(reading.host_constraints[1], key, whole, "constraint")


def plan_table(
    reading: ModelReading, plans: Sequence[Array | None], index: pd.Index
) -> pd.DataFrame:
    """A row of the host's variables for each plan."""
    host = np.flatnonzero(reading.host_columns)
    rows = [np.full(len(host), np.nan) if x is None else x[host] for x in plans]
    values = np.array(rows).reshape(len(plans), len(host))
    return pd.DataFrame(values, index=index, columns=reading.host_variables[1])


def stage_tables(
    reading: ModelReading, solution: Solution, figures: Figures
) -> dict[str, pd.DataFrame]:
    lp, host = solution.numeric.constraints, np.flatnonzero(reading.host_columns)
    columns = {"value": solution.x, "lower": lp.lower, "upper": lp.upper}
    columns["reduced_cost"] = reduced_costs(reading, figures)
    variables = {name: column[host] for name, column in columns.items()}
    tier, mixes = reading.symbolic.mixes.tier, figures.mixes
    shared = {name: mixes[name] for name in ("score", "worst", "total")}
    prices = {name: mixes[name] for name in ("balance_price", "effective_weight")}
    nodes = {**shared, "alpha": mixes["share"], **prices}
    levels = {**shared, "beta": mixes["share"], "weight": mixes["weight"]}
    names, present = reading.mix_names, figures.mix_present
    return {
        "goals": _table(figures.goals, reading.goal_names, "goal", figures.attainment.present),
        "nodes": _table(nodes, names, "node", present & (tier == layout.NODE)),
        "levels": _table(levels, names, "level", present & (tier == layout.LEVEL)),
        "constraints": _table(figures.constraints, reading.host_constraints[1], "constraint"),
        "variables": _table(variables, reading.host_variables[1], "variable"),
    }


def catalogue_of(reading: ModelReading) -> Catalogue:
    catalogue, inventory = Catalogue(), reading.inventory
    catalogue.add("goals", inventory.goals, reading.goal_names)
    catalogue.add("variables", *reading.host_variables)
    catalogue.add("constraints", *reading.host_constraints)
    for run in inventory.mixes:
        if table := {layout.NODE: "nodes", layout.LEVEL: "levels"}.get(tier_of(run[0])):
            catalogue.add(table, [run], member_names(*run))
    return catalogue


def reduced_costs(reading: ModelReading, figures: Figures) -> Array:
    """NaN for a variable that also acts where the LP does not see it, as a fixed factor does."""
    reduced, reader = figures.prices.reduced.copy(), reading.reader
    reduced[reader.columns.among(reader.terms.without_slope)] = np.nan
    return reduced
