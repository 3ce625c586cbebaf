"""Solve a MIP, and search on where the solver's tolerances leave its answer in doubt.

A solver takes 1e-7 for 0, so a large coefficient lets it break a row or claim a bound that no
plan reaches. Fixing the integer at fault, each way in turn, takes that freedom away.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.routes import Routes
from pyomo_gp._errors import SolverError
from pyomo_gp._lp import big_m
from pyomo_gp._lp.certificate import PrimalCheck
from pyomo_gp._lp.gaps import integer_gap_size, objective_sizes
from pyomo_gp._lp.presolve import ATTEMPTS, Presolved, presolve, without_noise
from pyomo_gp._lp.problem import LP, Answer, Array, inner
from pyomo_gp._status import STOPPED, WITHOUT_A_PLAN, Status
from pyomo_gp._tolerances import EXACT, GAP, LEAKING_BIG_M, LOOSE_BIG_M, NEARBY, NEGLIGIBLE

_MOST_NODES = 200


@dataclass(frozen=True, eq=False)
class _Run:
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
    """``call`` solves a presolved problem, strictly or not; ``price`` fixes the integers."""

    def __init__(
        self,
        lp: LP,
        call: Callable[[Presolved, bool], Answer],
        price: Callable[[LP, Array], Outcome],
        routes: Routes,
    ) -> None:
        self._lp, self._call, self._price, self._resolution = lp, call, price, routes.resolution
        self._best: _Run | None = None
        self._stop: Status | None = None  # why no more solves may start

    def solve(self) -> Outcome:
        problem = presolve(lp := self._lp)
        ratios = big_m.big_m_ratios(lp, problem.factors)
        if (ratios > LOOSE_BIG_M).any():
            lp = big_m.tightened(lp, *big_m.implied_bounds(lp), ratios > LOOSE_BIG_M)
            problem = presolve(lp)
            ratios = big_m.big_m_ratios(lp, problem.factors)
        leaking, wide = ratios >= LEAKING_BIG_M, big_m.widened(lp, ratios > LOOSE_BIG_M)
        if ratios.max(initial=0.0) * NEGLIGIBLE >= 1:  # a solver would drop the other terms
            root = _Run(Answer(Status.OPTIMAL))
        else:
            root = self._run(presolve(wide, factors=problem.factors) if wide else problem)
        if leaking.any():
            gap = self._around_big_ms(problem, root, leaking, wide or lp)
        elif root.answer.status == Status.INFEASIBLE:
            return self._second_opinion(lp, root)
        else:
            gap = self._by_attempts(problem, root, wide)
        return self._outcome(root, gap, np.flatnonzero(leaking))

    def _second_opinion(self, lp: LP, root: _Run) -> Outcome:
        """Believe a solver's "infeasible" only if it says the same of the unscaled problem."""
        for attempt in (a for a in ATTEMPTS if not a.scales or a.drops_noise and without_noise(lp)):
            run = self._try(presolve(lp, attempt), strict=False)
            if run.plan is not None:
                return self._outcome(run, self._gap_to(run), np.zeros(0, dtype=int))
        return Outcome(Status.INFEASIBLE, answer=root.answer)

    def _by_attempts(self, problem: Presolved, root: _Run, wide: LP | None) -> float:
        """Solve again with each of the other scalings, and return the gap that remains."""
        lp, none = problem.given, np.zeros(problem.lp.shape[0], dtype=bool)
        if self._settles(gap := self._gap_to(root)) or root.answer.status == Status.UNBOUNDED:
            return gap
        if wide is not None and root.plan is None:
            exact, gap = self._try(problem), self._branch(wide, none)
            return gap if math.isfinite(gap) else self._gap_to(exact)
        for attempt in (a for a in ATTEMPTS[1:] if not a.drops_noise or without_noise(lp)):
            gap = min(gap, self._gap_to(self._try(presolve(lp, attempt))), key=abs)
            if self._settles(gap):
                return gap
        return min(gap, self._branch(lp, none), key=abs)

    def _around_big_ms(self, problem: Presolved, root: _Run, leaking: Array, wide: LP) -> float:
        """Look for overlooked plans with smaller big-Ms, and then for a reliable bound."""
        lp, box = problem.given, LOOSE_BIG_M * problem.factors.column
        modest = big_m.tightened(lp, np.maximum(lp.lower, -box), np.minimum(lp.upper, box), leaking)
        self._try(presolve(modest))
        if self._settles(gap := self._gap_to(root)):
            return gap
        gap = self._branch(wide, leaking)
        return gap if math.isfinite(gap) else self._gap_to(root)

    def _try(self, problem: Presolved, strict: bool = True) -> _Run:
        """Make one more run. If it fails, the results of the earlier runs still stand."""
        if not self._stop:
            with suppress(SolverError):
                return self._run(problem, strict)
        return _Run(Answer(Status.FAILED))

    def _run(self, problem: Presolved, strict: bool = False) -> _Run:
        lp, is_searched = problem.given, problem.factors.weight > 0
        run = self._priced(is_searched, self._call(problem, strict))
        if run.plan is not None and run.answer.status == Status.OPTIMAL and not self._stop:
            cost = inner(lp.cost * is_searched, run.plan.point)
            if not lp.sense and self._resolution * abs(cost) > GAP * run.gap_size:
                # The solver prunes by a share of the objective, so let it see one near 0.
                scaled = replace(problem.scaled, offset=-cost * problem.factors.objective)
                centred = replace(problem, lp=replace(problem.lp, offset=-cost), scaled=scaled)
                return self._priced(is_searched, self._call(centred, strict))
        return run

    def _priced(self, is_searched: Array, answer: Answer) -> _Run:
        """``is_searched`` marks the columns whose costs the answer's bound covers."""
        if answer.status in STOPPED:
            self._stop = answer.status
        if answer.x is None or answer.status in WITHOUT_A_PLAN:
            return _Run(answer)
        searched = self._lp.with_cost(self._lp.cost * is_searched)
        bound = -math.inf if answer.bound is None else answer.bound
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
            return _Run(answer)
        gap = inner(searched.cost, plan.point) - bound
        run = _Run(answer, plan, gap, integer_gap_size(searched, plan.point))
        if self._best is None or self._lead(run) > 0:
            self._best = run
        return run

    def _lead(self, run: _Run) -> float:
        """How much cheaper a run's plan is than the best so far, without cancellation error."""
        assert self._best is not None and self._best.plan is not None and run.plan is not None
        return inner(self._lp.cost, self._best.plan.point - run.plan.point)

    def _gap_to(self, run: _Run) -> float:
        """The relative gap from the best plan to a run's bound.

        It is negative if the bound is wrong.
        """
        return math.inf if run.plan is None else self._lead(run) + run.gap

    def _settles(self, gap: float) -> bool:
        best = self._best
        return bool(self._stop) or (best is not None and abs(gap) <= GAP * best.gap_size)

    def _branch(self, lp: LP, big_ms: Array) -> float:
        """Branch on the binaries that have big-Ms, and return the gap that remains."""
        sizes, waiting, leaves = lp.sizes, [lp], []
        for _ in range(_MOST_NODES):
            if not waiting or self._stop:
                break
            node = waiting.pop()
            is_open = node.integer & (node.lower < node.upper)
            off = big_ms & (sizes @ (is_open & (node.upper - node.lower == 1)) > 0)
            lower, upper = (
                np.where(off, -np.inf, node.row_lower),
                np.where(off, np.inf, node.row_upper),
            )
            relaxed = presolve(replace(node, row_lower=lower, row_upper=upper))
            is_searched = relaxed.factors.weight > 0
            if not is_open.any():
                self._priced(
                    is_searched, Answer(Status.OPTIMAL, np.clip(0.0, node.lower, node.upper))
                )
                continue
            run = self._try(relaxed)
            x = run.answer.x
            if run.is_closed:
                leaves.append(run)
            is_infeasible = run.answer.status == Status.INFEASIBLE
            if run.is_closed or is_infeasible or self._prunes(node, is_searched, run):
                continue
            if x is None and not off.any():
                return math.inf
            x = np.clip(0.0, node.lower, node.upper) if x is None else x
            waiting += _children(node, _culprit(node, x, is_open, off), x)
        if waiting:
            return math.inf
        return max([0.0, *(self._gap_to(run) for run in leaves)])

    def _prunes(self, node: LP, is_searched: Array, run: _Run) -> bool:
        """Whether a node's bound shows that it holds no better plan."""
        best, answer = self._best, run.answer
        if best is None or best.plan is None or answer.bound is None or answer.x is None:
            return False
        # The bound leaves out the fixed variables, and the parts that hold no integer.
        elsewhere = ~is_searched & (node.lower < node.upper)
        cost, fixed = node.cost * ~elsewhere, node.lower == node.upper
        bound = answer.bound + inner(cost * fixed, answer.x)
        in_reach = inner(cost, best.plan.point) - bound > GAP * best.gap_size
        return not in_reach and not (node.cost * elsewhere).any()

    def _without_a_plan(self, claim: Answer, gap: float) -> Outcome:
        if claim.status == Status.OPTIMAL and not self._stop:
            status = Status.FAILED if gap else Status.INFEASIBLE
            return Outcome(status, fault="its integers leave no feasible plan")
        return Outcome(self._stop or claim.status, answer=claim)

    def _outcome(self, root: _Run, gap: float, big_ms: Array) -> Outcome:
        best, claim = self._best, root.answer
        if self._stop == Status.UNBOUNDED:
            return Outcome(Status.UNBOUNDED)
        if best is None or best.plan is None or best.plan.certificate is None:
            return self._without_a_plan(claim, gap)
        plan = best.plan
        if gap < -GAP * best.gap_size or (math.isinf(gap) and self._stop and not len(big_ms)):
            gap = math.inf if gap < 0 else self._gap_to(root)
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
    blame = (sizes @ np.ones(lp.shape[0]) + np.abs(lp.cost)) * np.abs(x - whole)
    for rows in (broken & off, broken, off):
        if (sizes @ rows * is_open).any() and not (rows is broken and (blame * is_open).any()):
            blame = sizes @ rows * (1 + np.abs(whole))
            break
    return int(np.where(is_open, blame, -1.0).argmax())


def _children(lp: LP, column: int, x: Array) -> list[LP]:
    at, children = round(x[column]), []
    for low, high in ((lp.lower[column], at - 1), (at + 1, lp.upper[column]), (at, at)):
        if low <= high:
            lower, upper = lp.lower.copy(), lp.upper.copy()
            lower[column], upper[column] = low, high
            children.append(replace(lp, lower=lower, upper=upper))
    return children
