"""Refine a solver's answer to a continuous problem, check it, and correct it until it passes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.routes import Routes
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.certificate import DualCheck, PrimalCheck, certify
from pyomo_gp._lp.correction import Correction
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import Answer
from pyomo_gp._lp.proofs import beyond_tolerance, widened_to
from pyomo_gp._lp.refine import PrimalDual, refined, without_round_off
from pyomo_gp._solvers.highs import HUGE
from pyomo_gp._status import STOPPED, WITHOUT_A_PLAN, Status
from pyomo_gp._tolerances import SOLVER_TOLERANCE

_CORRECTIONS = 5


class Checker:
    """For the answers to one presolved problem."""

    def __init__(
        self, problem: Presolved, routes: Routes, run: Run, is_symmetric: bool = False
    ) -> None:
        self._problem = problem
        self._routes = routes
        self._run = run
        self._is_symmetric = is_symmetric

    def checked(self, answer: Answer, may_refine: bool = True) -> Outcome:
        """The first refinement of an answer that passes, or else the one that comes nearest."""
        problem = self._problem
        status = answer.status
        lp = self._problem.lp
        if answer.x is None or status in WITHOUT_A_PLAN or not np.isfinite(answer.x).all():
            return Outcome(Status.FAILED if status == Status.OPTIMAL else status, answer=answer)
        if lp.hessian is not None and problem.has_diverged(answer.x):
            return Outcome(Status.FAILED, fault="its plan grew without limit")
        if problem.hides_something(answer.x):
            return Outcome(Status.FAILED, fault="a tiny coefficient matters after all")
        tried = []
        for x, prices in self._points(answer, may_refine):
            y = prices if answer.is_primal_dual else None
            certificate = certify(lp, x, y)
            tried.append(
                Outcome(status, x, y, certificate, lp, answer=answer, factors=problem.factors)
            )
            if not certificate.failures:
                break
        best = min(reversed(tried), key=_distance)
        is_refuted = status == Status.OPTIMAL and not best.certificate
        if is_refuted:
            return replace(best, status=Status.UNCERTIFIED)
        return best

    def _points(self, answer: Answer, may_refine: bool) -> Iterator[PrimalDual]:
        problem = self._problem
        run = self._run
        if not answer.is_primal_dual:
            answer = replace(answer, y=np.zeros(problem.lp.shape[0]), basis=None)
        raw = without_round_off(problem, answer.point, answer.prices)
        # What a limit has stopped is too far from the optimum for its active rows to be guessed.
        if not may_refine or (self._routes.is_direct and answer.status in STOPPED):
            return iter([raw])
        refinements = refined(
            problem, answer, run.in_overtime().goes_on, is_symmetric=self._is_symmetric
        )
        # HiGHS's answer often passes as it is, but an optimal face needs exact zeros in the prices.
        is_sharp = self._routes.is_direct and problem.lp.hessian is None
        if (is_sharp and not run.needs_face) or not answer.prices.any():
            return chain([raw], refinements)
        return chain(refinements, [raw])

    def corrected(self, answer: Answer) -> Outcome:
        """The first outcome that passes, or else the one that comes nearest."""
        problem = self._problem
        best = None
        tolerated = None
        for outcome in self._corrections(answer):
            if outcome.status in STOPPED and best is not None:
                return tolerated or replace(best, status=outcome.status)
            best = min(outcome, best or outcome, key=_distance)
            if outcome.status == Status.OPTIMAL:
                break
            tolerated = tolerated or _tolerated(outcome)
        assert best is not None
        if best.status == Status.UNCERTIFIED and answer.basis is None and tolerated is None:
            return _as_it_came(problem, answer) or best
        if best.status == Status.OPTIMAL:
            return best
        return tolerated or best

    def _corrections(self, answer: Answer) -> Iterator[Outcome]:
        """Yield the solver's answer, and then correct it repeatedly by solving for its error."""
        problem = self._problem
        run = replace(self._run, attempt="correcting the last answer")
        yield (outcome := self.checked(answer))
        if outcome.status != Status.UNCERTIFIED:
            return
        # In a huge problem, later corrections take longer than a fresh attempt does.
        for _ in range(_CORRECTIONS if problem.scaled.shape[0] < HUGE else 1):
            # Without a basis, a wrong guess at the active set may have led far from the answer.
            near = answer if answer.basis is None else outcome
            if near.y is None:
                return
            check = DualCheck(PrimalCheck(problem.lp, near.point), near.prices)
            correction = Correction(problem, check, near.basis)
            found = self._routes.correct(correction.apply(), run, correction.basis)
            if found.status == Status.TIME_LIMIT or (found.status in STOPPED and run.ending):
                yield Outcome(found.status)
            if not found.is_primal_dual:
                return
            yield (outcome := self.checked(answer := correction.undo(found)))


def _distance(outcome: Outcome) -> tuple[bool, float]:
    """How far an outcome is from passing; one that is feasible is nearer than any other."""
    if (found := outcome.certificate) is None:
        return True, np.inf
    sizes = found.primal_feasibility, found.dual_feasibility, found.complementary_slackness
    return bool(found.failures), float(np.nansum(sizes))


def _tolerated(outcome: Outcome) -> Outcome | None:
    """Accept a plan as optimal for rows that are widened by a solver's usual tolerance."""
    if outcome.lp is None or outcome.status != Status.UNCERTIFIED or outcome.is_feasible:
        return None
    if beyond_tolerance(PrimalCheck(outcome.lp, outcome.point)).any():
        return None
    found = _widened(outcome)
    if found.certificate:
        return replace(found, status=Status.OPTIMAL)
    return None


def _as_it_came(problem: Presolved, answer: Answer) -> Outcome | None:
    """If refinement fails, fall back on the solver's own plan if that is nearly feasible."""
    raw = Outcome(Status.UNCERTIFIED, answer.x, answer.y, factors=problem.factors, lp=problem.lp)
    found = _widened(raw)
    assert found.excess is not None
    if (found.excess * problem.factors.row <= SOLVER_TOLERANCE).all():
        return found
    return None


def _widened(outcome: Outcome) -> Outcome:
    assert outcome.lp is not None
    wide, excess = widened_to(outcome.lp, outcome.point)
    certificate = certify(wide, outcome.point, outcome.y)
    return replace(outcome, certificate=certificate, lp=wide, excess=excess)
