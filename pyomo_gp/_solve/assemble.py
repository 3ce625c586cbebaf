"""Put a Result together from the solutions of its stages."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from pyomo_gp._engine.holds import lock_rates
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution, worst_status
from pyomo_gp._goal_arrays import layout
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._solve.result import Efficiency, Result
from pyomo_gp._solve.stage_model import StageModels, limits_of
from pyomo_gp._status import Status
from pyomo_gp._studies.advice.candidates import BOUND, CONSTRAINT, TARGET, Declared, Levers
from pyomo_gp._studies.advice.resolve import Aims
from pyomo_gp._studies.advice.search import Adviser
from pyomo_gp._studies.optimal_set.problem import Optima
from pyomo_gp._studies.tie_breaks.efficiency import Dominance
from pyomo_gp._tables import inputs, tables
from pyomo_gp._tables.columns import Figures, figures_of
from pyomo_gp._tables.lazy import Later
from pyomo_gp._tables.plans import Names


def assemble(
    reading: ModelReading,
    solutions: Sequence[Solution],
    run: Run,
    route: str | None,
    notes: Sequence[str] = (),
    efficiency: Efficiency | None = None,
    aims: Aims | None = None,
) -> tuple[Result, Figures]:
    """The result, and the figures of its last stage. Its tables are made when first asked for."""
    last, figures = solutions[-1], figures_of(solutions[-1])
    by_stage = cache(lambda: [*map(figures_of, solutions[:-1]), figures])
    _, labels = reading.stretches, inputs.stage_labels(reading)  # now, as the model may change
    frames: dict[str, Callable[[], pd.DataFrame]] = {
        "goals": lambda: tables.goal_table(reading, figures),
        "nodes": lambda: tables.achievement_table(reading, figures, layout.NODE),
        "levels": lambda: tables.achievement_table(reading, figures, layout.LEVEL),
        "constraints": lambda: tables.constraint_table(reading, figures),
        "variables": lambda: tables.variable_table(reading, last, figures),
        "stages": lambda: _stage_table(reading, solutions, labels),
        "stage_goals": lambda: _stage_goals(reading, by_stage()),
        "stage_constraints": lambda: _stage_constraints(reading, by_stage()),
        "locks": lambda: _lock_table(solutions, by_stage()),
    }

    def later(make: Callable[[], pd.DataFrame]) -> Later[pd.DataFrame]:
        return Later(lambda: tables.labelled(make(), last.lp.is_mip))

    mixes = zip(reading.mix_names, reading.inventory.achievements, strict=True)
    lazy: dict[str, Any] = {name: later(make) for name, make in frames.items()}
    lazy["_catalogue"] = Later(lambda: tables.catalogue_of(reading))
    lazy["_names"] = Later(lambda: Names.of(reading))
    if not reading.is_tangent:
        lazy["_optima"] = Later(lambda: Optima.of(solutions, aims or Aims()))
    capped = np.array([use.slot for use in reading.inventory.uses.get("max_miss", ())], dtype=int)
    adviser = Adviser(
        solutions,
        by_stage,
        lambda: Declared(reading.reader.domain_ends(), capped),
        aims or Aims(),
        run.journal.work,
        not reading.measured,
    )
    result = Result(
        objective=last.objective,
        status=_status(solutions, run),
        certificate=last.certificate,
        efficiency=efficiency,
        integers_fixed=last.lp.is_mip,
        bound=_bound(last),
        route=route,
        notes=[*notes, *dict.fromkeys(run.journal.unfinished)],
        _calls=tuple(map(tuple, run.journal.calls)),
        _counting_nodes=frozenset(name for name, member in mixes if member.data),
        _adviser=adviser,
        _lever_names=partial(_lever_names, reading),
        _inputs=inputs.input_columns(reading, last.numeric, figures.attainment),
        _loader=reading.load,
        _as_read=tuple(inputs.as_read(reading)),
        _context=inputs.context_of(reading, last.numeric, last.x, figures.attainment),
        _stage_builder=StageModels(reading, solutions),
        **lazy,
    )
    return result, figures


def _lever_names(reading: ModelReading, levers: Levers) -> list[str]:
    names, place = np.empty(len(levers), dtype=object), levers.place
    is_bound = levers.kind == BOUND
    is_deviation = (
        is_bound & ~reading.host_columns[place * is_bound] if is_bound.any() else is_bound
    )
    for chosen, is_listed, listed in (
        (levers.kind == TARGET, np.ones(len(reading.goal_names), dtype=bool), "goal_names"),
        (levers.kind == CONSTRAINT, reading.host_rows, "host_row_names"),
        (is_bound & ~is_deviation, reading.host_columns, "host_variable_names"),
    ):
        if chosen.any():
            every = np.array(getattr(reading, listed), dtype=object)
            names[chosen] = every[np.cumsum(is_listed)[place[chosen]] - 1]
    names[is_deviation] = reading.variable_names(place[is_deviation])
    return names.tolist()


def _status(solutions: Sequence[Solution], run: Run) -> Status:
    status = worst_status(solutions)
    return Status.TIME_LIMIT if status == Status.OPTIMAL and run.journal.unfinished else status


def _bound(solution: Solution) -> float | None:
    numeric, stage, bound = solution.numeric, solution.stage, solution.outcome.bound
    return None if bound is None else float(numeric.signs[stage] * (bound + numeric.offsets[stage]))


def _stage_table(
    reading: ModelReading, solutions: Sequence[Solution], labels: list[str]
) -> pd.DataFrame:
    last, proved = solutions[-1], [s.objective if s.certificate else np.nan for s in solutions]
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


def _stage_goals(reading: ModelReading, figures: Sequence[Figures]) -> pd.DataFrame:
    parts = {stage: (f.goals, f.attainment.present) for stage, f in enumerate(figures, start=1)}
    return tables.stacked_tables(reading.goal_names, "priority", parts)


def _stage_constraints(reading: ModelReading, figures: Sequence[Figures]) -> pd.DataFrame:
    parts = {stage: f.constraints for stage, f in enumerate(figures, start=1)}
    return tables.stacked_constraints(reading, "priority", parts)


def _lock_table(solutions: Sequence[Solution], figures: Sequence[Figures]) -> pd.DataFrame:
    rows = []
    for solution, own in zip(solutions[1:], figures[1:], strict=True):
        stage, signs = solution.stage, solution.numeric.signs
        is_linear = all(hessian is None for hessian in solution.numeric.hessians[:stage])
        duals = own.prices.locks if is_linear else np.full(stage, np.nan)
        rates = duals if solution.certificate is None else lock_rates(solution, duals, Run())
        for lock, limit in enumerate(limits_of(solution)):
            sign = signs[stage] * signs[lock]
            prices = sign * duals[lock] + 0.0, sign * rates[lock] + 0.0
            rows.append((stage - 1, lock, limit, *prices))
    table, stages = np.array(rows).reshape(-1, 5), np.arange(len(solutions)) + 1
    index = pd.MultiIndex(
        [stages[1:], stages[:-1]], table[:, :2].T.astype(int), names=["priority", "locked"]
    )
    return pd.DataFrame(table[:, 2:], index, ["limit", "price", "rate"])


def describe_efficiency(
    reading: ModelReading, numeric: NumericModel, before: Array, found: Dominance, adopted: bool
) -> Efficiency:
    names = pd.Index(reading.goal_names, name="goal")
    start = numeric.attainment(before)
    after, present = numeric.attainment(found.x).value, start.present
    columns = {"before": start.value, "after": after, "gain": found.gains}
    if not len(names):
        names = pd.Index([name for name, _, _ in reading.objectives], name="goal")
        present = np.ones(len(names), dtype=bool)
        for column, x in (("before", before), ("after", found.x)):
            columns[column] = np.array([numeric.objective(x, k) for k in range(len(names))])
    return Efficiency(
        dominated=bool(found.gains.any() or found.unbounded.any()),
        gain=float(found.gains[~found.unbounded].sum()),
        unbounded=names[found.unbounded].tolist(),
        goals=pd.DataFrame(columns, index=names)[present],
        variables=tables.plan_table(reading, [found.x], pd.Index(["value"])).iloc[0],
        complete=found.complete,
        _adopted=adopted,
    )
