"""Models that are no LP go to the user's solver as they are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core import Suffix, Var

from pyomo_gp._api.report import NOT_LINEAR, tangent_solution
from pyomo_gp._errors import InfeasibleError, SolverError, UnboundedError
from pyomo_gp._lp import problem
from pyomo_gp._model_reader.components import (
    active_objectives,
    as_objective,
    suffix_named,
    the_objective,
)
from pyomo_gp._model_reader.inventory import Inventory
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import undone_on_failure
from pyomo_gp._model_reader.stage_model import stage_block
from pyomo_gp._results.assemble import assemble
from pyomo_gp._results.result import Result
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.pyomo_call import PyomoSolver, load
from pyomo_gp._solving.solution import Solution
from pyomo_gp._solving.stages import locked

_LOCK_SLACK = 1e-6  # nonlinear solvers cannot hold a lock exactly


def solve_as_it_is(
    model: Any,
    ranking: Sequence[Any] | None,
    choice: SolverChoice,
    absolute: Sequence[float],
    relative: Sequence[float],
    reason: str,
) -> Result:
    ranking = ranking or [the_objective(model)]
    objectives = [as_objective(item) for item in ranking]
    Inventory(model)
    solver, choice = choice.pyomo_solver(), choice.started()
    variables = model.component_data_objects(Var)
    priced = solver.gives_duals and all(v.fixed or v.is_continuous() for v in variables)
    solutions: list[Solution] = []
    limits: list[float] = []
    with undone_on_failure(model):
        for stage, (_, _, sign) in enumerate(objectives):
            block = stage_block(objectives, limits)
            with _staged(model, block, priced) as suffix:
                status = _run(model, solver, choice, reason)
                lock_duals = [suffix.get(lock, np.nan) for lock in block.lock.values()]
                prices = [
                    (row, dual) for row, dual in suffix.items() if row.parent_block() is not block
                ]
            reading = ModelReading(model, ranking, linearise=True)
            numeric = reading.numeric(measure=False)
            signs = numeric.signs[:stage]
            lp = locked(numeric, signs * limits - numeric.offsets[:stage])
            by_row = {id(row): dual for row, dual in prices}
            # Writers leave constant rows out, and with them their duals of 0.
            duals = [by_row.get(id(row), 0.0) for row in reading.constraints]
            y = np.concatenate([duals, signs * lock_duals]) if prices else None
            solutions.append(tangent_solution(reading, numeric, stage, lp, y, status))
            if stage < len(objectives) - 1:
                optimum = solutions[-1].objective
                allowed = max(absolute[stage], max(relative[stage], _LOCK_SLACK) * abs(optimum))
                limits.append(optimum + sign * max(allowed, _LOCK_SLACK / 100))
        result, figures = assemble(reading, solutions, "primal", [NOT_LINEAR])
        reading.load(solutions[-1].x, figures.prices.rows, figures.prices.reduced)
    return result


def _run(model: Any, solver: PyomoSolver, choice: SolverChoice, reason: str) -> str:
    try:
        status, results = solver.run(model, choice.seconds_left())
    except SolverError as error:
        raise SolverError(f"{error} The model went to it as it is, because {reason}") from error
    if status == problem.INFEASIBLE:
        raise InfeasibleError(
            f"'{solver.name}' finds the model infeasible. "
            "Relax a hard constraint, or make it a Goal."
        )
    if status == problem.UNBOUNDED:
        raise UnboundedError(
            f"'{solver.name}' finds the model unbounded. Add the missing bound or hard constraint."
        )
    if status == problem.FAILED or not load(model, results):
        raise SolverError(
            f"'{solver.name}' gave no plan; it reported '{results.solver.termination_condition}'. "
            "Try another solver or a longer time_limit; tee=True shows its log."
        )
    return status


@contextmanager
def _staged(model: Any, block: Any, priced: bool) -> Iterator[Any]:
    """For one solve, put a stage's block in place of the objectives, with an empty suffix."""
    with ExitStack() as undo:
        for objective in active_objectives(model):
            objective.deactivate()
            undo.callback(objective.activate)
        model.add_component(unique_component_name(model, "pyomo_gp_stage"), block)
        undo.callback(model.del_component, block)
        suffix = suffix_named(model, "dual")
        if suffix is None:
            suffix = Suffix(direction=Suffix.LOCAL)
            if priced and not hasattr(model, "dual"):
                model.dual = suffix
                undo.callback(model.del_component, suffix)
        undo.callback(setattr, suffix, "direction", suffix.direction)
        suffix.direction = Suffix.IMPORT if priced else Suffix.LOCAL
        suffix.clear()
        yield suffix
