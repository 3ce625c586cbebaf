"""``gp.sweep``: solve a model over a grid of Param values."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyomo_gp import _errors
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.stages import NoPlan, each_stage
from pyomo_gp._errors import InfeasibleError, ModelError, NotLinearError, logger
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import Criterion
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import all_variables, restoring, undone
from pyomo_gp._problem.backends import stage_solver
from pyomo_gp._problem.criteria import LeximinOutcomes, LeximinSpec, wants_leximin
from pyomo_gp._problem.executors import answers_of, checked_executor
from pyomo_gp._problem.progress import counter
from pyomo_gp._pyomo_tools.types import BlockData, ParamData
from pyomo_gp._solvers.records import Options, SolverSpec
from pyomo_gp._solvers.signals import raise_if_signalled
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._studies.parametric.params import SweptParams, check_param
from pyomo_gp._studies.parametric.worker import Point, solve_points
from pyomo_gp._tables import tables
from pyomo_gp._tables.catalogue import ByComponent, Catalogue
from pyomo_gp._tables.display import Printable
from pyomo_gp._tables.tables import INTEGER_POLICY

_LARGEST_BATCH = 64
_BATCHES_PER_CORE = 4
_FAILURES: dict[type[Exception], Status] = {
    InfeasibleError: Status.INFEASIBLE,
    _errors.UnboundedError: Status.UNBOUNDED,
    _errors.SolverError: Status.FAILED,
    ValueError: Status.INVALID,
}

Axis = tuple[ParamData, Iterable[float]]
Grid = Sequence[tuple[float, ...]]
Points = Generator[tuple[int, Point], None, None]


@stored("Sweep")
@dataclass(frozen=True, eq=False, repr=False)
class Sweep(ByComponent, Printable):
    """What ``sweep`` found. ``sweep[component]`` gives one component's rows, under its own index.

    Attributes
    ----------
    points : DataFrame
        A row for each combination: the Params, objective, status, worst, total and message.
    goals, constraints : DataFrame
        A ``Result``'s tables, indexed by point and name.
    variables : DataFrame
        A row for each point's plan.
    parameters : list of str
        The Params' columns.
    interrupted : bool
    """

    points: pd.DataFrame
    goals: pd.DataFrame
    variables: pd.DataFrame
    parameters: list[str]
    interrupted: bool
    constraints: pd.DataFrame | None = None
    _catalogue: Catalogue | None = None

    def _paragraphs(self) -> list[str]:
        counts = ", ".join(f"{n:,} {s}" for s, n in self.points["status"].value_counts().items())
        if self.interrupted:
            opening = "Interrupted sweep"
        else:
            opening = "Sweep"
        if self.points.attrs["integers_fixed"]:
            policy = [INTEGER_POLICY]
        else:
            policy = []
        return [f"{opening} over {', '.join(self.parameters)}: {counts or 'no points'}.", *policy]

    def _shown_tables(self) -> list[pd.DataFrame]:
        has_messages = (self.points["message"] != "").any()
        return [self.points if has_messages else self.points.drop(columns="message")]


@public_call()
def sweep(
    m: BlockData,
    *axes: Axis,
    solver: SolverSpec = "highs",
    priorities: Iterable[Criterion] | None = None,
    efficient: bool = False,
    leximin: LeximinSpec = False,
    executor: Any = None,
    route: str = "auto",
    time_limit: float | None = None,
    options: Options | None = None,
    progress: bool = True,
) -> Sweep:
    """Solve a model for every combination of some values. The model keeps its own.

    A point that fails is a row with its status, and Ctrl-C returns the finished points.

    Parameters
    ----------
    m
        A ConcreteModel.
    *axes
        ``(param, values)`` pairs, each a mutable Param or a fixed Var; the last varies fastest.
    solver, priorities, efficient, leximin, route, time_limit, options
        As for ``solve``, at each point.
    executor
        A ``concurrent.futures`` executor or a Dask client.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    Sweep
    """
    outcomes = LeximinOutcomes.of(m, leximin)
    ranking = outcomes.ranking(m, priorities)
    params, grid = _grid(m, axes)
    is_fair = wants_leximin(leximin)
    run = Run(solver, route, time_limit, options, needs_face=efficient or is_fair).checked()
    run.adapter()  # a missing solver is an error, not a grid of failures
    executor = checked_executor(executor, solver)
    try:
        reading = ModelReading(m, ranking, live=params, outcomes=outcomes.expressions)
        swept = SweptParams(reading, params, run)
    except NotLinearError as error:
        if executor is not None:
            raise NotLinearError(f"An executor is sent arrays, but {error}") from None
        if efficient or is_fair:
            raise NotLinearError(f"efficient= and leximin= cannot be used: {error}") from None
        return _sweep_as_it_is(m, ranking, params, grid, run, progress)

    leximin_slots = outcomes.slots(reading)
    swept.study = replace(
        swept.study, leximin=is_fair, leximin_slots=leximin_slots, efficient=efficient
    )
    if executor is None:
        points = _in_turn(swept, grid)
    else:
        points = _on_executor(swept, grid, executor)
    done, interrupted = _collect(points, len(grid), progress)
    return _assemble(params, grid, done, dict.fromkeys(done, reading), interrupted)


def _grid(model: BlockData, axes: Sequence[Axis]) -> tuple[list[ParamData], Grid]:
    if not axes or not all(isinstance(axis, tuple | list) and len(axis) == 2 for axis in axes):
        raise ModelError("sweep needs (param, values) pairs, as in (m.plan.alpha, [0, 0.5, 1]).")
    params: list[ParamData] = []
    lists = []
    for param, values in axes:
        check_param(model, param, may_be_fixed=True)
        if isinstance(values, Iterable):
            numbers = list(values)
        else:
            numbers = []
        if not numbers or not all(isinstance(number, Real) for number in numbers):
            raise ModelError(
                f"The values for '{param.name}' are {values!r}. Give a list of numbers."
            )
        if any(param is earlier for earlier in params):
            raise ModelError(f"The Param '{param.name}' is repeated. Give it once.")
        params.append(param)
        lists.append([n.item() if isinstance(n, np.generic) else n for n in numbers])
    return params, list(itertools.product(*lists))


def _failure(error: Exception) -> Point:
    raise_if_signalled()
    status = next(
        (status for kind, status in _FAILURES.items() if isinstance(error, kind)), Status.FAILED
    )
    return Point(status, str(error) or type(error).__name__)


def _in_turn(swept: SweptParams, grid: Grid) -> Points:
    optimiser = swept.study.optimiser()
    for number, values in enumerate(grid):
        try:
            moved = swept.at(values, swept.study.run.started())
        except tuple(_FAILURES) as error:
            yield number, _failure(error)
        else:
            yield number, swept.study.solve(moved, optimiser)


def _on_executor(swept: SweptParams, grid: Grid, executor: Any) -> Points:
    # Batches are long enough to gain from warm starts, and short enough to share out.
    size = min(math.ceil(len(grid) / (_BATCHES_PER_CORE * (os.cpu_count() or 1))), _LARGEST_BATCH)
    batches: list[dict[int, Array]] = [{}]
    for number, values in enumerate(grid):
        if len(batches[-1]) == size:
            batches.append({})
        try:
            batches[-1][number] = swept.at(values, swept.study.run.started())
        except tuple(_FAILURES) as error:
            yield number, _failure(error)
    calls = (partial(solve_points, swept.study, list(batch.values())) for batch in batches)
    for position, points in answers_of(executor, calls, swept.study.run):
        if isinstance(points, BaseException):
            points = [Point(Status.FAILED, repr(points))] * len(batches[position])
        yield from zip(batches[position], points, strict=True)


def _collect(points: Points, total: int, progress: bool) -> tuple[dict[int, Point], bool]:
    done = {}
    interrupted = False
    try:
        with counter("point", total, progress) as bar:
            for number, point in points:
                done[number] = point
                bar.update()
    except KeyboardInterrupt:
        interrupted = True
        logger.warning("The sweep was interrupted after %d of %d points.", len(done), total)
    finally:
        points.close()
    return dict(sorted(done.items())), interrupted


def _sweep_as_it_is(
    model: BlockData,
    ranking: list[Criterion] | None,
    params: list[ParamData],
    grid: Grid,
    run: Run,
    progress: bool,
) -> Sweep:
    """A nonlinear model has no arrays to reuse, so each point is a solve of its own."""
    readings = {}

    def each_point() -> Points:
        for number, values in enumerate(grid):
            try:
                for param, setting in zip(params, values, strict=True):
                    param.set_value(setting)
                with stage_solver(model, ranking, run, False) as stages:
                    point = Point.of(list(each_stage(stages)))
                readings[number] = stages.reading
            except NoPlan as failure:
                point = Point.without_plan(failure)
            except tuple(_FAILURES) as error:
                point = _failure(error)
            yield number, point

    with undone(model, all_variables(model), always=True), restoring(params):
        done, interrupted = _collect(each_point(), len(grid), progress)
    return _assemble(params, grid, done, readings, interrupted)


def _assemble(
    params: list[ParamData],
    grid: Grid,
    done: dict[int, Point],
    readings: dict[int, ModelReading],
    interrupted: bool,
) -> Sweep:
    index = pd.Index(list(done), name="point", dtype=int)
    goals = []
    rows = []
    plans = []
    catalogue = None
    is_mip = False
    for _, group in itertools.groupby(filter(readings.get, done), lambda n: id(readings[n])):
        points = {number: done[number] for number in group}
        reading = readings[next(iter(points))]
        of_goals = {n: (p.goals, p.present) for n, p in points.items() if p.goals}
        of_rows = {n: p.constraints for n, p in points.items() if p.constraints}
        goals.append(tables.stacked_tables(reading.goal_names, "point", of_goals))
        rows.append(tables.stacked_constraints(reading, "point", of_rows))
        plans.append(tables.plan_table(reading, [p.x for p in points.values()], pd.Index(points)))
        catalogue = tables.catalogue_of(reading)
        is_mip = bool(reading.symbolic.lp.integer.any())
    goal_table, row_table = (
        pd.concat(parts or [tables.stacked_tables([], "point", {})]) for parts in (goals, rows)
    )
    outcomes = _outcomes(done)
    taken = {*outcomes, *goal_table.columns, "point", "goal"}
    names = [f"param:{p.name}" if p.name in taken else p.name for p in params]
    settings = np.array(grid, dtype=float)
    point_table = pd.DataFrame(settings[index], index, names).assign(**outcomes)
    of_point = goal_table.index.get_level_values("point").to_numpy(dtype=int)
    for position, name in enumerate(names):
        goal_table.insert(position, name, settings[of_point, position])
    variables = pd.concat(plans or [pd.DataFrame()]).reindex(index)
    for table in (point_table, goal_table, variables, row_table):
        tables.labelled(table, is_mip)
    return Sweep(point_table, goal_table, variables, names, interrupted, row_table, catalogue)


def _outcomes(done: dict[int, Point]) -> dict[str, list[Any]]:
    penalties = [p.goals["penalty"] if p.goals else np.array([math.nan]) for p in done.values()]
    outcomes: dict[str, list[Any]] = {
        "objective": [point.objective for point in done.values()],
        "status": [str(point.status) for point in done.values()],
        "worst": [own.max(initial=0) for own in penalties],
        "total": [own.sum() for own in penalties],
        "message": [point.message for point in done.values()],
    }
    count = max((len(point.achieved) for point in done.values()), default=0)
    if count == 1:
        return outcomes
    for stage in range(count):
        reached = [p.achieved[stage] if p.achieved else math.nan for p in done.values()]
        outcomes[f"priority {stage + 1}"] = reached
    return outcomes
