"""Who solves a stage: a linear model is solved as arrays, any other goes to the solver as it is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core import Suffix, Var

from pyomo_gp._errors import NotLinearError, SolverError, listing, warn_about_solution
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp import problem
from pyomo_gp._lp.certificate import TOLERANCE, PrimalCheck
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._lp.scaling import no_scaling
from pyomo_gp._model_reader.components import (
    Criterion,
    active_objectives,
    as_objective,
    suffix_named,
    the_objective,
)
from pyomo_gp._model_reader.inventory import Inventory
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import undone_on_failure
from pyomo_gp._model_reader.stage_model import stage_block
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.optimiser import Optimiser
from pyomo_gp._solvers.outcome import Outcome
from pyomo_gp._solving.solution import Solution
from pyomo_gp._solving.stages import ArrayStages, NoPlan, locked

NOT_LINEAR = (
    "The model is not linear: only its feasibility is checked, and there is no certificate."
)


class LinearStages(ArrayStages):
    def __init__(self, reading: ModelReading, choice: SolverChoice) -> None:
        super().__init__(reading.numeric(), Optimiser(choice))
        self.reading, self.objectives = reading, reading.objectives


class NonlinearStages:
    """Each stage is solved on the user's model, and then read through its tangents."""

    slacks = (1e-6, 1e-5, 1e-4)  # nonlinear solvers cannot hold a lock exactly
    notes = (NOT_LINEAR,)
    reading: ModelReading

    def __init__(
        self, model: BlockData, ranking: Sequence[Criterion] | None, choice: SolverChoice, why: str
    ) -> None:
        self._model, self._ranking, self.why = model, ranking or [the_objective(model)], why
        self.objectives = [as_objective(item) for item in self._ranking]
        self.count, self.choice, self._solver = len(self.objectives), choice, choice.pyomo_solver()
        self.solver_name = self._solver.name
        Inventory(model)  # checks the blocks' data

    def level(self, solution: Solution) -> tuple[float, float]:
        size = float(np.abs(solution.lp.cost) @ np.abs(solution.x)) + 0.01
        return solution.numeric.signs[solution.stage] * solution.objective, size

    def solve(self, limits: Array, last: Solution | None) -> Solution:
        model, stage, solver = self._model, len(limits), self._solver
        signs = np.array([sign for _, _, sign in self.objectives[:stage]])
        block = stage_block(self.objectives, (signs * limits).tolist())
        variables = model.component_data_objects(Var)
        priced = solver.gives_duals and all(v.fixed or v.is_continuous() for v in variables)
        with _staged(model, block, priced) as suffix:
            try:
                status, message = solver.solve_and_load(model, self.choice.seconds_left())
            except SolverError as error:
                raise SolverError(
                    f"{error} The model went to it as it is, because {self.why}"
                ) from error
            if status in problem.WITHOUT_A_PLAN:
                raise NoPlan(Outcome(status, message=message), stage, None)
            of_locks = [suffix.get(lock, np.nan) for lock in block.lock.values()]
            prices = {id(row): y for row, y in suffix.items() if row.parent_block() is not block}
        self.reading = reading = ModelReading(model, self._ranking, linearise=True)
        numeric = reading.numeric(measure=False)
        # Writers leave constant rows out, and with them their duals of 0.
        duals = [prices.get(id(row), 0.0) for row in reading.constraints]
        y = np.concatenate([duals, signs * of_locks]) if prices else None
        lp = locked(numeric, limits - numeric.offsets[:stage])
        return tangent_solution(reading, numeric, stage, lp, y, status)


@contextmanager
def stage_solver(
    model: BlockData, ranking: Sequence[Criterion] | None, choice: SolverChoice
) -> Iterator[LinearStages | NonlinearStages]:
    """The one that suits the model, which is as it was if the body fails."""
    try:
        reading = ModelReading(model, ranking)
    except NotLinearError as error:
        why = str(error)
    else:
        yield LinearStages(reading, choice.started())
        return
    with undone_on_failure(model):
        yield NonlinearStages(model, ranking, choice.started(), why)


def tangent_solution(
    reading: ModelReading,
    numeric: NumericModel,
    stage: int,
    lp: LP,
    duals: Array | None,
    status: str,
) -> Solution:
    """The solution of a nonlinear model, read through its tangents at the variables' values."""
    check = PrimalCheck(lp, x := reading.current_point(numeric))
    # Nonlinear solvers work to absolute tolerances near 1e-6.
    excess = np.maximum(lp.row_lower - check.activity, check.activity - lp.row_upper)
    rows = (check.row_violations > 100 * TOLERANCE) & (excess > 1e-5)
    outside = np.maximum(lp.lower - x, x - lp.upper)
    columns = (check.column_violations > 100 * TOLERANCE) & (outside > 1e-5)
    broken = reading.row_names(np.flatnonzero(rows[: len(reading.constraints)]))
    if broken := broken + reading.variable_names(np.flatnonzero(columns)):
        status = problem.UNCERTIFIED
        warn_about_solution(
            f"The solution on the model violates {listing(broken)}. Solve it again, in units "
            "that keep its numbers nearer to 1."
        )
    y = None if duals is None or lp.is_mip else numeric.signs[stage] * duals
    return Solution(numeric, stage, lp, no_scaling(lp), status, x, y, None, settled=False)


@contextmanager
def _staged(model: BlockData, block: BlockData, priced: bool) -> Iterator[Suffix]:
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
