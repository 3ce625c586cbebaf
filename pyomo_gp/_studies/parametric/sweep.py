"""``gp.sweep``: solve a model over a grid of Param values, and for named cases."""

from __future__ import annotations

import math
import os
from collections.abc import Generator, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pyomo_gp import _errors
from pyomo_gp._engine.kept_solvers import KeptSolvers
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.stages import NoPlan, each_stage
from pyomo_gp._errors import InfeasibleError, NotLinearError, logger
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import Criterion
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import all_variables, restoring, undone
from pyomo_gp._problem.backends import stage_solver
from pyomo_gp._problem.criteria import LeximinOutcomes, LeximinSpec, wants_leximin
from pyomo_gp._problem.executors import answers_of, checked_executor
from pyomo_gp._problem.progress import counter
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solvers.records import Options, SolverSpec
from pyomo_gp._solvers.signals import raise_if_signalled
from pyomo_gp._status import Status
from pyomo_gp._studies.parametric.assemble import Solves, assemble
from pyomo_gp._studies.parametric.grid import Axis, Cases, Grid, grid_of
from pyomo_gp._studies.parametric.params import SweptParams
from pyomo_gp._studies.parametric.result import Sweep
from pyomo_gp._studies.parametric.worker import Point, solve_points
from pyomo_gp._studies.tie_breaks.both_kinds import fairest, undominated

_LARGEST_BATCH = 64
_BATCHES_PER_CORE = 4
_FAILURES: dict[type[Exception], Status] = {
    InfeasibleError: Status.INFEASIBLE,
    _errors.UnboundedError: Status.UNBOUNDED,
    _errors.SolverError: Status.FAILED,
    ValueError: Status.INVALID,
}

Points = Generator[tuple[int, Point], None, None]


@public_call()
def sweep(
    m: BlockData,
    *axes: Axis,
    cases: Cases | None = None,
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
    cases
        Named what-ifs, such as ``{"base": {}, "dry": {"inflow": {1: 40, 2: 35}}}``, or a DataFrame
        with a row for each. The keys name mutable Params or fixed Vars, whole or single members;
        a case may also be a list of ``(component, value)`` pairs. Each starts from the model as
        it is, and is crossed with the axes.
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
    grid = grid_of(m, axes, cases)
    is_fair = wants_leximin(leximin)
    run = Run(solver, route, time_limit, options, needs_face=efficient or is_fair).checked()
    run.adapter()  # a missing solver is an error, not a grid of failures
    executor = checked_executor(executor, solver)
    try:
        reading = ModelReading(m, ranking, live=grid.params, outcomes=outcomes.expressions)
        swept = SweptParams(reading, grid.params, run, grid.named)
    except NotLinearError as error:
        if executor is not None:
            raise NotLinearError(f"An executor is sent arrays, but {error}") from None
        request = _Objectives(ranking, outcomes, is_fair, efficient)
        return assemble(grid, _each_by_itself(m, request, grid, run, progress))

    leximin_slots = outcomes.slots(reading)
    swept.study = replace(
        swept.study, leximin=is_fair, leximin_slots=leximin_slots, efficient=efficient
    )
    if executor is None:
        points = _in_turn(swept, grid)
    else:
        points = _on_executor(swept, grid, executor)
    done, interrupted = _collect(points, len(grid.values), progress)

    def numeric_at(point: int) -> NumericModel:
        return swept.study.numeric(swept.at(grid.values[point], run.to_the_end()))

    return assemble(grid, Solves(done, dict.fromkeys(done, reading), numeric_at, interrupted))


class _Objectives(NamedTuple):
    """What is to be optimised at each point."""

    ranking: list[Criterion] | None
    outcomes: LeximinOutcomes
    is_fair: bool
    is_efficient: bool


def _failure(error: Exception) -> Point:
    raise_if_signalled()
    status = next(
        (status for kind, status in _FAILURES.items() if isinstance(error, kind)), Status.FAILED
    )
    return Point(status, str(error) or type(error).__name__)


def _in_turn(swept: SweptParams, grid: Grid) -> Points:
    solvers = KeptSolvers()
    for number, values in grid.in_order():
        try:
            moved = swept.at(values, swept.study.run.started())
        except tuple(_FAILURES) as error:
            yield number, _failure(error)
        else:
            yield number, swept.study.solve(moved, solvers)


def _on_executor(swept: SweptParams, grid: Grid, executor: Any) -> Points:
    # Batches are long enough to gain from warm starts, and short enough to share out.
    count = _BATCHES_PER_CORE * (os.cpu_count() or 1)
    size = min(math.ceil(len(grid.values) / count), _LARGEST_BATCH)
    batches: list[dict[int, Array]] = [{}]
    for number, values in grid.in_order():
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


def _each_by_itself(
    model: BlockData, request: _Objectives, grid: Grid, run: Run, progress: bool
) -> Solves:
    """A nonlinear model has no arrays to reuse. Each point starts from the model's own values."""
    readings = {}
    numerics = {}
    are_local = []

    def solve(number: int) -> Point:
        outcomes = request.outcomes
        with stage_solver(model, request.ranking, run, False, outcomes.expressions) as stages:
            solutions = list(each_stage(stages))
            if request.is_fair:
                slots = outcomes.slots(stages.reading)
                solutions[-1] = fairest(solutions[-1], stages, slots, stages.run)
            if request.is_efficient:
                solutions[-1] = undominated(solutions[-1], stages, stages.run)[0]
            point = Point.of(solutions)
        readings[number] = stages.reading
        numerics[number] = solutions[-1].numeric
        are_local.append(stages.programme is not None and stages.programme.is_local)
        return point

    def each_point() -> Points:
        for number, values in grid.in_order():
            try:
                for param, setting in zip(grid.params, values, strict=True):
                    param.set_value(setting)
                point = solve(number)
            except NoPlan as failure:
                point = Point.without_plan(failure)
            except tuple(_FAILURES) as error:
                point = _failure(error)
            yield number, point

    with undone(model, all_variables(model), always=True), restoring(grid.params):
        done, interrupted = _collect(each_point(), len(grid.values), progress)
    return Solves(done, readings, numerics.__getitem__, interrupted, any(are_local))
