"""Solve a model at the values of one Param that a frontier asks for."""

from dataclasses import replace

import numpy as np
from pyomo.core import Var
from pyomo.core.expr import replace_expressions
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import NoPlan, each_stage
from pyomo_gp._errors import ModelError, SolverError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.gaps import hides_the_goals, unresolved_cost
from pyomo_gp._lp.problem import LP, Array, finite_or_zero
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.backends import LinearStages
from pyomo_gp._problem.failures import doubts, explaining
from pyomo_gp._pyomo_tools.linear_terms import NonlinearTerm, linear_parts
from pyomo_gp._pyomo_tools.types import Expr, ParamData
from pyomo_gp._status import Status
from pyomo_gp._studies.parametric.envelope import Probe
from pyomo_gp._studies.parametric.params import SweptParams
from pyomo_gp._tolerances import EXACT

USE_SWEEP = "Use gp.sweep to solve it over a grid."
_FIXED_SCALE = "A target needs a fixed scale, such as a number."


class Tracer:
    """Solves the model at any value of the Param.

    A Param in the bounds is in the objective of the dual, so there the prices play the part of the
    plan.
    """

    def __init__(
        self, reading: ModelReading, param: ParamData, run: Run, low: float, high: float
    ) -> None:
        self._reading = reading
        self._param = param
        self.low = low
        self.high = high
        self._swept = SweptParams(reading, [param], run)
        self._run = run = replace(run.started(), is_study=True)
        self.moves_bounds = _moves_bounds(reading, param, self._swept)
        self._optimiser = Optimiser(run)
        self.solves = 0
        self.unresolved = 0.0
        self.notes: list[str] = []
        if self.moves_bounds:
            self._keep_to_feasible_values()

    def _numeric(self, at: float) -> NumericModel:
        return self._swept.study.numeric(self._swept.at([at], self._run))

    def _keep_to_feasible_values(self) -> None:
        """Two LPs, in which the Param is a variable, find how far it can go."""
        first, last = (self._numeric(at).constraints for at in (self.low, self.high))
        height, width = first.shape
        span = self.high - self.low
        rows = sparse.vstack([first.matrix, sparse.eye_array(width)] * 2, format="csr")
        bounds = _bounds(first)
        slopes = finite_or_zero(_bounds(last)) - finite_or_zero(bounds)
        is_lower = np.arange(len(bounds)) < height + width
        free = np.full(width, np.inf)
        lower = np.where(is_lower, bounds, -np.inf)
        upper = np.where(is_lower, np.inf, bounds)
        lp = LP(rows, lower, upper, -free, free, np.zeros(width), first.integer)
        lp = lp.with_columns(-slopes[:, None], upper=1).only_rows(np.isfinite(bounds))
        optimiser = Optimiser(self._run.on_highs("the feasible values"))
        ends = [optimiser.solve(lp.with_cost(np.append(np.zeros(width), sign))) for sign in (1, -1)]
        if all(end.status == Status.OPTIMAL for end in ends):
            start, stop = (float(end.point[-1]) for end in ends)
            if start < stop and (start > 0 or stop < 1):
                self.low = self.low + start * span
                self.high = self.high - (1 - stop) * span
                cuts = ("below", self.low, start > 0), ("above", self.high, stop < 1)
                beyond = " or ".join(f"{side} {at:.9g}" for side, at, is_cut in cuts if is_cut)
                self.notes.append(f"The model has no plan {beyond}.")

    def probe(self, at: float) -> Probe | None:
        """None once the time is up."""
        numeric = self._numeric(at)
        where = f" at {self._param.name} = {at:.9g}"
        stages = LinearStages(self._reading, numeric, self._optimiser)
        with explaining(stages, where):
            try:
                (solution,) = each_stage(stages)
            except NoPlan as failure:
                if failure.outcome.status == Status.TIME_LIMIT:
                    return None
                raise
        if solution.status == Status.TIME_LIMIT:
            return None
        if solution.status != Status.OPTIMAL or hides_the_goals(solution.lp, solution.x):
            why = " ".join(doubts(self._reading, solution)) or "Try another solver."
            raise SolverError(f"'{stages.solver_name}' proved no optimum{where}. {why}")
        self.solves += 1
        self.unresolved = max(self.unresolved, unresolved_cost(solution.lp, solution.x))
        if not self.moves_bounds or solution.y is None:
            return Probe(at, numeric.cost(0), solution.x, solution)
        lp = solution.lp
        check = solution.dual_check
        # A multiplier's sign tells which bound it prices.
        prices = np.r_[check.y, check.reduced * (np.abs(check.column_shares) > EXACT)]
        on_lower = prices.clip(0)
        on_upper = prices.clip(None, 0)
        return Probe(at, -finite_or_zero(_bounds(lp)), np.r_[on_lower, on_upper], solution)

    def solution(self, own: Probe, end: Probe) -> Solution:
        """A segment's plan and prices at one of its ends."""
        if self.moves_bounds:
            return end.solution.with_outcome(y=own.solution.y)
        lp = end.solution.lp
        x = own.x
        y = end.solution.y
        if lp.is_mip:
            y = None
            if self._run.in_overtime().goes_on():
                y = self._optimiser.price(lp, x).y
        return end.solution.with_outcome(x=x, y=y)


def _bounds(lp: LP) -> Array:
    return np.concatenate([lp.row_lower, lp.lower, lp.row_upper, lp.upper])


def _moves_bounds(reading: ModelReading, param: ParamData, swept: SweptParams) -> bool:
    """Whether the Param enters bounds rather than costs; refuse any other."""
    lp = reading.symbolic.lp
    leaves = reading.reader.terms.leaves
    stand_in = Var()
    degrees = np.zeros(len(leaves))
    stand_in.construct()
    for leaf in swept.dependent:
        degrees[leaf] = _degree(replace_expressions(leaves[leaf], {id(param): stand_in}))
    degree = lp.factors.total(degrees)
    in_rows = degree[lp.rows.values.factor]
    in_costs = degree[lp.objectives.values.factor]
    if len(rows := lp.rows.row[(in_rows > 0) & (lp.rows.column >= 0)]):
        (name,) = reading.row_names(rows[:1])
        raise ModelError(
            f"'{param.name}' enters '{name}' as a coefficient, and frontier needs a Param that "
            f"enters only the objective, or only bounds. {_FIXED_SCALE} {USE_SWEEP}"
        )
    bounds = (lp.row_lower, lp.row_upper, lp.lower, lp.upper)
    in_bounds = max(part.max(initial=0) for part in (in_rows, *(degree[b.factor] for b in bounds)))
    if in_bounds and (in_costs[lp.objectives.column >= 0].any() or reading.measured):
        problem = f"enters both bounds and costs. {_FIXED_SCALE}"
    elif max(in_bounds, in_costs.max(initial=0)) > 1:
        problem = "does not enter the model linearly."
    elif in_bounds and lp.integer.any():
        problem = "enters a bound of a model with integers, whose prices do not give its curve."
    else:
        return bool(in_bounds)
    raise ModelError(f"'{param.name}' {problem} {USE_SWEEP}")


def _degree(expression: Expr) -> int:
    """1 if it is linear for all values of the other Params, else 2."""
    try:
        linear_parts(expression)
    except NonlinearTerm:
        return 2
    return 1
