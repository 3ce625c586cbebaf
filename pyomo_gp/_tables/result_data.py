"""What a result holds, without the words that describe it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import SolverCall
from pyomo_gp._lp.certificate import Certificate
from pyomo_gp._lp.problem import Array
from pyomo_gp._status import Status
from pyomo_gp._tables.catalogue import ByComponent, Catalogue
from pyomo_gp._tables.columns import Columns
from pyomo_gp._tables.inputs import COLUMNS, Context
from pyomo_gp._tables.lazy import on_demand
from pyomo_gp._tables.plans import Names


@dataclass(frozen=True, eq=False, repr=False)
class ResultData(ByComponent):
    objective: float
    status: Status
    certificate: Certificate | None
    goals: pd.DataFrame = on_demand()
    nodes: pd.DataFrame = on_demand()
    levels: pd.DataFrame = on_demand()
    constraints: pd.DataFrame = on_demand()
    variables: pd.DataFrame = on_demand()
    stages: pd.DataFrame = on_demand()
    stage_goals: pd.DataFrame = on_demand()
    locks: pd.DataFrame = on_demand()
    efficiency: Any = None  # an Efficiency
    integers_fixed: bool = False
    bound: float | None = None
    route: str | None = None
    notes: list[str] = field(default_factory=list)
    _: KW_ONLY
    stage_constraints: pd.DataFrame | None = on_demand(None)
    is_local: bool = False
    _calls: tuple[tuple[object, ...], ...] = ()
    _catalogue: Catalogue = on_demand(Catalogue())
    _inputs: Columns | None = on_demand(None)
    _as_read: tuple[str, ...] = ()
    _context: Context = on_demand(Context())
    _names: Names | None = on_demand(None)
    _loader: Callable[[Array, Array, Array], None] | None = field(default=None)

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """What was asked of each goal: its sense, range, weights, priority, unit and note."""
        target = self.goals["target"]
        unknown = dict(zip(COLUMNS, ("", target, target, np.nan, np.nan, "", "", ""), strict=True))
        return pd.DataFrame(self._inputs or unknown, self.goals.index)

    @cached_property
    def attempts(self) -> pd.DataFrame:
        """A row for each call of a solver: what it was for, how it ended, and its seconds."""
        return pd.DataFrame(self._calls, columns=SolverCall._fields).astype({"seconds": float})

    @cached_property
    def families(self) -> pd.DataFrame:
        """A row for each Goal component: its members, how many are missed, and their penalties."""
        goals = self.goals
        names = {label: label.partition("[")[0] for label in goals.index}
        for name, family in self._catalogue.families.items():
            if family.table == "goals":
                names.update(dict.fromkeys(family.labels, name))
        grouped = goals.assign(missed=~goals["met"]).groupby(goals.index.map(names), sort=False)
        return grouped.agg(
            members=("met", "size"),
            missed=("missed", "sum"),
            total=("penalty", "sum"),
            worst=("penalty", "max"),
        ).rename_axis("family")
