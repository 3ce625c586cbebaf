"""The table of moves, under the names of a result."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError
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
from pyomo_gp._tables.catalogue import Catalogue, as_list
from pyomo_gp._tables.plans import Names

_KINDS = {"goals": TARGET, "constraints": CONSTRAINT, "variables": BOUND}
Named = list[tuple[int, str]]
"""The kind and the name of some targets and limits."""


def usual_moves(solved: Solved, names: Names) -> pd.DataFrame:
    """As many as the work that printing may take allows."""
    return _moves(solved, names, None, Run().with_budget(solved.budget), tries_all=False)


def find_moves(solved: Solved, names: Names, named: Named | None, run: Run) -> pd.DataFrame:
    found = _moves(solved, names, named, run, tries_all=True)
    if named and found.empty:
        raise ModelError(
            f"'{named[0][1]}' has no target or bound that could move: its domain, or nothing, "
            "limits it. Give Goals, Constraints, or Vars with bounds of their own."
        )
    return found


def needless_misses(solved: Solved, names: Names) -> list[str]:
    return [names.goals[goal] for goal in search.needless_misses(solved)]


def limits_named(catalogue: Catalogue, among: Iterable[Component] | None) -> Named | None:
    if among is None:
        return None
    named = []
    for item in as_list(among):
        table, labels = catalogue.find(item)
        if table not in _KINDS:
            raise ModelError(f"'{item}' has no target or bound. Give Goals, Constraints and Vars.")
        named += [(_KINDS[table], label) for label in labels]
        if table == "goals":  # and their max_miss
            named += [(BOUND, name) for label in labels for name in _deviations_of(label)]
    return named


def _deviations_of(goal: str) -> list[str]:
    """The names of a goal's deviations, such as stock.under[A] for stock[A]."""
    if goal.endswith("]"):
        name, bracket, index = goal.rpartition("[")
    else:
        name, bracket, index = (goal, "", "")
    return [f"{name}.{side}{bracket}{index}" for side in ("under", "over")]


def _moves(
    solved: Solved, names: Names, named: Named | None, run: Run, tries_all: bool
) -> pd.DataFrame:
    candidates = search.candidates_of(solved)
    labels = _labels(solved, names, candidates)
    components = pd.Index([label.partition("[")[0] for label in labels], dtype=object)
    families = pd.factorize(components)[0] * len(KINDS) + candidates.kind
    if named is None:
        chosen = limits_among(candidates, families)
        # What a GDP transformation has generated is nobody's limit.
        chosen &= np.array(["_pyomo_gdp" not in label for label in labels], dtype=bool)
    else:
        wanted = set(named)
        pairs = zip(candidates.kind.tolist(), labels, strict=True)
        chosen = np.array([pair in wanted for pair in pairs], dtype=bool)
    run = run.for_("a move")
    found = search.best_moves(solved, candidates[chosen], families[chosen], run, tries_all)
    table = pd.DataFrame(
        found.columns, pd.Index(_labels(solved, names, found.candidates), name="name")
    )
    table.attrs["established"] = found.proved["all"]
    table.attrs["established_among"] = found.proved
    table.attrs["has_limits"] = bool((candidates.kind[chosen] != TARGET).any())
    table.attrs["has_ties"] = named is None and search.has_tight_ties(solved, candidates)
    return table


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
