"""Read the plan of a nonlinear model through its tangents, and check it and its prices."""

import numpy as np

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Hold, Solution
from pyomo_gp._errors import listing, warn_about_solution
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.certificate import PrimalCheck
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import undone
from pyomo_gp._problem.nonlinear.sizes import size_of
from pyomo_gp._problem.nonlinear.units import Units, units_of
from pyomo_gp._status import Status
from pyomo_gp._tolerances import NEARBY, SOLVER_TOLERANCE, VISIBLE

NOT_LINEAR = (
    "The model is not linear: the plan's feasibility is checked, and that any prices fit it, but "
    "there is no certificate."
)
UNFIT_PRICES = (
    "The solver's prices do not fit this plan by the KKT conditions, so none are shown. They may "
    "belong to another optimum. Solve again from this plan with a local solver, such as 'ipopt'."
)
_UNBALANCED = 1e-3  # the share of a variable's terms in its condition that is more than noise


def tangent_model(reading: ModelReading) -> NumericModel:
    numeric = reading.numeric()
    numeric.noise = SOLVER_TOLERANCE  # an interior point never quite reaches a target
    return numeric


def violations(lp: LP, x: Array, units: Units) -> tuple[Array, Array]:
    """The rows and the columns that a plan breaks by more than such a solver's tolerance."""
    check = PrimalCheck(lp, x)
    excess = np.maximum(lp.row_lower - check.activity, check.activity - lp.row_upper)
    outside = np.maximum(lp.lower - x, x - lp.upper)
    rows = (check.row_violations > VISIBLE) & (excess > NEARBY * units.rows)
    columns = (check.column_violations > VISIBLE) & (outside > NEARBY * units.columns)
    return np.flatnonzero(rows), np.flatnonzero(columns)


def broken_limits(reading: ModelReading, numeric: NumericModel, x: Array) -> list[str]:
    return reading.names(*violations(numeric.constraints, x, units_of(numeric)))


def checked(reading: ModelReading, solution: Solution) -> Solution:
    """Uncertified, with a warning, if its plan breaks a limit."""
    if not (broken := broken_limits(reading, solution.numeric, solution.x)):
        return solution
    warn_about_solution(
        f"The solution on the model violates {listing(broken)}. Solve it again, in units that "
        "keep its numbers nearer to 1."
    )
    return solution.with_outcome(status=Status.UNCERTIFIED)


def objective_size(reading: ModelReading) -> float:
    with undone(reading.model, reading.variables, always=True):
        return size_of(reading.objectives[0].expression).terms


def solution_on_model(reading: ModelReading, run: Run) -> Solution:
    """The plan that the variables hold, with the prices in ``m.dual``."""
    numeric = tangent_model(reading)
    x, _ = reading.plan(numeric)
    y = reading.suffix_duals(numeric, run)
    if y is not None:
        y = numeric.signs[0] * y
    size = objective_size(reading)
    outcome = Outcome(Status.FEASIBLE, x, y)
    return checked(reading, tangent_solution(reading, numeric, outcome, np.zeros(0), size))


def tangent_solution(
    reading: ModelReading,
    numeric: NumericModel,
    outcome: Outcome,
    limits: Array,
    size: float,
) -> Solution:
    """The stage after those that ``limits`` hold. ``size`` is that of its objective's terms.

    The outcome's prices are those of the rows and then of the locks. They are dropped, with a
    ``fault``, unless they fit the plan.
    """
    stage = len(limits)
    limits = limits - numeric.offsets[:stage]
    lp = numeric.lp(stage).with_rows(numeric.costs[:stage], upper=limits)
    height = numeric.constraints.shape[0]
    holds = (Hold(limit, slice(row, row + 1)) for row, limit in enumerate(limits, height))
    y = None
    fault = ""
    if outcome.y is not None and not lp.is_mip:
        conditions = Conditions(reading, numeric, lp, outcome.point, outcome.y, size)
        if conditions.hold:
            y = conditions.prices_without_noise()
        else:
            fault = UNFIT_PRICES
    outcome = Outcome(outcome.status, outcome.x, y, lp=lp, fault=fault)
    return Solution(numeric, stage, outcome, recomputed=False, holds=tuple(holds))


class Conditions:
    """The KKT conditions of a plan and its prices. ``size`` is that of the objective's terms.

    A misfit is what a move across the room of a row or a variable would gain, as a share of that.
    """

    def __init__(
        self, reading: ModelReading, numeric: NumericModel, lp: LP, x: Array, y: Array, size: float
    ) -> None:
        self._numeric = numeric
        self._lp = lp
        self._y = y
        self._units = units = units_of(numeric)
        activity = lp.matrix @ x
        self._row_reach = lp.sizes @ np.abs(x)
        self._row_reach[: len(units.rows)] += units.rows
        self._row_room = np.where(y > 0, activity - lp.row_lower, lp.row_upper - activity)
        self.row_misfits = np.abs(y) * np.minimum(self._row_room, self._row_reach) / size
        reduced = lp.cost - lp.matrix.T @ y
        terms = np.abs(lp.cost) + lp.sizes.T @ np.abs(y)
        room = np.where(reduced > 0, x - lp.lower, lp.upper - x)
        self._room = np.minimum(room, np.abs(x) + units.columns)
        is_unbalanced = np.abs(reduced) > _UNBALANCED * terms
        is_unbalanced[reading.reader.columns.among(reading.reader.terms.without_slope)] = False
        self.column_misfits = np.where(is_unbalanced, np.abs(reduced) * self._room / size, 0.0)

    @property
    def hold(self) -> bool:
        return not (np.r_[self.row_misfits, self.column_misfits] > VISIBLE).any()

    def prices_without_noise(self) -> Array:
        """A row with room has no price. Nor has a goal whose deviation is free to take it up."""
        y = self._y.copy()
        height = len(self._units.rows)
        has_room = self._row_room > VISIBLE * self._row_reach
        y[:height][has_room[:height] & ~np.isnan(y[:height])] = 0.0
        reduced = self._lp.cost - self._lp.matrix.T @ y
        goals = self._numeric.goals
        for deviations in (goals.under, goals.over):
            is_inside = self._room[deviations] > VISIBLE * self._units.columns[deviations]
            is_free = np.abs(reduced[deviations]) > np.abs(y[goals.row]) / 2
            y[goals.row[is_inside & is_free]] = 0.0
        return y
