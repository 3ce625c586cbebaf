"""What a result holds, without the words that describe it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import Run, SolverCall, public_call
from pyomo_gp._errors import listing
from pyomo_gp._lp.certificate import Certificate
from pyomo_gp._lp.problem import Array
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._studies.advice.candidates import KINDS, TARGET, Levers, limits_among
from pyomo_gp._studies.advice.search import Adviser
from pyomo_gp._studies.optimal_set.problem import Optima
from pyomo_gp._tables.catalogue import ByComponent, Catalogue
from pyomo_gp._tables.columns import Columns
from pyomo_gp._tables.display import Printable, number
from pyomo_gp._tables.inputs import COLUMNS, Context
from pyomo_gp._tables.lazy import on_demand
from pyomo_gp._tables.plans import Names

_ADOPTED = "The first optimum was dominated; this"


@stored("Efficiency")
@dataclass(frozen=True, eq=False, repr=False)
class Efficiency(Printable):
    """Whether another plan is as good on every goal and better on one.

    Attributes
    ----------
    dominated : bool
    goals : DataFrame
        Each goal's value ``before`` and ``after``, and its scaled ``gain``.
    variables : Series
        The plan after.
    gain : float
    unbounded : list of str
        The goals that can gain without limit, which ``gain`` leaves out.
    complete : bool
        False if a limit stopped the search.
    """

    dominated: bool
    gain: float
    unbounded: list[str]
    goals: pd.DataFrame
    variables: pd.Series
    complete: bool = True
    _adopted: bool = False

    def _paragraphs(self) -> list[str]:
        gained = self.goals[self.goals["gain"] > 0].sort_values("gain", ascending=False)
        pairs = zip(
            gained.index, map(number, gained["before"]), map(number, gained["after"]), strict=True
        )
        moves = listing((f"{name} from {old} to {new}" for name, old, new in pairs), 4)
        paragraphs = []
        if len(gained):
            lead = _ADOPTED if self._adopted else "It is dominated; another"
            paragraphs.append(
                f"Efficiency: {lead} plan moves {moves}, a scaled gain of {number(self.gain)}, "
                "and misses no goal by more. A two-sided goal gains only by coming closer."
            )
        if self.unbounded:
            paragraphs.append(
                f"Efficiency: no plan is efficient, as the gain of {listing(self.unbounded)} is "
                "unbounded. A bound or hard constraint is probably missing."
            )
        if not self.complete:
            paragraphs.append("Efficiency: a limit stopped the search, so more may be gained.")
        return paragraphs or ["Efficiency: no plan dominates this one."]

    def _shown_tables(self) -> list[pd.DataFrame]:
        return [self.goals[self.goals["gain"] > 0]]


@dataclass(frozen=True, eq=False, repr=False)
class Facts(ByComponent):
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
    efficiency: Efficiency | None = None
    integers_fixed: bool = False
    bound: float | None = None
    route: str | None = None
    notes: list[str] = field(default_factory=list)
    _: KW_ONLY
    stage_constraints: pd.DataFrame | None = on_demand(None)
    _calls: tuple[tuple[object, ...], ...] = ()
    _catalogue: Catalogue | None = on_demand(None)
    _adviser: Adviser | None = None
    _lever_names: Callable[[Levers], list[str]] | None = None
    _inputs: Columns | None = None
    _as_read: tuple[str, ...] = ()
    _context: Context = Context()
    _optima: Optima | None = on_demand(None)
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
    def moves(self) -> pd.DataFrame:
        """What one step in each target or bound gains, best first; found when first asked for."""
        if self._adviser is None:
            columns = ["change", "gain", "estimate", "priority", "step", "from", "to"]
            empty = pd.DataFrame(columns=columns, index=pd.Index([], name="name"), dtype=float)
            return empty.assign(kind="", status="")
        return self._moves(None, Run().with_budget(self._adviser.budget), tries_all=False)

    @public_call()
    def _moves(
        self, among: list[tuple[int, str]] | None, run: Run, tries_all: bool
    ) -> pd.DataFrame:
        """``among`` has the kind and the name of each lever to try, in place of all the limits."""
        assert self._adviser is not None and self._lever_names is not None
        levers = self._adviser.levers
        names = self._lever_names(levers)
        components = pd.Index([name.partition("[")[0] for name in names], dtype=object)
        families = pd.factorize(components)[0] * len(KINDS) + levers.kind
        if among is None:
            chosen = limits_among(levers, families)
            # What a GDP transformation has generated is nobody's limit.
            chosen &= np.array(["_pyomo_gdp" not in name for name in names], dtype=bool)
        else:
            wanted, pairs = set(among), zip(levers.kind.tolist(), names, strict=True)
            chosen = np.array([pair in wanted for pair in pairs], dtype=bool)
        found = self._adviser.moves(chosen, families, run.for_("a move"), tries_all)
        table = pd.DataFrame(found.columns, pd.Index(self._lever_names(found.levers), name="name"))
        table.attrs["established"] = found.proved["all"]
        table.attrs["established_among"] = found.proved
        table.attrs["has_limits"] = bool((levers.kind[chosen] != TARGET).any())
        table.attrs["has_ties"] = among is None and self._adviser.has_tight_ties
        return table

    @cached_property
    @public_call()
    def _needless_misses(self) -> list[str]:
        if self._adviser is None or self.efficiency is not None:
            return []
        present = self._adviser.find_figures()[-1].attainment.present
        return list(self.goals.index[np.cumsum(present)[self._adviser.needless_misses] - 1])

    @cached_property
    def families(self) -> pd.DataFrame:
        """A row for each Goal component: its members, how many are missed, and their penalties."""
        goals = self.goals
        names = {label: label.partition("[")[0] for label in goals.index}
        for name, family in (self._catalogue or Catalogue()).families.items():
            if family.table == "goals":
                names.update(dict.fromkeys(family.labels, name))
        grouped = goals.assign(missed=~goals["met"]).groupby(goals.index.map(names), sort=False)
        return grouped.agg(
            members=("met", "size"),
            missed=("missed", "sum"),
            total=("penalty", "sum"),
            worst=("penalty", "max"),
        ).rename_axis("family")
