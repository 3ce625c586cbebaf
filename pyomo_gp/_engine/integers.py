"""Solve a MIP, and search on where the solver's tolerances leave its answer in doubt.

A solver takes 1e-7 for 0, so a large coefficient lets it break a row or claim a bound that no
plan reaches. Fixing the integer at fault, each way in turn, takes that freedom away.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_gp._engine import attempts
from pyomo_gp._engine.attempts import Attempt
from pyomo_gp._engine.cores import usable_cores
from pyomo_gp._engine.lns.set_ups import with_first_plan
from pyomo_gp._engine.lns.subproblem import tightened
from pyomo_gp._engine.lns.thread import SearchThread
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.routes import Routes
from pyomo_gp._engine.run import Run
from pyomo_gp._errors import SolverError
from pyomo_gp._lp import big_m
from pyomo_gp._lp.certificate import PrimalCheck
from pyomo_gp._lp.gaps import integer_gap_size, objective_sizes
from pyomo_gp._lp.presolve import Presolved, presolve, without_noise
from pyomo_gp._lp.problem import LP, Answer, Array, inner
from pyomo_gp._solvers.settings import Request
from pyomo_gp._status import STOPPED, WITHOUT_A_PLAN, Status
from pyomo_gp._tolerances import EXACT, GAP, LEAKING_BIG_M, LOOSE_BIG_M, NEARBY, NEGLIGIBLE

_MOST_NODES = 200


@dataclass(frozen=True, eq=False)
class _Proposal:
    """One call of the solver.

    ``plan`` has its integer values, with the other variables solved again.
    """

    answer: Answer
    plan: Outcome | None = None
    gap: float = math.inf  # from the plan down to the solver's bound
    gap_size: float = 1.0

    @property
    def is_closed(self) -> bool:
        return bool(abs(self.gap) <= GAP * self.gap_size)


class IntegerSearch:
    """``price`` solves the LP with the integers fixed, and ``judge`` any problem on HiGHS."""

    def __init__(
        self,
        lp: LP,
        routes: Routes,
        price: Callable[[LP, Array], Outcome],
        judge: Callable[[LP], Outcome],
    ) -> None:
        self._lp = lp
        self._routes = routes
        self._price = price
        self._judge = judge
        problem = presolve(lp)
        ratios = big_m.big_m_ratios(lp, problem.factors)
        if (ratios > LOOSE_BIG_M).any():
            lp = big_m.tightened(lp, *big_m.implied_bounds(lp), ratios > LOOSE_BIG_M)
            problem = presolve(lp)
            ratios = big_m.big_m_ratios(lp, problem.factors)
        self._problem = problem
        self._leaking = ratios >= LEAKING_BIG_M
        self._wide = big_m.widened(lp, ratios > LOOSE_BIG_M)
        self._is_readable = ratios.max(initial=0.0) * NEGLIGIBLE < 1  # or terms would be dropped
        self._root = _Proposal(Answer(Status.OPTIMAL))
        self._bounds: list[_Proposal] = []  # those whose bounds hold for the whole problem
        self._branched = math.inf  # the gap that branching leaves
        self._awaits_small_big_ms = bool(self._leaking.any())
        self._best: _Proposal | None = None
        self._stop: Status | None = None  # why no more solves may start

    @property
    def is_decided(self) -> bool:
        if self._stop or self._awaits_small_big_ms:
            return bool(self._stop)
        if self._root.answer.status == Status.UNBOUNDED and not self._leaking.any():
            return True
        return self._best is not None and abs(self._gap()) <= GAP * self._best.gap_size

    def suits(self, attempt: Attempt) -> bool:
        if attempt is attempts.WITHOUT_NOISE and without_noise(self._problem.given) is None:
            return False
        if attempt is attempts.BELOW_THE_BEST:
            return bool(self._leaking.any()) and self._best is not None
        if self._leaking.any():
            return attempt in (attempts.USUAL, attempts.SMALL_BIG_MS, attempts.BRANCHING)
        if self._root.answer.status == Status.INFEASIBLE:
            # A solver's "infeasible" is believed only if it says the same of the unscaled problem.
            return attempt in (attempts.WITHOUT_NOISE, attempts.UNSCALED)
        if self._wide is not None and self._root.plan is None:
            return attempt in (attempts.USUAL, attempts.BRANCHING)
        return attempt in (attempts.USUAL, *attempts.OTHER_SCALINGS, attempts.BRANCHING)

    def make(self, attempt: Attempt, run: Run) -> None:
        problem = self._problem
        lp = self._problem.given
        wide = self._wide
        if attempt is attempts.USUAL:
            if self._is_readable:
                if wide:
                    usual = presolve(wide, factors=problem.factors)
                else:
                    usual = problem
                self._root = self._propose(usual, run, strict=False)
                self._bounds.append(self._root)
        elif attempt is attempts.SMALL_BIG_MS:  # to find plans that the solver has overlooked
            box = LOOSE_BIG_M * problem.factors.column
            lower = np.maximum(lp.lower, -box)
            upper = np.minimum(lp.upper, box)
            self._try(presolve(big_m.tightened(lp, lower, upper, self._leaking)), run)
            self._awaits_small_big_ms = False
        elif attempt is attempts.BELOW_THE_BEST:
            self._below_the_best(run)
        elif attempt is attempts.BRANCHING:
            is_wide = self._leaking.any() or self._root.plan is None
            self._branched = self._branch(wide if wide and is_wide else lp, run)
        else:
            is_refuted = self._root.answer.status == Status.INFEASIBLE
            self._bounds.append(self._try(presolve(lp, attempt.scaling), run, not is_refuted))
            if is_refuted and self._bounds[-1].plan is not None:
                self._root = self._bounds[-1]

    def _below_the_best(self, run: Run) -> None:
        """A better plan costs less than the best so far, which may limit what a big-M needs."""
        assert self._best is not None and self._best.plan is not None
        lp = self._problem.given
        cheaper = lp.with_rows(lp.cost[None], upper=inner(lp.cost, self._best.plan.point))
        problem = presolve(big_m.tightened(lp, *big_m.implied_bounds(cheaper), self._leaking))
        if (big_m.big_m_ratios(problem.given, problem.factors) < LEAKING_BIG_M).all():
            self._bounds.append(self._try(problem, run))

    def _gap(self) -> float:
        """From the best plan down to the bound that is nearest to it."""
        gaps = [self._branched, *map(self._gap_to, self._bounds)]
        return min(gaps, key=abs)

    def _try(self, problem: Presolved, run: Run, strict: bool = True) -> _Proposal:
        """Make one more call. If it fails, the results of the earlier ones still stand."""
        with suppress(SolverError):
            return self._propose(problem, run, strict)
        return _Proposal(Answer(Status.FAILED))

    def _propose(self, problem: Presolved, run: Run, strict: bool) -> _Proposal:
        lp = problem.given
        is_searched = problem.factors.weight > 0
        found = self._priced(is_searched, self._answer(problem, run, strict))
        if found.plan is not None and found.answer.status == Status.OPTIMAL and not self._stop:
            cost = inner(lp.cost * is_searched, found.plan.point)
            if not lp.sense and self._routes.resolution * abs(cost) > GAP * found.gap_size:
                # The solver prunes by a share of the objective, so let it see one near 0.
                scaled = replace(problem.scaled, offset=-cost * problem.factors.objective)
                centred = replace(problem, lp=replace(problem.lp, offset=-cost), scaled=scaled)
                return self._priced(is_searched, self._answer(centred, run, strict))
        return found

    def _answer(self, problem: Presolved, run: Run, strict: bool) -> Answer:
        scaled = problem.apply()

        def tell(best: float, bound: float) -> None:
            if nearby:
                best = min(best, nearby.cost + scaled.offset)
            run.tell(problem.cost_of(best), problem.cost_of(bound))

        seconds = self._routes.settings.seconds(Request(run.seconds_left()))
        is_timed = run.searches_nearby and self._routes.is_direct and math.isfinite(seconds)
        nearby = None
        if is_timed and scaled.is_mip and not strict and self._has_a_spare_core():
            nearby = SearchThread(problem, run, seconds)
        try:
            with nearby.running() if nearby else nullcontext():
                answer = self._routes.through_primal(
                    scaled, run, strict, None, run.show and tell, nearby
                )
        except KeyboardInterrupt as interrupt:
            answer = self._routes.incumbent(scaled)
            if answer.x is None and (nearby is None or nearby.best is None):
                raise
            run.keep_best_after(interrupt)
        if nearby is not None:
            answer = nearby.merged(answer)
        elif answer.status == Status.TIME_LIMIT and scaled.is_mip and not strict:
            answer = with_first_plan(problem, answer, run)
        if answer.status in STOPPED and answer.x is not None and scaled.is_mip:
            answer = replace(answer, x=tightened(problem, answer.x, run))
        if not scaled.is_mip and answer.status == Status.OPTIMAL:  # all the integers are fixed
            answer = replace(answer, bound=inner(scaled.cost, answer.point) + scaled.offset)
        if answer.status not in (Status.UNBOUNDED, Status.FAILED) or strict:
            return problem.undo(answer)
        # Several solvers do not tell infeasible from unbounded.
        status = self._judge(problem.lp.relaxed()).status
        if status in (Status.OPTIMAL, Status.UNBOUNDED):
            proving = run.on_highs("the search for any plan").in_overtime()
            search = Routes(proving).through_primal(scaled.without_costs(), proving)
            if search.status != Status.OPTIMAL:
                status = search.status
        return Answer(Status.FAILED if status == Status.OPTIMAL else status, message=answer.message)

    def _has_a_spare_core(self) -> bool:
        threads = self._routes.settings.options(Request()).get("threads")
        return usable_cores() > 1 and str(threads) != "1"

    def _priced(self, is_searched: Array, answer: Answer) -> _Proposal:
        """``is_searched`` marks the columns whose costs the answer's bound covers."""
        if answer.status in STOPPED:
            self._stop = answer.status
        if answer.x is None or answer.status in WITHOUT_A_PLAN:
            return _Proposal(answer)
        searched = self._lp.with_cost(self._lp.cost * is_searched)
        if answer.bound is None:
            bound = -math.inf
        else:
            bound = answer.bound
        claimed = inner(searched.cost, answer.x) - bound
        rounding = NEARBY * (sum(objective_sizes(searched, answer.x)) or math.inf)
        if self._lp.sense:  # the user's options may allow a gap, however small
            rounding = GAP * integer_gap_size(searched, answer.x)
        if answer.status == Status.OPTIMAL and math.inf > claimed > rounding:
            self._stop = Status.FEASIBLE
        plan = self._price(self._lp, answer.x)
        if plan.status == Status.UNBOUNDED:
            self._stop = Status.UNBOUNDED
        is_outside = (answer.x.round() < self._lp.lower) | (answer.x.round() > self._lp.upper)
        if not plan.is_feasible or is_outside[self._lp.integer].any():
            return _Proposal(answer)
        gap = inner(searched.cost, plan.point) - bound
        found = _Proposal(answer, plan, gap, integer_gap_size(searched, plan.point))
        if self._best is None or self._lead(found) > 0:
            self._best = found
        return found

    def _lead(self, found: _Proposal) -> float:
        """How much cheaper its plan is than the best so far, without cancellation error."""
        assert self._best is not None and self._best.plan is not None and found.plan is not None
        return inner(self._lp.cost, self._best.plan.point - found.plan.point)

    def _gap_to(self, found: _Proposal) -> float:
        """The gap from the best plan to a proposal's bound.

        It is negative if the bound is wrong.
        """
        if found.plan is None:
            return math.inf
        return self._lead(found) + found.gap

    def _branch(self, lp: LP, run: Run) -> float:
        """Branch on the binaries that have big-Ms, and return the gap that remains."""
        sizes = lp.sizes
        big_ms = self._leaking
        waiting = [lp]
        leaves = []
        for _ in range(_MOST_NODES):
            if not waiting or self._stop:
                break
            node = waiting.pop()
            is_open = node.integer & (node.lower < node.upper)
            off = big_ms & (sizes @ (is_open & (node.upper - node.lower == 1)) > 0)
            lower = np.where(off, -np.inf, node.row_lower)
            upper = np.where(off, np.inf, node.row_upper)
            relaxed = presolve(replace(node, row_lower=lower, row_upper=upper))
            is_searched = relaxed.factors.weight > 0
            if not is_open.any():
                self._priced(
                    is_searched, Answer(Status.OPTIMAL, np.clip(0.0, node.lower, node.upper))
                )
                continue
            found = self._try(relaxed, run)
            x = found.answer.x
            if found.is_closed:
                leaves.append(found)
            is_infeasible = found.answer.status == Status.INFEASIBLE
            if found.is_closed or is_infeasible or self._prunes(node, is_searched, found):
                continue
            if x is None and not off.any():
                return math.inf
            if x is None:
                x = np.clip(0.0, node.lower, node.upper)
            waiting += _children(node, _culprit(node, x, is_open, off), x)
        if waiting:
            return math.inf
        return max([0.0, *(self._gap_to(leaf) for leaf in leaves)])

    def _prunes(self, node: LP, is_searched: Array, found: _Proposal) -> bool:
        """Whether a node's bound shows that it holds no better plan."""
        best = self._best
        answer = found.answer
        if best is None or best.plan is None or answer.bound is None or answer.x is None:
            return False
        # The bound leaves out the fixed variables, and the parts that hold no integer.
        elsewhere = ~is_searched & (node.lower < node.upper)
        cost = node.cost * ~elsewhere
        fixed = node.lower == node.upper
        bound = answer.bound + inner(cost * fixed, answer.x)
        in_reach = inner(cost, best.plan.point) - bound > GAP * best.gap_size
        return not in_reach and not (node.cost * elsewhere).any()

    def _without_a_plan(self, claim: Answer, gap: float) -> Outcome:
        if claim.status == Status.OPTIMAL and not self._stop:
            status = Status.FAILED if gap else Status.INFEASIBLE
            return Outcome(status, fault="its integers leave no feasible plan")
        is_refuted = claim.status == Status.INFEASIBLE and not self._leaking.any()
        return Outcome(claim.status if is_refuted else self._stop or claim.status, answer=claim)

    def outcome(self) -> Outcome:
        best = self._best
        root = self._root
        big_ms = np.flatnonzero(self._leaking)
        claim = root.answer
        gap = self._gap()
        if self._stop == Status.UNBOUNDED:
            return Outcome(Status.UNBOUNDED)
        if best is None or best.plan is None or best.plan.certificate is None:
            return self._without_a_plan(claim, gap)
        plan = best.plan
        if gap < -GAP * best.gap_size:  # the bound is wrong
            gap = math.inf
        certificate = replace(best.plan.certificate, gap=abs(gap) / best.gap_size)
        if certificate.passed and plan.status == Status.OPTIMAL:
            status = Status.OPTIMAL
        elif plan.status != Status.OPTIMAL:
            status = self._stop or Status.UNCERTIFIED
        else:
            status = self._stop or Status.FEASIBLE
        return replace(
            plan,
            status=status,
            certificate=certificate,
            bound=inner(self._lp.cost, plan.point) - gap,
            route="primal",
            lp=(plan.lp or self._lp).with_integers_of(self._lp),
            big_ms=big_ms,
            unproved=status == Status.FEASIBLE and not self._stop,
        )


def _culprit(lp: LP, x: Array, is_open: Array, off: Array) -> int:
    """The unfixed integer whose rounding error contributes most to the violation of the rows."""
    whole = np.where(lp.integer, np.round(x), x)
    broken = PrimalCheck(lp, whole).row_violations > EXACT
    sizes = lp.by_column[1]
    harm = (sizes @ np.ones(lp.shape[0]) + np.abs(lp.cost)) * np.abs(x - whole)
    for rows in (broken & off, broken, off):
        if (sizes @ rows * is_open).any() and not (rows is broken and (harm * is_open).any()):
            harm = sizes @ rows * (1 + np.abs(whole))
            break
    return int(np.where(is_open, harm, -1.0).argmax())


def _children(lp: LP, column: int, x: Array) -> list[LP]:
    at = round(x[column])
    children = []
    for low, high in ((lp.lower[column], at - 1), (at + 1, lp.upper[column]), (at, at)):
        if low <= high:
            lower = lp.lower.copy()
            upper = lp.upper.copy()
            lower[column] = low
            upper[column] = high
            children.append(replace(lp, lower=lower, upper=upper))
    return children
