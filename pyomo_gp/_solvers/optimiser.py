"""Scale, solve and certify an LP, trying harder while the certificate fails."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_gp._errors import logger
from pyomo_gp._lp import problem
from pyomo_gp._lp.certificate import TOLERANCE, Certificate, DualCheck, PrimalCheck
from pyomo_gp._lp.compact import NO_ELASTIC_ROWS, Elastic
from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._lp.scaling import Scaling, choose_scaling, no_scaling, spread
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.diagnosis import contradictions, why_no_optimum
from pyomo_gp._solvers.routes import Routes

_MAGNIFICATION = 2.0**10
_ROUNDING = 10 * TOLERANCE  # a MIP gap up to this may come from tolerances, so try again
_DRIFT = 8.0  # binary orders of magnitude by which data may outgrow a scaling


@dataclass(frozen=True, eq=False)
class Outcome:
    """A judged answer. With a limit as the status, ``x`` may still be infeasible."""

    status: str
    x: Array | None = None
    y: Array | None = None
    certificate: Certificate | None = None
    units: Scaling | None = None
    route: str = "primal"
    bound: float | None = None
    message: str = ""

    @property
    def is_feasible(self) -> bool:
        return self.certificate is not None and self.certificate.primal_feasibility <= TOLERANCE


class Optimiser:
    """Solves one LP, or a run of related ones with the scaling and the basis carried over."""

    def __init__(self, choice: SolverChoice, elastic: Elastic = NO_ELASTIC_ROWS) -> None:
        self.choice, self._elastic = choice, elastic
        self.routes = Routes(choice, elastic)
        self._last: tuple[LP, LP, Scaling, float] | None = None
        self._pricer: Optimiser | None = None

    def solve(self, lp: LP) -> Outcome:
        if any(contradictions(lp)):
            return Outcome(problem.INFEASIBLE)
        if not lp.shape[1]:
            units = no_scaling(lp)
            return self._judge(lp, units, Answer(problem.OPTIMAL, lp.cost, np.zeros(lp.shape[0])))
        scaled, units = self._scale(lp)
        if self.routes.prefers_dual(scaled, self.choice):
            answer = units.undo(self.routes.through_dual(scaled, self.choice))
            outcome = replace(self._judge(lp, units, answer), route="dual")
            if outcome.status in (problem.OPTIMAL, problem.TIME_LIMIT):
                return outcome
            logger.info("The dual route ended '%s'; solving the primal.", outcome.status)

        first = self._attempt(lp, units, units, scaled)
        if first.status not in (problem.UNCERTIFIED, problem.FAILED):
            return first
        attempts = [first]
        for scaling in (self._magnified(lp, units, first), no_scaling(lp)):
            logger.info("The solve ended '%s'; trying another scaling.", attempts[-1].status)
            attempts.append(self._attempt(lp, units, scaling, scaling.apply(lp), retry=True))
            if attempts[-1].status == problem.OPTIMAL:
                return attempts[-1]
        feasible = [outcome for outcome in attempts if outcome.is_feasible]
        return min(feasible, key=lambda outcome: lp.cost @ outcome.x) if feasible else first

    def price(self, lp: LP, x: Array) -> Outcome:
        """Solve the LP that is left when the integers are fixed as in ``x``."""
        if self._pricer is None:
            self._pricer = Optimiser(self.choice.without_limit(), self._elastic)
        return self._pricer.solve(lp.with_integers_fixed(x))

    @property
    def solver_gave_duals(self) -> bool:
        return (self._pricer or self).routes.solver_gave_duals

    def _scale(self, lp: LP) -> tuple[LP, Scaling]:
        if self._last is not None and self._last[0].shape == lp.shape:
            last, last_scaled, units, allowed = self._last
            same_matrix = lp.matrix is last.matrix
            scaled = units.apply(lp, last_scaled.matrix if same_matrix else None)
            if _spread(scaled, with_matrix=not same_matrix) <= allowed:
                self._last = lp, scaled, units, allowed
                return scaled, units
        units = choose_scaling(lp)
        scaled = units.apply(lp)
        self._last = lp, scaled, units, _spread(scaled, with_matrix=True) + _DRIFT
        return scaled, units

    def _magnified(self, lp: LP, units: Scaling, failed: Outcome) -> Scaling:
        values = costs = _MAGNIFICATION
        if failed.x is not None:
            primal = PrimalCheck(lp, units, failed.x)
            values /= primal.level
            if failed.y is not None:
                costs /= DualCheck(primal, failed.y).level
        return units.magnified(values, costs, lp.integer)

    def _attempt(
        self, lp: LP, units: Scaling, scaling: Scaling, scaled: LP, retry: bool = False
    ) -> Outcome:
        answer = scaling.undo(self.routes.through_primal(scaled, self.choice, retry))
        claim = answer.status
        if claim in (problem.INFEASIBLE, problem.UNBOUNDED, problem.FAILED):
            if retry:
                claim = problem.FAILED
            elif not (claim == problem.INFEASIBLE and lp.is_mip):
                claim = why_no_optimum(scaled, self.choice.seconds_left())
            return Outcome(claim, message=answer.message)
        return self._judge(lp, units, answer)

    def _judge(self, lp: LP, units: Scaling, answer: Answer) -> Outcome:
        status = answer.status
        if status == problem.FEASIBLE and self.choice.seconds_left() < 0.01:
            status = problem.TIME_LIMIT  # GLPK does not say why it stopped
        if answer.x is None or not np.isfinite(answer.x).all():
            status = problem.FAILED if status == problem.OPTIMAL else status
            return Outcome(status, message=answer.message)
        x = np.clip(answer.x, lp.lower, lp.upper) + 0.0
        if lp.is_mip:
            return self._judge_integers(lp, units, replace(answer, status=status, x=x))
        primal = PrimalCheck(lp, units, x)
        y = answer.y if status == problem.OPTIMAL else None
        certificate = (
            Certificate(primal.violation) if y is None else DualCheck(primal, y).certificate()
        )
        if status == problem.OPTIMAL and not certificate.passed:
            status = problem.UNCERTIFIED
        return Outcome(status, x, y, certificate, units, message=answer.message)

    def _judge_integers(self, lp: LP, units: Scaling, answer: Answer) -> Outcome:
        assert answer.x is not None
        status = answer.status
        bound = -math.inf if answer.bound is None else answer.bound
        if status == problem.OPTIMAL and PrimalCheck(lp, units, answer.x).gap_to(bound) > _ROUNDING:
            status = problem.FEASIBLE  # stopped at a gap that the solver's options allow
        priced = self.price(lp, answer.x)
        if priced.x is None or priced.certificate is None:
            status = problem.FAILED if status == problem.OPTIMAL else status
            return Outcome(status, message="its integers leave no feasible plan")
        certificate = replace(
            priced.certificate, gap=PrimalCheck(lp, units, priced.x).gap_to(bound)
        )
        if status == problem.OPTIMAL and not (certificate.passed and priced.certificate.passed):
            status = problem.UNCERTIFIED
        return replace(priced, status=status, certificate=certificate, bound=bound, route="primal")


def _spread(lp: LP, with_matrix: bool) -> float:
    return spread(lp.cost, lp.row_lower, lp.row_upper, *([lp.matrix.data] if with_matrix else []))
