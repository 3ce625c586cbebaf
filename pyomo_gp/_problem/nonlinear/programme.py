"""The one way to a nonlinear solver: add rows and locks to a scaled copy, and optimise."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core import (
    Block,
    ConstraintList,
    Objective,
    Param,
    Reals,
    Suffix,
    VarList,
    maximize,
    minimize,
    quicksum,
    value,
)
from pyomo.core.expr import LinearExpression, identify_variables
from scipy import sparse

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import SolverError
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._goal_arrays.perturbation import Edit
from pyomo_gp._lp.problem import Answer, Array
from pyomo_gp._model_reader import components
from pyomo_gp._model_reader.components import Ranked
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import all_variables, undone, with_values
from pyomo_gp._problem.limits import Limits, move_bounds
from pyomo_gp._problem.nonlinear.capable import refuse_if_unfit
from pyomo_gp._problem.nonlinear.scaled_copy import ScaledCopy
from pyomo_gp._problem.nonlinear.sizes import size_of
from pyomo_gp._problem.nonlinear.tangents import tangent_model, violations
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.types import BlockData, BuiltBlock, Expr, ParamData, Row, Variable
from pyomo_gp._solvers.settings import Request
from pyomo_gp._solvers.work import SECOND
from pyomo_gp._status import WITHOUT_A_PLAN, Status
from pyomo_gp._tolerances import NEARBY, SOLVER_TOLERANCE, VISIBLE

if TYPE_CHECKING:
    from pyomo_gp._solvers.pyomo_call import PyomoSolver

TIGHT = 1e-8  # the slack of a lock within which only ties are to be broken
# Near a smooth optimum a slack buys its square root of another aim, so less than this is no gain.
LEAST_GAIN = 5e-4
_LOOSENING = 100  # of the locks, for a solver that cannot hold them as they are
# Such solvers report no work, and the clock must decide nothing, so a call counts by its size.
_WORK_OF_A_CALL = 0.03 * SECOND
_WORK_OF_AN_ENTRY = 1e-4 * SECOND
_BRANCHING = 25  # how many local solves a search of a tree counts for


class Tangent(NamedTuple):
    """The user's model, read at a plan."""

    reading: ModelReading
    numeric: NumericModel
    x: Array


class _Lock(NamedTuple):
    row: Row
    limit: float
    size: float
    slack: float  # a share of the size


class _Shift(NamedTuple):
    """What is added to the bounds of a row or column, and to its body."""

    lower: float = 0.0
    upper: float = 0.0
    body: Expr = 0


class Programme:
    """A problem starts with ``begin``. What it adds or moves lasts until the next one starts.

    Everything here is in the user's units, and every objective is minimised. A position counts the
    rows, and then the columns. ``measured`` has the values of the Params of zero-one scales.
    """

    def __init__(
        self,
        model: BlockData,
        criteria: Sequence[Ranked],
        run: Run,
        why: str,
        outcomes: Sequence[Expr] = (),
        measured: Sequence[tuple[ParamData, float]] = (),
    ) -> None:
        self._model = model
        self._criteria = criteria
        self._outcomes = outcomes
        self._measured = list(measured)
        self.why = why
        self._solver = _pyomo_solver(run)
        self.solver_name = self._solver.name
        record = self._solver.record
        self.is_local = not record.is_global
        components.refuse_unknown_components(model, True, record.takes_disjunctions)
        with with_values(measured):
            self.copy = ScaledCopy(model, criteria, outcomes)
        self.reading = self.copy.reading
        self.numeric = self.copy.numeric
        self.objectives = [sign * body for _, body, sign in self.copy.objectives]
        self.is_mip = self._fix_idle_integers()
        refuse_if_unfit(self.solver_name, record, self.reading, self.is_mip, why)
        self._suffix = self._new_suffix(record.gives_duals and not self.is_mip)
        lp = self.numeric.symbolic.lp
        self._work = _WORK_OF_A_CALL + _WORK_OF_AN_ENTRY * len(lp.rows.row)
        if self.is_mip or not self.is_local:
            self._work *= _BRANCHING
        self._relaxed: tuple[Limits, Array] | None = None
        self._undo = ExitStack()
        self.begin()

    def _fix_idle_integers(self) -> bool:
        """Whether the problem has integers. Some solvers refuse even one that nothing uses."""
        model = self.copy.model
        if any(b.active and b.ctype is not Block for b in components.all_blocks(model)):
            return True
        integers = [v for v in self.copy.variables if not (v.fixed or v.is_continuous())]
        if not integers:
            return False
        parts = [*self.objectives, *(row.expr for row in components.active_rows(model))]
        for part in (part for part in parts if not is_number(part)):
            if any(not v.is_continuous() for v in identify_variables(part, include_fixed=False)):
                return True
        for variable in integers:
            variable.fix(variable.value or 0, skip_validation=True)
        return False

    def _new_suffix(self, is_priced: bool) -> Suffix:
        model = self.copy.model
        for name in ("dual", "rc"):
            for suffix in components.price_suffixes(model, name):
                suffix.parent_block().del_component(suffix)
        if model.component("dual") is None:
            vars(model).pop("dual", None)  # such as m.dual = None
        suffix = Suffix(direction=Suffix.IMPORT)
        if is_priced and not hasattr(model, "dual"):
            model.dual = suffix
        return suffix

    # Stating a problem

    def begin(self, start: Array | None = None) -> None:
        """Without a start, the solver starts from the last plan."""
        self._undo.close()
        model = self.copy.model
        block: BuiltBlock = Block(concrete=True)
        block.added = VarList()
        block.rows = ConstraintList()
        block.loosening = Param(initialize=1.0, mutable=True)
        block.objective = Objective(expr=0)
        model.add_component(unique_component_name(model, "pyomo_gp_stage"), block)
        self._undo.callback(model.del_component, block)
        self._block = block
        self._locks: list[_Lock] = []
        self._shifts: dict[int, _Shift] = {}
        self._copies: dict[int, list[Row]] = {}  # that stand in for the rows that were moved
        if start is not None:
            self.copy.start_from(start)
        if self._relaxed is not None:
            limits, needed = self._relaxed
            changes = needed - limits.bound
            for position, change in zip(limits.position.tolist(), changes.tolist(), strict=True):
                self.move(position, min(change, 0.0), max(change, 0.0))

    def relax(self, limits: Limits, needed: Array) -> None:
        """Move some limits for all later problems."""
        self._relaxed = limits, needed

    def column(self, column: int) -> Expr:
        return float(self.copy.units.columns[column]) * self.reading.variables[column]

    def form(self, matrix: sparse.csr_array, row: int) -> Expr:
        """A row of coefficients as an expression."""
        span = slice(*matrix.indptr[row : row + 2])
        pairs = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
        terms = [number * self.column(column) for number, column in pairs if number]
        return quicksum(terms) if terms else LinearExpression([])

    def goal_value(self, goal: int) -> Expr:
        """A goal's expression, but for a constant."""
        goals = self.numeric.goals
        row = goals.row[goal]
        body = float(self.copy.units.rows[row]) * self.reading.constraints[row].body
        deviations = self.column(goals.under[goal]) - self.column(goals.over[goal])
        return body - deviations - self.form(self.numeric.shift_matrix, goal)

    def add_variable(self, start: float, lower: float | None = None) -> Variable:
        variable = self._block.added.add()
        variable.setlb(lower)
        variable.set_value(start, skip_validation=True)
        return variable

    def add_row(self, body: Expr, upper: float = 0.0) -> Row:
        """Both must have no unit."""
        return self._block.rows.add((None, body, upper))

    def lock(
        self, body: Expr, limit: float, slack: float = SOLVER_TOLERANCE, size: float | None = None
    ) -> None:
        """Hold an expression to a limit that the start keeps. No solver can do so exactly."""
        size = size or size_of(body).terms
        upper = limit / size + slack * self._block.loosening
        if is_number(body) or body.is_fixed():
            body = limit + self.add_variable(0.0, lower=0.0)  # so that it is still a row
        self._locks.append(_Lock(self.add_row(body / size, upper), limit, size, slack))

    def move(self, position: int, lower: float = 0.0, upper: float = 0.0, body: Expr = 0) -> None:
        """Add to the bounds of a row or column, and to its body."""
        so_far = self._shifts.get(position, _Shift())
        self._shifts[position] = _Shift(
            so_far.lower + lower, so_far.upper + upper, so_far.body + body
        )

    def apply(self, edit: Edit) -> None:
        height = len(self.reading.constraints)
        for row, column, amount in edit.entries:
            self.move(int(row), body=float(amount) * self.column(column))
        for row, lower, upper in edit.row_bounds:
            self.move(int(row), float(lower), float(upper))
        for column, amount in edit.lowers:
            self.move(height + int(column), lower=float(amount))
        for column, amount in edit.uppers:
            self.move(height + int(column), upper=float(amount))

    def switch_off(self, rows: Array) -> None:
        for row in (self.reading.constraints[k] for k in rows):
            if row.active:
                row.deactivate()
                self._undo.callback(row.activate)

    def _apply_shifts(self) -> None:
        height = len(self.reading.constraints)
        for position, shift in self._shifts.items():
            if position >= height:
                self._shift_column(position - height, shift)
            elif self.reading.constraints[position].active:
                self._shift_row(position, shift)
        self._shifts = {}

    def _shift_row(self, position: int, shift: _Shift) -> None:
        row = self.reading.constraints[position]
        unit = float(self.copy.units.rows[position])
        lower, upper = _shifted(row.lb, row.ub, shift, unit)
        body = row.body + shift.body / unit
        self.switch_off(np.array([position]))
        self._copies[position] = self._bounded(lower, body, upper)

    def _shift_column(self, column: int, shift: _Shift) -> None:
        variable = self.reading.variables[column]
        unit = float(self.copy.units.columns[column])
        lower, upper = _shifted(variable.lb, variable.ub, shift, unit)
        self._undo.callback(setattr, variable, "bounds", variable.bounds)
        if variable.is_continuous() and variable.domain.bounds() != (None, None):
            self._undo.callback(setattr, variable, "domain", variable.domain)
            variable.domain = Reals
        if is_number(shift.body):
            variable.bounds = lower, upper
        else:
            variable.bounds = None, None
            self._bounded(lower, variable + shift.body / unit, upper)

    def _bounded(self, lower: float | None, body: Expr, upper: float | None) -> list[Row]:
        if lower is None and upper is None:
            return []
        if lower == upper:
            return [self._block.rows.add(body == lower)]
        return [self._block.rows.add((lower, body, upper))]

    # Solving it

    def minimise(self, body: Expr, run: Run, warm: bool = False, sign: int = 1) -> Answer:
        """The answer has a plan, and any prices of the rows and then of the locks.

        With ``sign=-1`` the solver sees the opposite, maximised, as the user wrote it.
        """
        self._apply_shifts()
        # Solvers scale a steep objective down, but take a gentle one for flat. The options of
        # a global solver may hold values of the objective, so there it keeps its unit.
        self._weight = 1.0
        if self.is_local or not run.options:
            self._weight = min(size_of(body).steepest, 1.0)
        self._sign = sign
        self._block.objective.set_value(sign * body / self._weight)
        self._block.objective.sense = minimize if sign > 0 else maximize
        start = self.copy.plan()
        answer = self._call(run, warm)
        if self._locks and answer.status in (Status.INFEASIBLE, Status.FAILED):
            self.copy.start_from(start)
            self._block.loosening.set_value(_LOOSENING)
            answer = self._call(run, warm)
            if answer.status == Status.INFEASIBLE:  # a mistake, as the start keeps the locks
                answer = replace(answer, status=Status.FAILED)
        if answer.x is None:
            self.copy.start_from(start)
        return answer

    def improve(self, body: Expr, run: Run, sign: int = 1) -> Answer:
        """Minimise from a feasible start, which stays unless the answer is a plan and no worse."""
        start = self.copy.plan()
        before = value(body, exception=False)
        try:
            answer = self.minimise(body, run, True, sign)
        except KeyboardInterrupt as interrupt:
            run.keep_best_after(interrupt)
            answer = Answer(Status.FEASIBLE)
        except SolverError as error:
            answer = Answer(Status.FAILED, message=str(error))
        if answer.status == Status.OPTIMAL and answer.x is not None:
            return answer
        # A solver that is stopped may give any point.
        if answer.x is not None and self.is_feasible() and (before is None or value(body) < before):
            return answer
        self.copy.start_from(start)
        status = answer.status if answer.status != Status.OPTIMAL else Status.FAILED
        return replace(answer, status=status, x=None, y=None)

    def silence(self) -> None:
        """The log that the user asked for is that of their own solve."""
        self._solver.tee = False

    def _call(self, run: Run, warm: bool) -> Answer:
        def call(seconds: float) -> Answer:
            request = Request(seconds, warm and self.is_mip, extra=self._solver.record.for_duals)
            self._suffix.direction = Suffix.IMPORT
            self._suffix.clear()
            if self.is_local and not self.is_mip:
                self._step_inside()
            word, is_loaded, _, status = self._solver.solve(self.copy.model, request)
            answer = Answer(status, message=word, work=self._work)
            if not is_loaded or status in WITHOUT_A_PLAN:
                return answer
            return replace(answer, x=self._plan(), y=self._prices())

        try:
            return replace(run, attempt="the model as it is").call(self.solver_name, call)
        except SolverError as error:
            raise SolverError(
                f"{error} The model went to it as it is, because {self.why}"
            ) from error

    def _step_inside(self) -> None:
        """On a bound a function may have no slope, as sqrt has none at 0, and a solver gives up."""
        for variable in compress(self.reading.variables, self.reading.curved_columns):
            lower, upper = variable.bounds
            if variable.value is not None and variable.value in (lower, upper) and lower != upper:
                step = TIGHT * (1 + abs(variable.value))
                if not variable.fixed:
                    inside = variable.value + (step if variable.value == lower else -step)
                    variable.set_value(inside, skip_validation=True)

    def _plan(self) -> Array:
        """Within its bounds, which an interior point oversteps by a hair."""
        for variable in self.copy.variables:
            lower, upper = variable.bounds
            if variable.value is None or variable.fixed:
                continue
            if lower is not None and 0 < lower - variable.value <= NEARBY * (1 + abs(lower)):
                variable.set_value(lower, skip_validation=True)
            elif upper is not None and 0 < variable.value - upper <= NEARBY * (1 + abs(upper)):
                variable.set_value(upper, skip_validation=True)
        return self.copy.plan()

    def _prices(self) -> Array | None:
        if not len(self._suffix):
            return None
        of_rows = [
            sum(map(self.price, self._copies.get(k, [row])))
            for k, row in enumerate(self.reading.constraints)
        ]
        of_locks = [self.price(lock.row) / lock.size for lock in self._locks]
        return np.r_[np.array(of_rows) / self.copy.units.rows, of_locks]

    def price(self, row: Row) -> float:
        """How the last objective moves with the row's bound; NaN if the solver did not say."""
        return self._sign * self._weight * self._suffix.get(row, math.nan)

    def is_feasible(self) -> bool:
        """Whether the last plan keeps every row of the problem, to such a solver's tolerance."""
        for row in components.active_rows(self.copy.model):
            body = value(row.body, exception=False)
            if body is None or isinstance(body, complex):
                return False
            lower = -math.inf if row.lb is None else row.lb
            upper = math.inf if row.ub is None else row.ub
            if not max(lower - body, body - upper) <= VISIBLE * (1 + abs(body)):
                return False
        return True

    @property
    def limits(self) -> Array:
        """To which the locks were held."""
        loosening = value(self._block.loosening)
        return np.array([lock.limit + lock.slack * loosening * lock.size for lock in self._locks])

    # Reading the answer

    def read(self, plan: Array) -> Tangent:
        """With the blocks' variables as the plan implies, unless the plan needs them otherwise."""
        tangent = self.read_as_it_is(plan)
        reading, numeric, x = tangent
        implied = recompute_auxiliaries(numeric, x)
        lp = numeric.constraints
        rise = numeric.costs @ (implied - x)
        sizes = abs(numeric.costs) @ np.maximum(np.abs(x), self.copy.units.columns * (x != implied))
        before, after = (sum(map(len, violations(lp, p, self.copy.units))) for p in (x, implied))
        if after > before or (rise > NEARBY * sizes).any():
            return tangent
        if (reading.curved_columns & (implied != x)).any():
            return self.read_as_it_is(np.r_[implied, plan[len(x) :]])
        return Tangent(reading, numeric, implied)

    def read_as_it_is(self, plan: Array) -> Tangent:
        model = self._model
        lp = self.numeric.constraints
        x = plan[: self.copy.width]
        x = np.where(np.isnan(x), np.clip(0.0, lp.lower, lp.upper), x)
        with undone(model, all_variables(model), always=True), with_values(self._measured):
            self.copy.put_on_original(np.r_[x, plan[len(x) :]])
            reading = ModelReading(model, self._criteria, True, outcomes=self._outcomes)
        reading.measured = self._measured
        if self._relaxed is not None:
            move_bounds(reading, *self._relaxed)
        return Tangent(reading, tangent_model(reading), x)


def value_of(expression: Expr) -> float:
    return float(value(expression))


def _shifted(
    lower: float | None, upper: float | None, shift: _Shift, unit: float
) -> tuple[float | None, float | None]:
    ends = np.array([lower, upper], dtype=float) + np.array([shift.lower, shift.upper]) / unit
    lower, upper = (end if math.isfinite(end) else None for end in ends.tolist())
    return lower, upper


def _pyomo_solver(run: Run) -> "PyomoSolver":
    # Imported late: loading every Pyomo plugin is slow, and HiGHS needs none.
    from pyomo_gp._solvers.pyomo_call import PyomoSolver

    return PyomoSolver(run.solver, run.options, run.tee)
