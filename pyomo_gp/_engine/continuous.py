"""The attempts at an LP or a convex QP, and the proof that it has no optimum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyomo_gp._engine import attempts
from pyomo_gp._engine.attempts import Attempt
from pyomo_gp._engine.checking import Checker
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.routes import Routes
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.least_squares import LeastSquares
from pyomo_gp._lp.presolve import Presolved, Scaling, presolve, without_noise
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._lp.proofs import is_infeasible, is_unbounded
from pyomo_gp._lp.refine import PrimalDual
from pyomo_gp._lp.scaling import ScaleFactors, by_curvature, has_plain_units
from pyomo_gp._solvers.highs import HUGE
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import ROUND_OFF_IN_SUMS, SOLVER_NOISE


@dataclass
class WarmStart:
    """What one problem leaves for the next of the same shape."""

    last: Presolved | None = None
    outcome: Outcome | None = None  # to start from instead, once
    keeps_basis: bool = False
    basis: Array | None = None  # of the last answer, if it is to be kept


class _ProofStopped(Exception):
    pass


class ContinuousSearch:
    """``judge`` makes the solver for a proof of infeasibility or unboundedness, if one is wanted.

    ``is_feasible`` says that the caller knows of a plan.
    """

    def __init__(
        self,
        lp: LP,
        routes: Routes,
        run: Run,
        warm: WarmStart,
        judge: Callable[[], Callable[[LP], Outcome]] | None,
        is_feasible: bool,
    ) -> None:
        self._lp = lp
        self._routes = routes
        self._run = run
        self._warm = warm
        self._judge = judge
        self._is_feasible = is_feasible
        is_plain = lp.shape[0] >= HUGE and lp.hessian is None and routes.is_direct
        is_plain = is_plain and has_plain_units(lp)
        factors = self._known_factors() or (ScaleFactors.none(lp) if is_plain else None)
        like = None
        if warm.last and warm.last.factors is factors:
            like = warm.last
        self._first = presolve(lp, Scaling(drops_bounds=not is_plain), factors, like)
        self._basis = self._known_basis()
        warm.last = self._first
        warm.basis = None
        warm.outcome = None
        self._decided: Outcome | None = None
        self._marginal: Outcome | None = None  # infeasible, but only by a solver's tolerance
        self._failures: list[Outcome] = []

    def _known_factors(self) -> ScaleFactors | None:
        """The scale factors of a related problem."""
        lp = self._lp
        for known in (self._warm.outcome, self._warm.last):
            if known is not None and known.lp is not None and known.lp.shape == lp.shape:
                return known.factors
        return None

    def _known_basis(self) -> Array | None:
        warm = self._warm
        problem = self._first
        is_huge = problem.scaled.shape[0] >= HUGE
        if is_huge and not warm.keeps_basis:
            return None  # for a new objective, presolve saves more than a basis does
        basis = None
        if warm.outcome is not None:
            basis = warm.outcome.basis
        elif warm.last is not None and (is_huge or not _has_same_layout(warm.last, problem)):
            basis = warm.basis  # otherwise the solver still has it
        if basis is None or len(basis) != sum(problem.lp.shape):
            return None
        return basis[problem.reduction.both]

    @property
    def is_decided(self) -> bool:
        return self._decided is not None

    def suits(self, attempt: Attempt) -> bool:
        scaled = self._first.scaled
        if attempt is attempts.THROUGH_DUAL:
            return self._basis is None and self._routes.prefers_dual(scaled, self._run)
        if attempt is attempts.LEAST_SQUARES:
            return scaled.hessian is not None and self._routes.is_direct
        if attempt is attempts.WITHOUT_NOISE:
            return without_noise(self._lp) is not None
        return attempt is attempts.USUAL or attempt in attempts.OTHER_SCALINGS

    def make(self, attempt: Attempt, run: Run) -> None:
        if attempt is attempts.THROUGH_DUAL:
            self._decided = self._through_dual(run)
            return
        if attempt is attempts.LEAST_SQUARES:
            self._decided = self._least_squares(run)
            return
        is_usual = attempt is attempts.USUAL
        if is_usual:
            problem = self._first
        else:
            problem = presolve(self._lp, attempt.scaling)
        basis = self._basis if is_usual else None
        answer = self._routes.through_primal(problem.apply(), run, not is_usual, basis)
        outcome = Checker(problem, self._routes, run).corrected(problem.undo(answer))
        if outcome.status == Status.OPTIMAL:
            self._decided = outcome
            if self._warm.keeps_basis:
                self._warm.basis = outcome.basis
        elif outcome.status in STOPPED:
            earlier = None
            if not outcome.is_feasible:
                earlier = self._best_failure()
            if earlier:
                self._decided = replace(earlier, status=outcome.status)
            else:
                self._decided = outcome
        else:
            self._failures.append(outcome)
            if is_usual and self._judge is not None:
                self._diagnose(outcome, self._judge())

    def outcome(self) -> Outcome:
        if found := self._decided or self._marginal or self._best_failure():
            return found
        return Outcome(Status.FAILED, fault=self._failures[0].message or self._failures[0].status)

    def _best_failure(self) -> Outcome | None:
        feasible = (outcome for outcome in self._failures if outcome.is_feasible)
        return min(feasible, key=lambda outcome: self._lp.value(outcome.point), default=None)

    def _through_dual(self, run: Run) -> Outcome | None:
        problem = self._first
        routes = self._routes
        for answer in map(problem.undo, routes.through_dual(problem.apply(), run)):
            outcome = Checker(problem, routes, run).checked(answer, not routes.is_direct)
            if outcome.status in (Status.OPTIMAL, Status.TIME_LIMIT):
                return replace(outcome, route="dual")
        return None

    def _least_squares(self, run: Run) -> Outcome | None:
        problem = self._first
        factors = by_curvature(problem.lp, problem.factors, problem.labels)
        if factors is not problem.factors:
            problem = presolve(self._lp, factors=factors)
        rewrite = LeastSquares(problem.apply())
        scaled = rewrite.undo(self._routes.through_primal(rewrite.apply(), run))
        is_nearly_0 = scaled.is_primal_dual and problem.scaled.value(scaled.point) < SOLVER_NOISE
        if is_nearly_0 and self._may_miss_nothing():
            exact = self._without_misses(
                replace(run, attempt="as an LP in which no goal is missed")
            )
            if exact is not None:
                return exact
        checker = Checker(problem, self._routes, run, is_symmetric=True)
        # Where nothing was taken out, the usual attempt corrects the same answer more reliably.
        outcome = (checker.corrected if rewrite.count else checker.checked)(problem.undo(scaled))
        if outcome.status in (Status.OPTIMAL, *STOPPED):
            return outcome
        return None

    def _may_miss_nothing(self) -> bool:
        scaled = self._first.scaled
        hessian = self._first.scaled.hessian
        return not (hessian is None or scaled.cost.any() or scaled.lower[hessian.indices].any())

    def _without_misses(self, run: Run) -> Outcome | None:
        """A sum of squares is often 0, which an LP finds more exactly than a QP."""
        problem = self._first
        scaled = self._first.apply()
        assert scaled.hessian is not None
        misses = np.sqrt(scaled.hessian.diagonal())
        answer = self._routes.through_primal(scaled.with_cost(misses), run)
        if not answer.is_primal_dual or inner(misses, answer.point) > ROUND_OFF_IN_SUMS:
            return None
        answer = problem.undo(replace(answer, y=0 * answer.prices))
        outcome = Checker(problem, self._routes, run).checked(answer)
        if outcome.status == Status.OPTIMAL:
            return outcome
        return None

    def _diagnose(self, failure: Outcome, solve: Callable[[LP], Outcome]) -> None:
        """Try to prove the problem infeasible or unbounded."""

        def optimum(lp: LP) -> PrimalDual | None:
            found = solve(lp)
            if found.status in STOPPED:
                raise _ProofStopped
            if found.status == Status.OPTIMAL:
                return (found.point, found.prices)
            return None

        may_be_infeasible = not (self._is_feasible or failure.is_feasible)
        try:
            if may_be_infeasible and (proof := is_infeasible(self._first, optimum)):
                verdict = Outcome(Status.INFEASIBLE, y=proof.prices)
                if proof.is_marginal:
                    self._marginal = verdict
                else:
                    self._decided = verdict
            elif is_unbounded(self._first, optimum):
                self._decided = Outcome(Status.UNBOUNDED)
        except _ProofStopped:
            if failure.status == Status.INFEASIBLE:
                self._decided = Outcome(Status.INFEASIBLE, unproved=True)


def _has_same_layout(first: Presolved, second: Presolved) -> bool:
    return first.lp.shape == second.lp.shape and first.reduction.equals(second.reduction)
