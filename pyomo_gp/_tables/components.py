"""A result by component: which ones are the plan, and their rows under their own index."""

import re
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from pyomo.core import Component as PyomoComponent

from pyomo_gp._blocks.base import Member
from pyomo_gp._lp.problem import Array
from pyomo_gp._pyomo_tools.types import Component
from pyomo_gp._tables.catalogue import Catalogue, Family
from pyomo_gp._tables.inputs import Context
from pyomo_gp._tables.result_data import ResultData

_BLOCK_INDEX = re.compile(r"\[.*?\](?=\.)")
_SHORT_SERIES = 40
_ALIKE = 0.75  # the most that neighbours in a series differ, against members at random


def context(result: ResultData) -> Context:
    return result._context


def catalogue(result: ResultData) -> Catalogue:
    return result._catalogue


def how_read(result: ResultData) -> list[str]:
    """A line for each table that the goals came from."""
    return [said for said in result._as_read if re.match(r"Read [\d,]+ goal", said)]


def loader(result: ResultData) -> Callable[[Array, Array, Array], None] | None:
    return result._loader


def families(result: ResultData, table: str) -> dict[str, Family]:
    known = result._catalogue.families
    return {name: family for name, family in known.items() if family.table == table}


def plan_components(result: ResultData) -> dict[str, pd.Series]:
    """The values of each Var that goals are written on; of all Vars, if there are no goals."""
    values = result.variables["value"]
    in_goals = context(result).in_goals
    found = {}
    for name, family in families(result, "variables").items():
        span = values.index.get_indexer(family.labels)
        if in_goals is None or not in_goals.any() or in_goals[span].any():
            found[name] = values.iloc[span]
    return found or {"variables": values}


def across_blocks(names: Iterable[str]) -> dict[str, str]:
    """One name, such as scenario[:].serve, for components that differ only in their block."""
    patterns = {name: _BLOCK_INDEX.sub("[:]", name) for name in names}
    counts = Counter(patterns.values())
    return {name: pattern if counts[pattern] > 1 else name for name, pattern in patterns.items()}


def first_stage(result: ResultData) -> list[str]:
    """If goals repeat in several blocks, as in scenarios, the Vars that stand in no such block."""
    goals = across_blocks(families(result, "goals"))
    if all(name == merged for name, merged in goals.items()):
        return []
    return [name for name in families(result, "variables") if not _BLOCK_INDEX.search(name)]


def is_inner(result: ResultData) -> pd.Series:
    """Whether each goal only defines another."""
    known = context(result).is_inner
    return pd.Series(False if known is None else known, result.goals.index)


def as_told(result: ResultData, goals: pd.DataFrame) -> pd.DataFrame:
    """Some goals with their inputs and ``sides``, each the way round that it was written."""
    known = context(result)
    table = goals.join(result.inputs)
    unknown = ("", np.nan), ("", np.nan)
    sides = [known.sides.get(n, unknown if n in known.two_sided else None) for n in table.index]
    table["sides"] = pd.Series(sides, table.index, dtype=object)
    is_turned = table.index.isin(known.turned)
    if is_turned.any():
        for pair in (["under", "over"], ["under_weight", "over_weight"]):
            table.loc[is_turned, pair] = table.loc[is_turned, pair[::-1]].to_numpy()
        senses = table["sense"][is_turned]
        table.loc[is_turned, "sense"] = senses.replace({">=": "<=", "<=": ">="})
    return table


def not_zero(values: pd.Series) -> pd.Series:
    """The values that are not 0, the largest first."""
    kept = values[values != 0]
    return kept.iloc[np.argsort(-kept.abs().to_numpy(), kind="stable")]


def rows_of(result: ResultData, item: Component | Member | str) -> tuple[str, str, pd.Series]:
    """The name and the table of a component, or of one so named; and its labels by index."""
    catalogue = result._catalogue
    if not (isinstance(item, str) and item in catalogue.families):
        table, labels = catalogue.find(item)
        is_component = isinstance(item, PyomoComponent)
        if is_component:
            name = str(item)
        else:
            name = labels.iloc[0].partition("[")[0]
        return name, table, labels
    family = catalogue.families[item]
    index = pd.Index(family.indices)
    if len(family.sets) == index.nlevels:
        index = index.set_names(family.sets)
    return item, family.table, pd.Series(family.labels, index, dtype=object)


def goals_on(result: ResultData, labels: pd.Series) -> dict[str, pd.DataFrame]:
    """By family, the goals that are on one of these variables alone, under that one's index."""
    sole = context(result).sole_variable
    if sole is None:
        return {}
    variables = np.append(result.variables.index.to_numpy(), "")[sole]
    goals = result.goals.assign(at=pd.Index(labels).get_indexer(variables)).query("at >= 0")
    found = {}
    for name, family in families(result, "goals").items():
        if len(own := goals[goals.index.isin(family.labels)]):
            found[name] = own.set_axis(labels.index[own["at"]])
    return found


def missed_within(result: ResultData, labels: pd.Series, cells: np.ndarray) -> np.ndarray:
    """A mask of the variables whose cell holds all the variables of some missed goal."""
    spans = context(result).spans
    if spans is None:
        return np.zeros(len(labels), dtype=bool)
    cell_of = np.full(len(result.variables) + 1, -1)  # the spare one is for position -1
    cell_of[result.variables.index.get_indexer(labels)] = cells
    run = np.cumsum(np.diff(cell_of, prepend=-1) != 0)
    first, last = spans[:, ~result.goals["met"].to_numpy()]
    return np.isin(cells, cell_of[first[run[first] == run[last]]])


def has_an_order(values: pd.Series, is_matrix: bool) -> bool:
    """Numbers may as well name scenarios or people, whose neighbours are then no more alike."""
    if values.index.nlevels > 1 or not is_ordered(values.index):
        return False
    if values.index.inferred_type != "integer" or len(values) <= _SHORT_SERIES:
        return True
    series = values.sort_index().to_numpy()
    shuffled = np.random.default_rng(0).permutation(series)
    return (
        not is_matrix and np.abs(np.diff(series)).sum() <= _ALIKE * np.abs(np.diff(shuffled)).sum()
    )


def is_ordered(index: pd.Index) -> bool:
    kinds = "integer", "floating", "mixed-integer-float", "datetime64", "datetime", "date"
    return len(index) > 2 and index.inferred_type in kinds
