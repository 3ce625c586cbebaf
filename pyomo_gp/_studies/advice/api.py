"""The table of moves, under the names of a result."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError
from pyomo_gp._lp.problem import Array
from pyomo_gp._problem.solved import Solved
from pyomo_gp._pyomo_tools.types import Component
from pyomo_gp._studies.advice import search
from pyomo_gp._studies.advice.candidates import (
    BOUND,
    CONSTRAINT,
    KINDS,
    TARGET,
    Candidates,
    limits_among,
)
from pyomo_gp._studies.advice.together import row_of
from pyomo_gp._tables.catalogue import Catalogue, as_list
from pyomo_gp._tables.plans import Names

_KINDS = {"goals": TARGET, "constraints": CONSTRAINT, "variables": BOUND}
Named = dict[tuple[int, str], str]
"""By the kind and the name of some targets and limits: what the user called their family."""
_OF_A_BOUND = " (bound)"
_BLOCK_INDEX = re.compile(r"\[.*?\](?=\.)")
_LAST_INDEX = re.compile(r"\[(?!:\]).*$")


def usual_moves(solved: Solved, names: Names) -> pd.DataFrame:
    """As many as the work that printing may take allows."""
    return _moves(solved, names, None, Run().with_budget(solved.budget), tries_all=False)


def find_moves(
    solved: Solved, names: Names, named: Named | None, run: Run, together: bool
) -> pd.DataFrame:
    if together:
        found = _family_moves(solved, names, named, run)
    else:
        found = _moves(solved, names, named, run, tries_all=True)
    if named and found.empty:
        raise ModelError(
            f"'{next(iter(named))[1]}' has no target or bound that could move: its domain, or "
            "nothing, limits it. Give Goals, Constraints, or Vars with bounds of their own."
        )
    return found


def own_name(label: object, kind: str) -> str:
    """That of the goal, constraint or variable of a row of moves."""
    if kind == "bound":
        return str(label).removesuffix(_OF_A_BOUND)
    return str(label)


def needless_misses(solved: Solved, names: Names) -> list[str]:
    return [names.goals[goal] for goal in search.needless_misses(solved)]


def limits_named(catalogue: Catalogue, among: Iterable[Component] | None) -> Named | None:
    if among is None:
        return None
    named: Named = {}
    for item in as_list(among):
        table, labels = catalogue.find(item)
        if table not in _KINDS:
            raise ModelError(f"'{item}' has no target or bound. Give Goals, Constraints and Vars.")
        named |= {(_KINDS[table], label): str(item) for label in labels}
        if table == "goals":  # and their max_miss
            deviations = (name for label in labels for name in _deviations_of(label))
            named |= {(BOUND, name): f"max_miss of {item}" for name in deviations}
    return named


def _deviations_of(goal: str) -> list[str]:
    """The names of a goal's deviations, such as stock.under[A] for stock[A]."""
    if goal.endswith("]"):
        name, bracket, index = goal.rpartition("[")
    else:
        name, bracket, index = (goal, "", "")
    return [f"{name}.{side}{bracket}{index}" for side in ("under", "over")]


class _Chosen(NamedTuple):
    candidates: Candidates
    families: Array
    family_names: list[str]  # by the number in ``families``, without the kind
    has_ties: bool

    def name_of(self, family: int) -> str:
        return self.family_names[family // len(KINDS)]


def _chosen(solved: Solved, names: Names, named: Named | None, as_named: bool) -> _Chosen:
    """A family is a component; or, ``as_named``, whatever the user listed as one item."""
    candidates = search.candidates_of(solved)
    labels = _labels(solved, names, candidates)
    pairs = list(zip(candidates.kind.tolist(), labels, strict=True))
    if named is not None and as_named:
        owners = [named.get(pair, "") for pair in pairs]
    else:
        owners = [_LAST_INDEX.sub("", _BLOCK_INDEX.sub("[:]", label)) for label in labels]
    numbers, family_names = pd.factorize(pd.Index(owners, dtype=object))
    families = numbers * len(KINDS) + candidates.kind
    if named is None:
        chosen = limits_among(candidates, families)
        # What a GDP transformation has generated is nobody's limit.
        chosen &= np.array(["_pyomo_gdp" not in label for label in labels], dtype=bool)
    else:
        chosen = np.array([pair in named for pair in pairs], dtype=bool)
    has_ties = named is None and search.has_tight_ties(solved, candidates)
    return _Chosen(candidates[chosen], families[chosen], list(family_names), has_ties)


def _moves(
    solved: Solved, names: Names, named: Named | None, run: Run, tries_all: bool
) -> pd.DataFrame:
    chosen = _chosen(solved, names, named, as_named=False)
    run = run.for_("a move")
    found = search.best_moves(solved, chosen.candidates, chosen.families, run, tries_all)
    labels = _labels(solved, names, found.candidates)
    table = pd.DataFrame(found.columns, _distinct(labels, found.columns["kind"]))
    table.attrs["established"] = found.proved["all"]
    table.attrs["established_among"] = found.proved
    table.attrs["untried"] = found.untried
    table.attrs["has_limits"] = bool((chosen.candidates.kind != TARGET).any())
    table.attrs["has_ties"] = chosen.has_ties
    table.attrs["families"] = [
        (chosen.name_of(move.family), row_of(move, chosen.candidates)) for move in found.families
    ]
    return table


def _family_moves(solved: Solved, names: Names, named: Named | None, run: Run) -> pd.DataFrame:
    chosen = _chosen(solved, names, named, as_named=True)
    found = search.family_moves(solved, chosen.candidates, chosen.families, run.for_("a move"))
    rows = [row_of(move, chosen.candidates) for move in found]
    labels = [chosen.name_of(move.family) for move in found]
    return pd.DataFrame(rows, _distinct(labels, [row["kind"] for row in rows]))


def _distinct(labels: list[str], kinds: Iterable[object]) -> pd.Index:
    """In a table, a variable may have the name of a goal or of a hard row."""
    are_bounds = [kind == "bound" for kind in kinds]
    taken = {label for label, is_bound in zip(labels, are_bounds, strict=True) if not is_bound}
    distinct = [
        label + _OF_A_BOUND * (is_bound and label in taken)
        for label, is_bound in zip(labels, are_bounds, strict=True)
    ]
    return pd.Index(distinct, name="name")


def _labels(solved: Solved, names: Names, candidates: Candidates) -> list[str]:
    symbolic = solved.solutions[-1].numeric.symbolic
    rows = np.empty(len(symbolic.host_rows), dtype=object)
    rows[symbolic.host_rows] = names.constraints
    columns = np.empty(len(symbolic.is_auxiliary), dtype=object)
    columns[~symbolic.is_auxiliary] = names.variables
    deviations = solved.declared.deviation_names
    columns[list(deviations)] = list(deviations.values())
    labels = np.empty(len(candidates), dtype=object)
    for kind, known in (
        (TARGET, np.array(names.goals, object)),
        (CONSTRAINT, rows),
        (BOUND, columns),
    ):
        labels[candidates.kind == kind] = known[candidates.place[candidates.kind == kind]]
    return labels.tolist()
