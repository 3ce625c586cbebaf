"""Put a Sweep together from its points."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import restoring
from pyomo_gp._studies.parametric.distinct import plan_numbers
from pyomo_gp._studies.parametric.grid import Grid
from pyomo_gp._studies.parametric.result import Sweep
from pyomo_gp._studies.parametric.worker import Point
from pyomo_gp._tables import tables
from pyomo_gp._tables.plans import Names, stacked_plans
from pyomo_gp._tolerances import SAME_VALUE, VISIBLE

_STACKED = {"goals": "goal", "constraints": "constraint", "nodes": "node", "levels": "level"}


class Solves(NamedTuple):
    """The finished points of a sweep, by number."""

    points: dict[int, Point]
    readings: dict[int, ModelReading]  # of each that may have a plan
    numeric_at: Callable[[int], NumericModel]
    is_interrupted: bool
    is_local: bool = False


def assemble(grid: Grid, solves: Solves) -> Sweep:
    done = solves.points
    index = pd.Index(list(done), name="point", dtype=int)
    stacked, variables = _plan_tables(solves)
    variables = variables.reindex(index)
    outcomes = _outcomes(done)
    taken = {*outcomes, *stacked["goals"].columns, "point", "goal"}
    settings: dict[str, Any] = {}
    if grid.cases is not None:
        settings["case"] = pd.Series(grid.cases).to_numpy()
        taken.add("case")
    axes = grid.params[: grid.axis_count]
    names = [f"param:{p.name}" if p.name in taken else p.name for p in axes]
    for position, name in enumerate(names):
        settings[name] = np.array([values[position] for values in grid.values], dtype=float)
    points = pd.DataFrame({name: own[index] for name, own in settings.items()} | outcomes, index)
    of_point = stacked["goals"].index.get_level_values("point").to_numpy(dtype=int)
    for position, (name, own) in enumerate(settings.items()):
        stacked["goals"].insert(position, name, own[of_point])

    first = next((number for number, point in done.items() if point.x is not None), None)
    plan_column = "plan number" if "plan" in names else "plan"
    points[plan_column] = np.nan
    party_scores = None
    if first is not None:
        numeric = solves.numeric_at(first)
        points[plan_column] = _plan_numbers(variables, numeric, solves.readings[first])
        party_scores = _party_scores(solves, first, numeric)
    reading = next(iter(solves.readings.values()), None)
    is_mip = reading is not None and bool(reading.symbolic.lp.integer.any())
    for table in (points, variables, *stacked.values()):
        tables.labelled(table, is_mip)
    return Sweep(
        points=points,
        variables=variables,
        parameters=names,
        interrupted=solves.is_interrupted,
        _catalogue=None if reading is None else tables.catalogue_of(reading),
        _loader=_loader(grid, {n: point.x for n, point in done.items()}, solves.readings),
        _party_scores=party_scores,
        _plan_column=plan_column,
        _has_cases=grid.cases is not None,
        _is_local=solves.is_local,
        **stacked,
    )


def _plan_tables(solves: Solves) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """A model that is read anew at each point may have other rows at each."""
    readings = solves.readings
    parts = []
    plans = []
    numbers = (number for number in solves.points if number in readings)
    for _, group in itertools.groupby(numbers, lambda number: id(readings[number])):
        points = {number: solves.points[number] for number in group}
        reading = readings[next(iter(points))]
        columns = {number: p.columns for number, p in points.items() if p.columns is not None}
        parts.append(stacked_plans(Names.of(reading), reading.symbolic, "point", columns))
        plans.append(tables.plan_table(reading, [p.x for p in points.values()], pd.Index(points)))
    if not parts:
        empty = {n: tables.stacked_tables([], "point", {}, own) for n, own in _STACKED.items()}
        return empty, pd.DataFrame()
    stacked = {name: pd.concat([part[name] for part in parts]) for name in _STACKED}
    return stacked, pd.concat(plans)


def _outcomes(done: dict[int, Point]) -> dict[str, list[Any]]:
    none = np.array([math.nan])
    penalties = [p.columns.goals["penalty"] if p.columns else none for p in done.values()]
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


def _plan_numbers(variables: pd.DataFrame, numeric: NumericModel, reading: ModelReading) -> Array:
    usual = presolve(numeric.lp()).factors.column[reading.host_columns]
    sizes = pd.Series(usual, reading.host_variable_names).reindex(variables.columns)
    plans = variables.to_numpy()
    sizes = np.fmax(sizes.fillna(1.0).to_numpy(), np.nan_to_num(np.abs(plans)).max(axis=0))
    numbers = plan_numbers(plans, sizes * (VISIBLE if reading.is_linearised else SAME_VALUE))
    if np.isnan(numbers).any():
        return numbers
    return numbers.astype(int)


def _party_scores(solves: Solves, first: int, numeric: NumericModel) -> pd.DataFrame | None:
    """A swept alpha or weight moves a score by itself, so all plans get the first point's."""
    parties = numeric.achievements.parties(len(numeric.goals))
    if len(parties) < 2:
        return None
    scores = {}
    for number, point in solves.points.items():
        if point.x is not None and point.columns is not None:
            if len(point.x) != numeric.constraints.shape[1]:
                return None
            penalties = numeric.penalty_matrix @ point.x
            scores[number] = numeric.scores(penalties, point.columns.goals["met"]).score[parties]
    names = solves.readings[first].achievement_names
    return pd.DataFrame(list(scores.values()), list(scores), [names[k] for k in parties])


def _loader(
    grid: Grid, plans: dict[int, Array | None], readings: dict[int, ModelReading]
) -> Callable[[int], None]:
    def load(point: int) -> None:
        x = plans[point]
        if x is None:
            raise ModelError(f"Point {point} has no plan to load. See its status in points.")
        reading = readings[point]
        with restoring(grid.params, always=False):
            for param, number in zip(grid.params, grid.values[point], strict=True):
                param.set_value(number)
            if reading.measured and not reading.is_linearised:
                reading.leaves(Run().started())  # measures the zero-one scales at this point
            reading.load(x, np.zeros(0), np.zeros(0))

    return load
