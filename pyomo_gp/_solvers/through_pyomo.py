"""Solve an LP on any Pyomo solver, by way of a throw-away model."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pyomo_gp._errors import SolverError
from pyomo_gp._lp.dual import BOTH, LOWER, UPPER, Multipliers
from pyomo_gp._lp.problem import LP, Answer, Array, inner
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.linear_terms import quadratic_form
from pyomo_gp._pyomo_tools.types import BuiltBlock, Expr
from pyomo_gp._solvers.highs import Method
from pyomo_gp._solvers.pyomo_call import PyomoSolver
from pyomo_gp._solvers.settings import Request
from pyomo_gp._status import WITHOUT_A_PLAN, Status
from pyomo_gp._tolerances import NEARBY, PRINTED_DIGITS, SOLVER_INFINITY

_IRRATIONAL = math.sqrt(2)


class ThroughPyomo:
    """Has the interface of ``Highs``."""

    def __init__(self, solver: PyomoSolver, is_limited: bool) -> None:
        self._solver = solver
        self._is_limited = is_limited
        self.name = solver.name
        self.record = solver.record
        self.settings = solver.settings

    def solve(self, lp: LP, seconds: float = math.inf, method: Method | None = None) -> Answer:
        if lp.is_mip and not self.record.takes_integers:
            raise SolverError(f"'{self.name}' cannot solve a model with integers. Use 'highs'.")
        if lp.hessian is not None and not self.record.takes_nonlinear:
            raise SolverError(
                f"'{self.name}' cannot solve a quadratic objective. Name no solver, or 'highs'."
            )
        method = method or Method()
        is_warm = lp.is_mip and lp.start is not None and self.record.takes_starts
        request = Request(seconds, method.strict, bool(lp.sense), self._is_limited, is_warm)
        if not method.is_second_opinion:
            return self._solve(lp, request)
        # Without its preprocessing, CBC takes round costs to mean a whole objective, and cuts off
        # the optimum.
        factor = 1.0 if lp.sense else _IRRATIONAL
        odd = replace(lp, cost=lp.cost * factor, offset=lp.offset * factor)
        answer = self._solve(odd, replace(request, extra=self.record.second_opinion))
        if answer.bound is None:
            return answer
        return replace(answer, bound=answer.bound / factor)

    def _solve(self, lp: LP, request: Request) -> Answer:
        filled = np.diff(lp.matrix.indptr) > 0
        has_lower = filled & (lp.row_lower > -SOLVER_INFINITY)
        has_upper = filled & (lp.row_upper < SOLVER_INFINITY)
        # A ranged row becomes two, whose duals every interface reports alike.
        rows = Multipliers.of(has_lower, has_upper, filled & (lp.row_lower == lp.row_upper))
        with paused_collection():
            model = _build(lp, rows)
        if self.record.gives_duals and not lp.is_mip:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        word, is_loaded, bounds, status = self._solver.solve(model, request)
        if status in WITHOUT_A_PLAN or not is_loaded:
            return Answer(status, message=word)
        sign = lp.sense or 1
        x = np.array([variable.value or 0.0 for variable in model.x.values()], dtype=float)
        if lp.is_mip:
            bound = self._bound(bounds[sign < 0], sign, status, inner(lp.cost, x) + lp.offset)
            is_unproved = bound is None and status == Status.OPTIMAL
            return Answer(Status.FEASIBLE if is_unproved else status, x, None, bound, word)
        if not len(getattr(model, "dual", ())):
            return Answer(status, x, message=word)
        # Some solvers list only the duals that are not 0. The check proves these, or fails.
        duals = np.array([model.dual.get(row) or 0.0 for row in model.row.values()], dtype=float)
        return Answer(
            status, x, sign * np.bincount(rows.owner, duals, lp.shape[0]) + 0.0, None, word
        )

    def _bound(self, reported: object, sign: int, status: Status, objective: float) -> float | None:
        """The solver's bound on a MIP.

        If it gives none, its "optimal" counts only if no gap was allowed.
        """
        is_closed = status == Status.OPTIMAL and not self.settings.allows_gap
        if not (isinstance(reported, int | float) and math.isfinite(reported)):
            if is_closed and self.record.closes_gap:
                return objective
            return None
        bound = sign * float(reported)
        is_echo = self.record.bound_is_plan and math.isclose(
            bound, objective, rel_tol=2 * PRINTED_DIGITS
        )
        is_valid = bound <= objective + NEARBY * (abs(objective) + 1) or is_closed
        if is_valid and (is_closed or not is_echo):
            return bound
        return None


def _build(lp: LP, rows: Multipliers) -> BuiltBlock:
    model: BuiltBlock = pyo.ConcreteModel()
    model.x = pyo.Var(range(lp.shape[1]))
    variables = list(model.x.values())
    columns = zip(variables, lp.lower.tolist(), lp.upper.tolist(), lp.integer.tolist(), strict=True)
    for variable, lower, upper, integer in columns:
        if integer:
            variable.domain = pyo.Integers
        variable.setlb(lower if lower > -SOLVER_INFINITY else None)
        variable.setub(upper if upper < SOLVER_INFINITY else None)
    if lp.is_mip and lp.start is not None:
        for column in np.flatnonzero(~np.isnan(lp.start)):
            variables[column].set_value(float(lp.start[column]), skip_validation=True)

    def linear(indices: Array, numbers: Array) -> Expr:
        chosen = [variables[index] for index in indices.tolist()]
        return LinearExpression(linear_coefs=numbers.tolist(), linear_vars=chosen)

    matrix = lp.matrix
    relations = {}
    bounds = rows.bounds(lp.row_lower, lp.row_upper).tolist()
    for number, (row, side, bound) in enumerate(zip(rows.owner, rows.side, bounds, strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        body = linear(matrix.indices[span], matrix.data[span])
        ends = None if side == UPPER else bound, None if side == LOWER else bound
        if side == BOTH:
            relations[number] = body == bound
        else:
            relations[number] = (ends[0], body, ends[1])
    model.row = pyo.Constraint(range(len(rows)), rule=relations)
    priced = np.flatnonzero(lp.cost)
    cost = linear(priced, (sign := lp.sense or 1) * lp.cost[priced])
    if not len(rows) or not len(priced):
        # File formats want a row and a cost.
        model.filler = pyo.Var(bounds=(0, 1))
        model.filler_row = pyo.Constraint(expr=model.filler >= 0)
        cost = cost + sign * model.filler
    if lp.hessian is not None:
        cost += quadratic_form(sign * lp.hessian, variables)
    model.cost = pyo.Objective(expr=cost + sign * lp.offset, sense=sign)
    return model
