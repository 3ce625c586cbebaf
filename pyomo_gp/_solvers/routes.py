"""Solve a scaled LP as it stands or through its compact dual, whichever suits its shape."""

from __future__ import annotations

from dataclasses import replace

from pyomo_gp._lp import problem
from pyomo_gp._lp.compact import CompactDual, Elastic
from pyomo_gp._lp.dual import Dual
from pyomo_gp._lp.problem import LP, Answer
from pyomo_gp._solvers.choice import SolverChoice

_SMALL = 200  # rows; below this every route is instant


class Routes:
    """Keeps one solver instance for each form, so that both stay warm."""

    def __init__(self, choice: SolverChoice, elastic: Elastic) -> None:
        self._primal_backend = choice.backend()
        self._dual_backend = choice.backend() if choice.is_direct else self._primal_backend
        self._elastic = elastic
        self._compact: CompactDual | None = None
        self.solver_name: str = self._primal_backend.name
        self.solver_gave_duals = True

    def prefers_dual(self, lp: LP, choice: SolverChoice) -> bool:
        if choice.route == "primal" or lp.is_mip or not self._dual_backend.gives_duals:
            return False
        if choice.route == "auto" and (not choice.is_direct or lp.shape[0] < _SMALL):
            return False
        if not len(self._elastic.row):
            return False
        compact = self._compact_form(lp)
        if not compact.height or compact.height == lp.shape[1]:
            return False
        return choice.route == "dual" or compact.height <= 0.75 * lp.shape[0]

    def _compact_form(self, lp: LP) -> CompactDual:
        if self._compact is None or not self._compact.fits(lp):
            self._compact = CompactDual(lp, self._elastic)
        return self._compact

    def through_dual(self, lp: LP, choice: SolverChoice) -> Answer:
        compact = self._compact_form(lp)
        dual = compact.as_lp(lp.cost)
        interior = dual.shape[1] > 10 * _SMALL
        return compact.recover(self._dual_backend.solve(dual, choice.seconds_left(), interior))

    def through_primal(self, lp: LP, choice: SolverChoice, strict: bool) -> Answer:
        backend = self._primal_backend
        interior = False
        answer = backend.solve(lp, choice.seconds_left(), interior, strict)
        if answer.status != problem.OPTIMAL or answer.y is not None or lp.is_mip:
            return answer
        # A solver without duals solves the dual model for them.
        self.solver_gave_duals = False
        dual = Dual.of(lp)
        prices = backend.solve(dual.as_lp(lp), choice.seconds_left(), interior, strict)
        if prices.status != problem.OPTIMAL or prices.x is None:
            return (
                replace(answer, status=prices.status)
                if prices.status == problem.TIME_LIMIT
                else answer
            )
        return replace(answer, y=dual.row_duals(prices.x, lp.shape[0]))
