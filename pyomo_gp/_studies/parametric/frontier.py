"""``gp.frontier``: the exact plans and prices over a Param of the objective."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._errors import ModelError, NotLinearError, SolverError
from pyomo_gp._goal_arrays.layout import LEVEL
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import check_is_model
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.types import BlockData, ParamData
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._stored import stored
from pyomo_gp._studies.parametric.envelope import Segment, trace
from pyomo_gp._studies.parametric.evaluate import USE_SWEEP, Tracer
from pyomo_gp._studies.parametric.params import check_param
from pyomo_gp._tables import tables
from pyomo_gp._tables.catalogue import Catalogue
from pyomo_gp._tables.columns import Columns, ResultColumns, result_columns
from pyomo_gp._tables.display import MOST_COLUMNS, number, slopes
from pyomo_gp._tables.plans import (
    OF_A_ROW,
    Names,
    PlanColumns,
    PlanTables,
    SeveralPlans,
    split_plans,
    stacked_plans,
)
from pyomo_gp._tables.tables import INTEGER_POLICY
from pyomo_gp._tolerances import SAME_VALUE

_OF_THE_PLAN = ("target", "value", "under", "over", "met", "scale")
_AT_THE_ENDS = ("target_price", "balance_price", "effective_weight", "sensitivity")
_PRICES_OF_A_NODE = ("balance_price", "effective_weight")
_SUPPORTED = (
    "These are only the plans that some value of the Param makes optimal; with integers, other "
    "efficient plans may lie between them."
)


@stored("Frontier")
@dataclass(frozen=True, eq=False, repr=False)
class Frontier(SeveralPlans):
    """What ``frontier`` found. ``frontier[component]`` gives one component's rows.

    Attributes
    ----------
    segments : DataFrame
        A row for each plan, or for each ``price`` of a Param in a bound.
    goals, constraints, variables : DataFrame
        Each segment's plan and prices. Over a bound, that is the plan at the segment's start,
        from which it moves in a line to ``variables_end``.
    nodes, levels : DataFrame
        A ``Result``'s tables for each segment. Scores, prices and whatever else moves within a
        segment have a ``_start`` and an ``_end``.
    parameter : str
    error_bound : float
        No plan is worse than the optimum by more than this, anywhere in its segment.
    solves : int
    complete : bool
        False if the time limit ended it before the end of the range.
    """

    segments: pd.DataFrame
    goals: pd.DataFrame
    variables: pd.DataFrame
    parameter: str
    error_bound: float
    solves: int
    constraints: pd.DataFrame | None = None
    _catalogue: Catalogue | None = None
    variables_end: pd.DataFrame | None = None
    _notes: tuple[str, ...] = ()
    _setting: tuple[float, str, str] | None = None
    _scores: pd.DataFrame | None = None  # of each achievement, in each segment and at the very end
    _last_goals: pd.DataFrame | None = None  # at the end of the last segment
    _last_constraints: pd.DataFrame | None = None
    complete: bool = True
    _balanced: tuple[str, ...] = ()  # the levels whose beta the Param is

    def _paragraphs(self) -> list[str]:
        count = len(self.segments)
        if self.error_bound:
            accuracy = f"within {number(self.error_bound)} of the optimum"
        else:
            accuracy = "exact"
        if self.segments.attrs["integers_fixed"]:
            policy = [_SUPPORTED, INTEGER_POLICY]
        else:
            policy = []
        noun = "price" if "price" in self.segments else "plan"
        plans = f"{count:,} {noun}{'' if count == 1 else 's'}"
        opening = f"{plans} over {self.parameter}, {accuracy}, from {self.solves:,} solves."
        return [opening, *self._notes, *policy]

    def _shown_tables(self) -> list[pd.DataFrame]:
        if self.variables.shape[1] <= MOST_COLUMNS:
            plans = [self.variables]
        else:
            plans = []
        return [self.segments.dropna(axis="columns", how="all"), *plans]


def setting_of(traced: Frontier) -> tuple[float, str, str] | None:
    """The Param's own value; and if it is an "alpha" or a "beta", which of the two, and whose."""
    return traced._setting  # noqa: SLF001


def balanced_levels(traced: Frontier) -> tuple[str, ...]:
    """The levels whose beta the Param is."""
    return traced._balanced  # noqa: SLF001


def plans_of(traced: Frontier) -> list[PlanTables]:
    """The plan of each segment; over a bound, that at its start, and then that at the very end."""
    scores = traced._scores  # noqa: SLF001
    last = traced._last_goals  # noqa: SLF001
    rows = traced._last_constraints  # noqa: SLF001
    is_over_a_bound = "price" in traced.segments
    plans = split_plans(traced.variables, traced.goals, traced.constraints, scores)
    if is_over_a_bound and last is not None and traced.variables_end is not None:
        final = None if scores is None else scores.iloc[-1]
        plans.append(PlanTables(traced.variables_end.iloc[-1], last, rows, final))
    return plans


@public_call()
def frontier(
    m: BlockData,
    param: ParamData,
    *,
    solver: SolverSpec = "highs",
    tolerance: float = 0.0,
    bounds: tuple[float, float] = (0.0, 1.0),
    time_limit: float | None = None,
) -> Frontier:
    """Every optimal plan as a Param runs through a range, with the exact breakpoints.

    Parameters
    ----------
    m
        A linear model. It is not changed.
    param
        A mutable Param that enters linearly: either the objective alone, such as an alpha; or,
        without integers, bounds alone, such as a limit or a target with a fixed scale.
    solver
        A Pyomo solver name or object.
    tolerance
        In the objective's units; it gives fewer segments.
    bounds
        The range. Where the model is infeasible at one end, it is cut short.
    time_limit
        Seconds for all the solves. If they run out, the frontier ends where it had got to.

    Returns
    -------
    Frontier
    """
    check_is_model(m)
    check_param(m, param)
    if not (isinstance(tolerance, Real) and 0 <= tolerance < math.inf):
        raise ModelError(
            f"tolerance={tolerance!r} is not valid. Give a number that is not negative."
        )
    if len(bounds) != 2 or not -math.inf < bounds[0] < bounds[1] < math.inf:
        raise ModelError(f"bounds={bounds!r} is not valid. Give (low, high), finite and in order.")
    try:
        reading = ModelReading(m)
        reading.refuse_quadratic("a frontier")
    except NotLinearError as error:
        raise NotLinearError(f"{error} {USE_SWEEP}") from None
    tracer = Tracer(reading, param, Run(solver, time_limit=time_limit), *map(float, bounds))
    segments = trace(tracer.probe, tracer.low, tracer.high, tolerance)
    if not segments:
        raise SolverError(
            f"The time limit ended the frontier over '{param.name}' before its first segment was "
            "proved. Raise time_limit, or give a tolerance."
        )
    if (end := segments[-1].end.at) < tracer.high:
        tracer.notes.append(
            f"The time limit ended the frontier at {end:.9g}, short of {tracer.high:.9g}."
        )
    return _assemble(reading, param, tracer, segments)


def _owner(reading: ModelReading, param: ParamData) -> int | None:
    """The one achievement whose alpha, beta or weight the Param is."""
    members = enumerate(reading.inventory.achievements)
    owners = [k for k, member in members if member.share is param or member.weight is param]
    if len(owners) == 1:
        return owners[0]
    return None


def _assemble(
    reading: ModelReading, param: ParamData, tracer: Tracer, segments: list[Segment]
) -> Frontier:
    owner = _owner(reading, param)
    rows = []
    figures = []
    plans = []
    scores = []
    for segment in segments:
        ends = [tracer.solution(segment.plan, end) for end in (segment.start, segment.end)]
        first, last = map(result_columns, ends)
        penalty = first.goals["penalty"]
        score = first.achievements["score"]
        if not tracer.moves_bounds:
            penalty = (penalty + last.goals["penalty"]) / 2
            score = (score + last.achievements["score"]) / 2
        if owner is not None:
            worst = first.achievements["worst"][owner]
            total = first.achievements["total"][owner]
        elif reading.inventory.achievement_groups:
            worst = penalty.max(initial=0.0)
            total = penalty.sum()
        else:
            worst = total = math.nan
        rows.append((segment.start.at, segment.end.at, worst, total, *(e.objective for e in ends)))
        figures.append(_segment_columns(first, last, penalty))
        scores.append(score)
        plans.append([end.x for end in ends])
    index = pd.RangeIndex(len(segments), name="segment")
    headings = ["start", "end", "worst", "total", "objective_start", "objective_end"]
    table = pd.DataFrame(rows, index, headings)
    is_mip = bool(reading.symbolic.lp.integer.any())
    if tracer.moves_bounds:
        table["price"] = slopes(table)
    at_start, at_end = (tables.plan_table(reading, xs, index) for xs in zip(*plans, strict=True))
    names = Names.of(reading)
    stacked = stacked_plans(names, reading.symbolic, "segment", dict(enumerate(figures)))
    for name in ("nodes", "levels"):
        stacked[name] = _with_plain_columns(stacked[name])
    tiers = reading.symbolic.achievements.tier
    shares = [k for k, member in enumerate(reading.inventory.achievements) if member.share is param]
    kind = whose = ""
    if owner in shares:
        kind = "beta" if tiers[owner] == LEVEL else "alpha"
        whose = names.achievements[owner]
    return Frontier(
        segments=tables.labelled(table, is_mip),
        variables=at_start,
        variables_end=at_end,
        parameter=param.name,
        error_bound=max(tracer.unresolved, *(segment.error for segment in segments)),
        solves=tracer.solves,
        complete=segments[-1].end.at >= tracer.high,
        _catalogue=tables.catalogue_of(reading),
        _notes=tuple(tracer.notes),
        _setting=(float(param.value), kind, whose),
        _scores=pd.DataFrame([*scores, last.achievements["score"]], columns=names.achievements),
        _last_goals=tables.goal_table(reading, last),
        _last_constraints=tables.constraint_table(reading, last),
        _balanced=tuple(names.achievements[k] for k in shares if tiers[k] == LEVEL),
        **{name: tables.labelled(own, is_mip) for name, own in stacked.items()},
    )


def _segment_columns(first: ResultColumns, last: ResultColumns, penalty: Array) -> PlanColumns:
    start = PlanColumns.of(first)
    end = PlanColumns.of(last)
    goals = {name: start.goals[name] for name in _OF_THE_PLAN}
    goals["penalty"] = penalty
    goals |= _at_both_ends(start.goals, end.goals, _AT_THE_ENDS)
    rows = {"value": start.constraints["value"]}
    rows |= _at_both_ends(start.constraints, end.constraints, ["price"])
    rows |= {name: start.constraints[name] for name in OF_A_ROW}
    return start._replace(
        goals=goals,
        constraints=rows,
        nodes=_at_both_ends(start.nodes, end.nodes, start.nodes),
        levels=_at_both_ends(start.levels, end.levels, start.levels),
    )


def _at_both_ends(start: Columns, end: Columns, names: Iterable[str]) -> Columns:
    columns = {}
    for name in names:
        columns[f"{name}_start"] = start[name]
        columns[f"{name}_end"] = end[name]
    return columns


def _with_plain_columns(table: pd.DataFrame) -> pd.DataFrame:
    """What moves in no segment needs no ends. Scores and prices keep theirs, as they often move."""
    columns = {}
    for label in table.columns:
        name, _, side = label.rpartition("_")
        if side not in ("start", "end") or name in _PRICES_OF_A_NODE:
            columns[label] = table[label]
            continue
        start = table[f"{name}_start"]
        stays = np.allclose(start, table[f"{name}_end"], SAME_VALUE, atol=0)
        if stays:
            columns[name] = start
        if name == "score" or not stays:
            columns[label] = table[label]
    return pd.DataFrame(columns, table.index)
