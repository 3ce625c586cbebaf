"""Presolve, solve, refine and check a problem, with one attempt after another until it passes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

import numpy as np

from pyomo_gp._engine.choice import SolverChoice
from pyomo_gp._engine.integers import IntegerSearch
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.routes import Routes
from pyomo_gp._errors import logger
from pyomo_gp._lp.certificate import DualCheck, PrimalCheck, certify
from pyomo_gp._lp.correction import Correction
from pyomo_gp._lp.presolve import ATTEMPTS, USUAL, Presolved, presolve, without_noise
from pyomo_gp._lp.problem import LP, Answer, Array, inner, quiet_underflow
from pyomo_gp._lp.proofs import (
    beyond_tolerance,
    contradictions,
    is_infeasible,
    is_unbounded,
    widened_to,
)
from pyomo_gp._lp.refine import Point, refined, without_round_off
from pyomo_gp._lp.scaling import ScaleFactors, has_plain_units
from pyomo_gp._solvers.highs import HUGE
from pyomo_gp._status import STOPPED, WITHOUT_A_PLAN, Status
from pyomo_gp._tolerances import GAP, ROUND_OFF_IN_SUMS, SOLVER_TOLERANCE

_HIGHS = SolverChoice()
_CORRECTIONS = 5


class Optimiser:
    """Solves one problem, or a run of related ones with the scale factors and basis carried over.

    Without ``diagnoses`` it takes each problem to have an optimum.
    """

    def __init__(self, choice: SolverChoice = _HIGHS, diagnoses: bool = True) -> None:
        self.choice, self.routes, self._diagnoses = choice, Routes(choice), diagnoses
        self._last: Presolved | None = None
        self._start: Outcome | None = None
        self._pricer: Optimiser | None = None

    def start_from(self, outcome: Outcome) -> None:
        """Take the scale factors and the basis of a problem with the shape of the next one."""
        self._start = outcome

    @contextmanager
    def choosing(self, choice: SolverChoice) -> Iterator[None]:
        """With another deadline for a while."""
        usual, self.choice = self.choice, choice
        try:
            yield
        finally:
            self.choice = usual

    @quiet_underflow()
    def solve(self, lp: LP, is_feasible: bool = False) -> Outcome:
        """``is_feasible`` says that the caller knows of a plan."""
        watch = self.choice.watch
        try:
            if watch is None or watch.interrupt is None:
                return self._solve(lp, is_feasible)
        except KeyboardInterrupt as interrupt:
            if watch is None or not is_feasible:
                raise
            watch.stop(interrupt)
        return Outcome(Status.FEASIBLE)

    def _solve(self, lp: LP, is_feasible: bool) -> Outcome:
        if any(contradictions(lp)):
            return Outcome(Status.INFEASIBLE)
        if lp.is_mip:
            return IntegerSearch(lp, self._call_on_integers, self.price, self.routes).solve()
        failures: list[Outcome] = []
        is_marginal = False
        for problem in self._attempts(lp):
            outcome = self._solve_continuous(problem, is_first=not failures)
            if outcome.status in (Status.OPTIMAL, *STOPPED):
                return outcome
            if not failures and self._diagnoses:
                verdict, is_marginal = self._diagnose(problem, outcome, is_feasible)
                if verdict is not None and not is_marginal:
                    return verdict
            failures.append(outcome)
        if is_marginal and verdict is not None:
            return verdict
        feasible = [outcome for outcome in failures if outcome.is_feasible]
        failed = Outcome(Status.FAILED, fault=failures[0].message or failures[0].status)
        return min(feasible, key=lambda outcome: lp.value(outcome.point), default=failed)

    def price(self, lp: LP, x: Array) -> Outcome:
        """Solve the LP that is left when the integers are fixed as in ``x``."""
        if self._pricer is None:
            self._pricer = Optimiser(self.choice.without_limit())
        return self._pricer.solve(lp.with_integers_fixed(x))

    @property
    def solver_gave_duals(self) -> bool:
        return (self._pricer or self).routes.solver_gave_duals

    def _attempts(self, lp: LP) -> Iterator[Presolved]:
        if (factors := self._known_factors(lp)) is not None:
            like = self._last if self._last and self._last.factors is factors else None
            self._last = presolve(lp, USUAL, factors, like)
            yield self._last
        for attempt in ATTEMPTS:
            if attempt is USUAL:
                self._last = presolve(lp)
                yield self._last
            elif not attempt.drops_noise or without_noise(lp):
                logger.info("The answer failed its check; the next attempt is %s.", attempt.name)
                yield presolve(lp, attempt)

    def _known_factors(self, lp: LP) -> ScaleFactors | None:
        """The scale factors of a related problem, or all 1 for a large, well-scaled LP."""
        for known in (self._start, self._last):
            if known is not None and known.lp is not None and known.lp.shape == lp.shape:
                return known.factors
        is_large = lp.shape[0] >= HUGE and lp.hessian is None and self.routes.is_direct
        return ScaleFactors.none(lp) if is_large and has_plain_units(lp) else None

    def _solve_continuous(self, problem: Presolved, is_first: bool) -> Outcome:
        routes, scaled, start, self._start = self.routes, problem.scaled, self._start, None
        basis = None
        if start is not None and start.basis is not None and scaled.shape[0] < HUGE:
            is_alike = len(start.basis) == sum(problem.lp.shape)
            basis = start.basis[problem.reduction.both] if is_alike else None
        if is_first and basis is None and routes.prefers_dual(scaled, self.choice):
            for answer in map(problem.undo, routes.through_dual(scaled, self.choice)):
                outcome = self._checked(problem, answer, may_refine=not routes.is_direct)
                if outcome.status in (Status.OPTIMAL, Status.TIME_LIMIT):
                    return replace(outcome, route="dual")
            logger.info("The dual route ended '%s'; solving the primal.", outcome.status)
        if is_first and (outcome := self._without_misses(problem)).status == Status.OPTIMAL:
            return outcome
        answer = routes.through_primal(scaled, self.choice, not is_first, basis)
        return self._corrected(problem, problem.undo(answer))

    def _without_misses(self, problem: Presolved) -> Outcome:
        """A sum of squares is often 0, which an LP finds sooner and more exactly than a QP."""
        scaled, hessian = problem.scaled, problem.scaled.hessian
        if hessian is None or scaled.cost.any() or scaled.lower[hessian.indices].any():
            return Outcome(Status.FAILED)
        misses = np.sqrt(hessian.diagonal())
        answer = self.routes.through_primal(scaled.with_cost(misses), self.choice)
        if not answer.is_primal_dual or inner(misses, answer.point) > ROUND_OFF_IN_SUMS:
            return Outcome(Status.FAILED)
        return self._checked(problem, problem.undo(replace(answer, y=0 * answer.prices)))

    def _checked(self, problem: Presolved, answer: Answer, may_refine: bool = True) -> Outcome:
        """The first refinement of an answer that passes, or else the one that comes nearest."""
        status, lp = answer.status, problem.lp
        if answer.x is None or status in WITHOUT_A_PLAN or not np.isfinite(answer.x).all():
            status = Status.FAILED if status == Status.OPTIMAL else status
            return Outcome(status, answer=answer)
        if lp.hessian is not None and problem.has_diverged(answer.x):
            return Outcome(Status.FAILED, fault="its plan grew without limit")
        if problem.hides_something(answer.x):
            return Outcome(Status.FAILED, fault="a tiny coefficient matters after all")
        found = Outcome(status, answer=answer, factors=problem.factors, lp=lp)
        tried = []
        for x, prices in self._points(problem, answer, may_refine):
            y = prices if answer.is_primal_dual else None
            certificate = certify(lp, x, y)
            tried.append(replace(found, x=x, y=y, certificate=certificate))
            if not certificate.failures:
                break
        best = min(reversed(tried), key=_distance)
        is_refuted = status == Status.OPTIMAL and not (best.certificate and best.certificate.passed)
        return replace(best, status=Status.UNCERTIFIED) if is_refuted else best

    def _points(self, problem: Presolved, answer: Answer, may_refine: bool) -> Iterator[Point]:
        if not answer.is_primal_dual:
            answer = replace(answer, y=np.zeros(problem.lp.shape[0]), basis=None)
        raw = without_round_off(problem, answer.point, answer.prices)
        # HiGHS's answer often passes as it is, but an optimal face needs exact zeros in the prices.
        is_sharp = self.routes.is_direct and problem.lp.hessian is None
        if not may_refine or (is_sharp and answer.status in STOPPED):
            return iter([raw])
        if (is_sharp and not self.choice.needs_face) or not answer.prices.any():
            return chain([raw], refined(problem, answer))
        return chain(refined(problem, answer), [raw])

    def _corrected(self, problem: Presolved, answer: Answer) -> Outcome:
        """The first outcome that passes, or else the one that comes nearest."""
        best, tolerated = None, None
        for outcome in self._corrections(problem, answer):
            if outcome.status == Status.TIME_LIMIT and best is not None:
                return tolerated or replace(best, status=Status.TIME_LIMIT)
            best = min(outcome, best or outcome, key=_distance)
            if outcome.status == Status.OPTIMAL:
                break
            tolerated = tolerated or _tolerated(outcome)
        assert best is not None
        if best.status == Status.UNCERTIFIED and answer.basis is None and tolerated is None:
            return _as_it_came(problem, answer) or best
        if tolerated is None or best.status != Status.OPTIMAL:
            return tolerated or best
        # Shares that add up to 0.999999999 may leave only a useless plan exactly feasible.
        lp, x = problem.lp, tolerated.point
        is_worse = lp.change(x, best.point) > GAP * inner(
            lp.cost_terms(x), abs(x) + abs(best.point)
        )
        return tolerated if is_worse else best

    def _corrections(self, problem: Presolved, answer: Answer) -> Iterator[Outcome]:
        """Yield the solver's answer, and then correct it repeatedly by solving for its error."""
        yield (outcome := self._checked(problem, answer))
        if outcome.status != Status.UNCERTIFIED:
            return
        # In a huge problem, later corrections take longer than a fresh attempt does.
        most = _CORRECTIONS if problem.scaled.shape[0] < HUGE else 1
        for _ in range(most):
            # Without a basis, a wrong guess at the active set may have led far from the answer.
            near = answer if answer.basis is None else outcome
            if near.y is None:
                return
            check = DualCheck(PrimalCheck(problem.lp, near.point), near.prices)
            correction = Correction(problem, check, near.basis)
            found = self.routes.correct(correction.apply(), self.choice, correction.basis)
            if found.status == Status.TIME_LIMIT:
                yield Outcome(Status.TIME_LIMIT)
            if not found.is_primal_dual:
                return
            yield (outcome := self._checked(problem, answer := correction.undo(found)))

    def _diagnose(
        self, problem: Presolved, outcome: Outcome, is_feasible: bool
    ) -> tuple[Outcome | None, bool]:
        """Try to prove the problem infeasible or unbounded.

        The flag is true if it is infeasible only by a solver's tolerance.
        """
        judge = Optimiser(self.choice.for_helper(), diagnoses=False)
        try:
            if not (is_feasible or outcome.is_feasible) and (
                proof := is_infeasible(problem, judge._optimum)
            ):
                return Outcome(Status.INFEASIBLE, y=proof.prices), proof.is_marginal
            if is_unbounded(problem, judge._optimum):
                return Outcome(Status.UNBOUNDED), False
        except TimeoutError:
            claim = outcome.status if outcome.status == Status.INFEASIBLE else Status.TIME_LIMIT
            return Outcome(claim, unproved=True), False
        return None, False

    def _optimum(self, lp: LP) -> Point | None:
        outcome = self.solve(lp)
        if outcome.status == Status.TIME_LIMIT:
            raise TimeoutError
        return (outcome.point, outcome.prices) if outcome.status == Status.OPTIMAL else None

    def _call_on_integers(self, problem: Presolved, is_strict: bool) -> Answer:
        scaled, watch = problem.scaled, self.choice.watch
        tell = None if watch is None else lambda *costs: watch.tell(*map(problem.cost_of, costs))
        try:
            answer = self.routes.through_primal(scaled, self.choice, is_strict, tell=tell)
        except KeyboardInterrupt as interrupt:
            if watch is None or (answer := self.routes.incumbent(scaled)).x is None:
                raise
            watch.stop(interrupt)
        if not scaled.is_mip and answer.status == Status.OPTIMAL:  # all the integers are fixed
            answer = replace(answer, bound=inner(scaled.cost, answer.point) + scaled.offset)
        if answer.status not in (Status.UNBOUNDED, Status.FAILED) or is_strict:
            return problem.undo(answer)
        # Several solvers do not tell infeasible from unbounded.
        lp, judge = problem.lp, Optimiser(self.choice.for_helper())
        status = judge.solve(lp.relaxed()).status
        if status in (Status.OPTIMAL, Status.UNBOUNDED):
            search = Routes(judge.choice).through_primal(scaled.without_costs(), judge.choice)
            status = search.status if search.status != Status.OPTIMAL else status
        return Answer(Status.FAILED if status == Status.OPTIMAL else status, message=answer.message)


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
    return replace(found, status=Status.OPTIMAL) if found.certificate else None


def _as_it_came(problem: Presolved, answer: Answer) -> Outcome | None:
    """If refinement fails, fall back on the solver's own plan if that is nearly feasible."""
    raw = Outcome(Status.UNCERTIFIED, answer.x, answer.y, factors=problem.factors, lp=problem.lp)
    found = _widened(raw)
    assert found.excess is not None
    return found if (found.excess * problem.factors.row <= SOLVER_TOLERANCE).all() else None


def _widened(outcome: Outcome) -> Outcome:
    assert outcome.lp is not None
    wide, excess = widened_to(outcome.lp, outcome.point)
    certificate = certify(wide, outcome.point, outcome.y)
    return replace(outcome, certificate=certificate, lp=wide, excess=excess)
