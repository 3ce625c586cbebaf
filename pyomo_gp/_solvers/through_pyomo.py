"""Solve an LP on any Pyomo solver, by way of a throw-away model."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pyomo_gp._lp import problem
from pyomo_gp._lp.dual import BOTH, LOWER, Multipliers
from pyomo_gp._lp.problem import LP, Answer
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._solvers.highs import Method
from pyomo_gp._solvers.pyomo_call import PyomoSolver, load

_INFINITE = 1e20
_IRRATIONAL = math.sqrt(2)


class ThroughPyomo:
    """Has the interface of ``Highs``."""

    def __init__(self, solver: PyomoSolver) -> None:
        self._solver = solver
        self.name, self.gives_duals = solver.name, solver.gives_duals
        self.resolution = solver.resolution

    def solve(self, lp: LP, seconds: float = math.inf, method: Method | None = None) -> Answer:
        deadline = time.monotonic() + seconds
        answer = self._solve(lp, seconds, strict=bool(method and method.strict))
        if not (self._solver.is_cbc and lp.is_mip and answer.status == problem.INFEASIBLE):
            return answer
        # CBC's preprocessing calls some feasible models infeasible. Without it, CBC takes round
        # costs to mean a whole objective, and cuts off the optimum.
        seconds = max(deadline - time.monotonic(), 1e-6)
        odd = replace(lp, cost=lp.cost * _IRRATIONAL, offset=lp.offset * _IRRATIONAL)
        answer = self._solve(odd, seconds, preprocess="off")
        return answer if answer.bound is None else replace(answer, bound=answer.bound / _IRRATIONAL)

    def _solve(self, lp: LP, seconds: float, **settings: Any) -> Answer:
        filled = np.diff(lp.matrix.indptr) > 0
        has_lower, has_upper = (
            filled & (lp.row_lower > -_INFINITE),
            filled & (lp.row_upper < _INFINITE),
        )
        # A ranged row becomes two, whose duals every interface reports alike.
        rows = Multipliers.of(has_lower, has_upper, filled & (lp.row_lower == lp.row_upper))
        with paused_collection():
            model = _build(lp, rows)
        if self.gives_duals and not lp.is_mip:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        status, results = self._solver.run(model, seconds, **settings)
        message = str(results.solver.termination_condition)
        if status in (problem.INFEASIBLE, problem.UNBOUNDED, problem.FAILED):
            return Answer(status, message=message)
        if not load(model, results):
            return Answer(status, message=message)
        x = np.array([variable.value or 0.0 for variable in model.x.values()], dtype=float)
        if lp.is_mip:
            bound = _bound(results, status, float(lp.cost @ x) + lp.offset)
            return Answer(status, x, None, bound, message)
        if not self.gives_duals or not len(model.dual):
            return Answer(status, x, message=message)
        duals = np.array([model.dual.get(row, 0.0) for row in model.row.values()], dtype=float)
        y = np.bincount(rows.owner, duals, lp.shape[0]).astype(float)
        return Answer(status, x, y, None, message)


def _build(lp: LP, rows: Multipliers) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(lp.shape[1]))
    variables = list(model.x.values())
    columns = zip(variables, lp.lower.tolist(), lp.upper.tolist(), lp.integer.tolist(), strict=True)
    for variable, lower, upper, integer in columns:
        if integer:
            variable.domain = pyo.Integers
        variable.bounds = (
            lower if lower > -_INFINITE else None,
            upper if upper < _INFINITE else None,
        )

    def linear(indices: Any, numbers: Any) -> Any:
        chosen = [variables[index] for index in indices.tolist()]
        return LinearExpression(linear_coefs=numbers.tolist(), linear_vars=chosen)

    matrix, relations = lp.matrix, {}
    bounds = rows.bounds(lp.row_lower, lp.row_upper).tolist()
    for number, (row, side, bound) in enumerate(zip(rows.owner, rows.side, bounds, strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        body = linear(matrix.indices[span], matrix.data[span])
        relations[number] = (
            body == bound if side == BOTH else body >= bound if side == LOWER else body <= bound
        )
    model.row = pyo.Constraint(range(len(rows)), rule=relations)
    priced = np.flatnonzero(lp.cost)
    cost = linear(priced, lp.cost[priced])
    if not len(rows) or not len(priced):
        # File formats want a row and a cost.
        model.filler = pyo.Var(bounds=(0, 1))
        model.filler_row = pyo.Constraint(expr=model.filler >= 0)
        cost = cost + model.filler
    model.cost = pyo.Objective(expr=cost + lp.offset)
    return model


def _bound(results: Any, status: str, objective: float) -> float:
    """The solver's bound; one that reports none but says optimal is taken at its word."""
    bound = results.problem.lower_bound
    if isinstance(bound, int | float) and math.isfinite(bound):
        return float(bound)
    return objective if status == problem.OPTIMAL else -math.inf
