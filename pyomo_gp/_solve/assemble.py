"""Put a Result together from the solutions of its stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from pyomo_gp._engine.holds import lock_rates
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution, worst_status
from pyomo_gp._goal_arrays import layout
from pyomo_gp._goal_arrays.numeric_model import Attainment, NumericModel
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.nonlinear.programme import Programme
from pyomo_gp._problem.solved import Aims, Declared, Solved
from pyomo_gp._solve.result import Result
from pyomo_gp._solve.stage_model import StageModels, limits_of
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._studies.tie_breaks.api import Efficiency
from pyomo_gp._tables import inputs, tables
from pyomo_gp._tables.columns import ResultColumns
from pyomo_gp._tables.lazy import Later
from pyomo_gp._tables.peak_places import peak_lines
from pyomo_gp._tables.plans import Names
from pyomo_gp._tables.sides import sides_of


def assemble(
    reading: ModelReading,
    solutions: Sequence[Solution],
    run: Run,
    route: str | None,
    notes: Sequence[str] = (),
    efficiency: Efficiency | None = None,
    aims: Aims | None = None,
    programme: Programme | None = None,
) -> Result:
    """Its tables are made when they are first asked for."""
    last = solutions[-1]
    declared = _declared(reading, last.numeric)
    solved = Solved(
        solutions,
        declared,
        aims or Aims(),
        run.journal.work,
        run.total_limit,
        not reading.measured,
        programme,
    )
    _ = reading.groups
    labels = inputs.stage_labels(reading)  # now, as the model may change
    frames: dict[str, Callable[[], pd.DataFrame]] = {
        "goals": lambda: tables.goal_table(reading, solved.last_columns),
        "nodes": lambda: tables.achievement_table(reading, solved.last_columns, layout.NODE),
        "levels": lambda: tables.achievement_table(reading, solved.last_columns, layout.LEVEL),
        "constraints": lambda: tables.constraint_table(reading, solved.last_columns),
        "variables": lambda: tables.variable_table(reading, last, solved.last_columns),
        "stages": lambda: _stage_table(reading, solutions, labels),
        "stage_goals": lambda: _stage_goals(reading, solved.figures),
        "stage_constraints": lambda: _stage_constraints(reading, solved.figures),
    }

    def later(make: Callable[[], pd.DataFrame]) -> Later[pd.DataFrame]:
        return Later(lambda: tables.labelled(make(), last.lp.is_mip))

    def state() -> Attainment:
        return solved.last_columns.attainment

    achievements = zip(reading.achievement_names, reading.inventory.achievements, strict=True)
    lazy: dict[str, Any] = {name: later(make) for name, make in frames.items()}
    lazy["_catalogue"] = Later(lambda: tables.catalogue_of(reading))
    lazy["_inputs"] = Later(lambda: inputs.input_columns(reading, last.numeric, state(), labels))
    # These two read Params and expressions, which may have changed by the time that someone asks.
    peaks = peak_lines(reading, last.numeric, last.x)
    sides = sides_of(reading, last.x, last.numeric.penalty_matrix @ last.x)
    lazy["_context"] = Later(
        lambda: inputs.context_of(reading, last.numeric, state(), peaks, sides)
    )
    lazy["_names"] = Later(lambda: Names.of(reading))
    return Result(
        objective=last.objective,
        status=_status(solutions, run),
        certificate=last.certificate,
        efficiency=efficiency,
        integers_fixed=last.lp.is_mip,
        bound=_bound(last),
        route=route,
        is_local=programme is not None and programme.is_local,
        notes=[*notes, *dict.fromkeys(run.journal.unfinished)],
        _calls=tuple(map(tuple, run.journal.calls)),
        _counting_nodes=frozenset(name for name, member in achievements if member.data),
        locks=cast(pd.DataFrame, Later(_LockTable(solved))),
        _solved=solved,
        _loader=reading.load,
        _as_read=tuple(inputs.as_read(reading)),
        _stage_builder=StageModels(reading, solutions),
        **lazy,
    )


def _declared(reading: ModelReading, numeric: NumericModel) -> Declared:
    capped = np.array([use.slot for use in reading.inventory.uses.get("max_miss", ())], dtype=int)
    columns = np.r_[numeric.goals.under[capped], numeric.goals.over[capped]].tolist()
    names = dict(zip(columns, reading.variable_names(columns), strict=True))
    return Declared(reading.reader.domain_ends, capped, names, np.flatnonzero(reading.curved_rows))


def _status(solutions: Sequence[Solution], run: Run) -> Status:
    status = worst_status(solutions)
    if status == Status.OPTIMAL and run.journal.unfinished:
        return Status.TIME_LIMIT
    return status


def _bound(solution: Solution) -> float | None:
    numeric = solution.numeric
    stage = solution.stage
    bound = solution.outcome.bound
    if bound is None:
        return None
    return float(numeric.signs[stage] * (bound + numeric.offsets[stage]))


def _stage_table(
    reading: ModelReading, solutions: Sequence[Solution], labels: list[str]
) -> pd.DataFrame:
    last = solutions[-1]
    proved = [s.objective if s.certificate else np.nan for s in solutions]
    columns = {
        "name": [name for name, _, _ in reading.objectives],
        "sense": ["minimise" if sign > 0 else "maximise" for _, _, sign in reading.objectives],
        "objective": [solution.objective for solution in solutions],
        "achieved": [last.numeric.objective(last.x, stage) for stage in range(len(solutions))],
        "status": [str(solution.status) for solution in solutions],
        "label": labels,
        "bound": [
            p if (b := _bound(s)) is None else b for s, p in zip(solutions, proved, strict=True)
        ],
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(solutions) + 1, name="priority"))


def _stage_goals(reading: ModelReading, figures: Sequence[ResultColumns]) -> pd.DataFrame:
    parts = {stage: (f.goals, f.attainment.present) for stage, f in enumerate(figures, start=1)}
    return tables.stacked_tables(reading.goal_names, "priority", parts)


def _stage_constraints(reading: ModelReading, figures: Sequence[ResultColumns]) -> pd.DataFrame:
    parts = {stage: f.constraints for stage, f in enumerate(figures, start=1)}
    return tables.stacked_constraints(reading, "priority", parts)


@stored("_LockTable")
@dataclass
class _LockTable:
    """Makes the table when it is first read, also after a pickle, as its rates take solves."""

    solved: Solved

    def __call__(self) -> pd.DataFrame:
        table = _lock_table(self.solved.solutions, self.solved.figures, self.solved.run())
        return tables.labelled(table, self.solved.solutions[-1].lp.is_mip)


def _lock_table(
    solutions: Sequence[Solution], figures: Sequence[ResultColumns], run: Run
) -> pd.DataFrame:
    rows = []
    for solution, own in zip(solutions[1:], figures[1:], strict=True):
        stage = solution.stage
        signs = solution.numeric.signs
        is_linear = all(hessian is None for hessian in solution.numeric.hessians[:stage])
        if is_linear:
            duals = own.prices.locks
        else:
            duals = np.full(stage, np.nan)
        if solution.certificate is None:
            rates = duals
        else:
            rates = lock_rates(solution, duals, run)
        for lock, limit in enumerate(limits_of(solution)):
            sign = signs[stage] * signs[lock]
            prices = sign * duals[lock] + 0.0, sign * rates[lock] + 0.0
            rows.append((stage - 1, lock, limit, *prices))
    table = np.array(rows).reshape(-1, 5)
    stages = np.arange(len(solutions)) + 1
    index = pd.MultiIndex(
        [stages[1:], stages[:-1]], table[:, :2].T.astype(int), names=["priority", "locked"]
    )
    return pd.DataFrame(table[:, 2:], index, ["limit", "price", "rate"])
