"""A model that is not linear goes to the solver as it is, one stage at a time."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core import Block, Suffix
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Hold, Solution
from pyomo_gp._engine.stages import NoPlan
from pyomo_gp._errors import ModelError, SolverError, listing, warn_about_solution
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.certificate import PrimalCheck
from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._model_reader import components
from pyomo_gp._model_reader.components import Criterion, Ranked
from pyomo_gp._model_reader.inventory import Inventory
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import all_variables
from pyomo_gp._peaks.curvature import PeakFinder
from pyomo_gp._problem.stage_block import stage_block
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.types import BlockData, BuiltBlock, Expr, Variable
from pyomo_gp._solvers.settings import Request
from pyomo_gp._status import STOPPED, WITHOUT_A_PLAN, Status
from pyomo_gp._tolerances import NEARBY, SOLVER_TOLERANCE, VISIBLE

if TYPE_CHECKING:
    from pyomo_gp._solvers.pyomo_call import PyomoSolver

NOT_LINEAR = (
    "The model is not linear: only its feasibility is checked, and there is no certificate."
)
_LEAST_LOCK_SIZE = 0.01  # gives a lock at 0 a slack of 1e-8, such solvers' absolute tolerance
_LOCK_SLACKS = SOLVER_TOLERANCE, VISIBLE  # nonlinear solvers cannot hold a lock exactly


class NonlinearStages:
    """Each stage is solved on the user's model, and then read through its tangents."""

    notes = (NOT_LINEAR,)
    reading: ModelReading
    _limits: list[float]
    _sizes: list[float]  # of the terms of each lock

    def __init__(
        self,
        model: BlockData,
        ranking: Sequence[Criterion] | None,
        run: Run,
        warm: bool,
        why: str,
    ) -> None:
        self._model = model
        self.why = why
        self._ranking = ranking or [components.the_objective(model)]
        self.objectives = [components.as_objective(item) for item in self._ranking]
        self.count = len(self.objectives)
        self._solver = _pyomo_solver(run)
        self._warm = warm
        self.solver_name = self._solver.name
        self.run = run.started()
        components.refuse_unknown_components(model, True, self._solver.record.takes_disjunctions)
        record = self._solver.record
        if not (record.takes_nonlinear or (record.takes_sets and "SOSConstraint" in why)):
            raise SolverError(
                f"'{self.solver_name}' cannot solve this model, because {why} Name a solver that "
                "can: 'scip_direct' (pip install pyscipopt), or, without integers, 'ipopt'."
            )
        for name, expression, _ in self.objectives:
            if PeakFinder().holds_extreme(expression):
                raise ModelError(
                    f"The criterion '{name}' has a peak, which needs a linear model, but {why} "
                    "Or put the peak in a Goal."
                )
        Inventory(model)  # checks the blocks' data

    def solve(self, last: Solution | None, allowance: float, run: Run) -> Solution:
        if last is None:
            self._limits = []
            self._sizes = []
            return self._solve(np.zeros(0), None, run)
        self._limits.append(last.numeric.signs[last.stage] * last.objective + allowance)
        self._sizes.append(float(np.abs(last.lp.cost) @ np.abs(last.x)) + _LEAST_LOCK_SIZE)
        for slack in _LOCK_SLACKS:
            try:
                return self._solve(self._limits + slack * np.array(self._sizes), last, run)
            except NoPlan as failure:
                if failure.outcome.status not in (Status.INFEASIBLE, Status.FAILED):
                    raise
                # The last plan satisfies the locks, so even "infeasible" is a mistake.
                outcome = Outcome(Status.FAILED, answer=failure.outcome.answer)
        raise NoPlan(outcome, last.stage + 1, None)

    def _stage_block(self, bounds: Array) -> BuiltBlock:
        stage = len(bounds)
        objectives = list(self.objectives)
        for earlier, (name, expression, sign) in enumerate(objectives[:stage]):
            # Solvers relax a row by a share of its bound, so keep the constant out of the bound.
            parts = generate_standard_repn(expression, quadratic=False)
            bounds[earlier] = bounds[earlier] - parts.constant
            parts.constant = 0
            objectives[earlier] = Ranked(name, parts.to_expression(), sign)
        return stage_block(objectives, bounds.tolist())

    def _solve(self, limits: Array, last: Solution | None, run: Run) -> Solution:
        model = self._model
        stage = len(limits)
        solver = self._solver
        signs = np.array([sign for _, _, sign in self.objectives[:stage]])
        block = self._stage_block(signs * limits)
        is_mip, idle = _integers(model, [expression for _, expression, _ in self.objectives])
        if is_mip and not solver.record.takes_integers:
            raise SolverError(f"'{solver.name}' cannot solve a model with integers. Try 'mindtpy'.")
        is_priced = solver.record.gives_duals and not is_mip
        is_warm = is_mip and bool(self._warm or last)

        def call(seconds: float) -> Answer:
            request = Request(seconds, warm=is_warm, extra=solver.record.for_duals)
            word, is_loaded, _, status = solver.solve(model, request)
            # The plan is on the model, so an empty array stands for it.
            return Answer(status, np.zeros(0) if is_loaded else None, message=word)

        with _staged(model, block, is_priced, idle) as suffix:
            try:
                answer = replace(run, attempt="the model as it is").call(solver.name, call)
            except SolverError as error:
                raise SolverError(
                    f"{error} The model went to it as it is, because {self.why}"
                ) from error
            status = answer.status
            is_loaded = answer.x is not None
            if status in WITHOUT_A_PLAN or not (is_loaded or (status in STOPPED and last)):
                raise NoPlan(Outcome(status, answer=answer), stage, None)
            of_locks = [suffix.get(lock, np.nan) for lock in block.lock.values()]
            prices = {id(row): y for row, y in suffix.items() if row.parent_block() is not block}
        self.reading = reading = ModelReading(model, self._ranking, linearise=True)
        numeric = reading.numeric()
        duals = reading.known_duals(numeric, [prices.get(id(row)) for row in reading.constraints])
        y = None
        if prices:
            y = np.concatenate([duals, signs * np.array(of_locks, dtype=float)])
        limits = limits - numeric.offsets[:stage]
        height = numeric.constraints.shape[0]
        lp = numeric.lp(stage).with_rows(numeric.costs[:stage], upper=limits)
        holds = (Hold(limit, slice(row, row + 1)) for row, limit in enumerate(limits, height))
        solution = linearised_solution(reading, numeric, stage, lp, y, status)
        return replace(solution, earlier=(*last.earlier, last) if last else (), holds=tuple(holds))


def _pyomo_solver(run: Run) -> "PyomoSolver":
    # Imported late: loading every Pyomo plugin is slow, and HiGHS needs none.
    from pyomo_gp._solvers.pyomo_call import PyomoSolver

    return PyomoSolver(run.solver, run.options, run.tee)


def _integers(model: BlockData, objectives: list[Expr]) -> tuple[bool, list[Variable]]:
    """Whether an active row or objective holds an unfixed integer; if not, the others."""
    integers = [v for v in all_variables(model) if not (v.fixed or v.is_continuous())]
    rows = components.active_rows(model) if integers else []
    parts = (e for e in (*objectives, *(row.expr for row in rows)) if not is_number(e))
    is_mip = any(not v.is_continuous() for e in parts for v in identify_variables(e, False))
    is_mip |= any(b.active and b.ctype is not Block for b in components.all_blocks(model))
    return is_mip, [] if is_mip else integers


def linearised_solution(
    reading: ModelReading,
    numeric: NumericModel,
    stage: int,
    lp: LP,
    duals: Array | None,
    status: Status,
) -> Solution:
    """The solution of a nonlinear model, read through its tangents at the variables' values."""
    numeric.noise = SOLVER_TOLERANCE  # an interior point never quite reaches a target
    x, _ = reading.plan(numeric)
    check = PrimalCheck(lp, x)
    # Nonlinear solvers work to absolute tolerances near 1e-6.
    excess = np.maximum(lp.row_lower - check.activity, check.activity - lp.row_upper)
    rows = (check.row_violations > VISIBLE) & (excess > NEARBY)
    outside = np.maximum(lp.lower - x, x - lp.upper)
    columns = (check.column_violations > VISIBLE) & (outside > NEARBY)
    rows = rows[: len(reading.constraints)]
    if broken := reading.names(np.flatnonzero(rows), np.flatnonzero(columns)):
        status = Status.UNCERTIFIED
        warn_about_solution(
            f"The solution on the model violates {listing(broken)}. Solve it again, in units "
            "that keep its numbers nearer to 1."
        )
    if duals is None or lp.is_mip:
        y = None
    else:
        y = numeric.signs[stage] * duals
    return Solution(numeric, stage, Outcome(status, x, y, lp=lp), recomputed=False)


@contextmanager
def _staged(
    model: BlockData, block: BlockData, priced: bool, idle: list[Variable]
) -> Iterator[Suffix]:
    """For one solve, put a stage's block in place of the objectives, with an empty suffix."""
    with ExitStack() as undo:
        for variable in idle:  # some solvers refuse a model for an integer that nothing uses
            undo.callback(variable.set_value, variable.value, skip_validation=True)
            undo.callback(variable.unfix)
            variable.fix(variable.value or 0, skip_validation=True)
        for objective in components.active_objectives(model):
            objective.deactivate()
            undo.callback(objective.activate)
        model.add_component(unique_component_name(model, "pyomo_gp_stage"), block)
        undo.callback(model.del_component, block)
        if "dual" in vars(model) and model.component("dual") is None:  # such as m.dual = None
            undo.callback(setattr, model, "dual", vars(model).pop("dual"))
        suffix = components.suffix_named(model, "dual")
        if suffix is None:
            suffix = Suffix(direction=Suffix.LOCAL)
            if priced and not hasattr(model, "dual"):
                model.dual = suffix
                undo.callback(model.del_component, suffix)
        undo.callback(setattr, suffix, "direction", suffix.direction)
        if priced:
            suffix.direction = Suffix.IMPORT
        else:
            suffix.direction = Suffix.LOCAL
        suffix.clear()
        yield suffix
