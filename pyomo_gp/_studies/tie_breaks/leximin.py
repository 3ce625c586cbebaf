"""Among the optimal plans, the least worst penalty, then the least second worst, and so on."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import solve_from
from pyomo_gp._errors import SolverError, UnboundedError
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.whole_values import common_step, form_steps
from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.faces import optimal_plans
from pyomo_gp._lp.problem import LP, Array, Matrix, inner, magnitudes
from pyomo_gp._lp.quadratic import free_direction
from pyomo_gp._lp.scaling import ScaleFactors
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import GAP, ROUND_OFF_IN_SUMS, VISIBLE

_ROUND_SHARE = 1 / 2  # of the time left; a round that ends unproved still hands on its best plan


class _Stopped(Exception):
    """A limit ended the search."""


class Leximin:
    """``plans`` are the optimal plans of ``solution``; ``x`` is the fairest found so far.

    ``slots`` are the goals, achievements or expressions to be fair to; by default all the goals.
    Without ``can_settle``, the goals' rows were edited, so only they tell what the deviations are.
    """

    def __init__(
        self,
        solution: Solution,
        plans: LP,
        run: Run,
        slots: Array | None,
        can_recompute: bool = True,
    ) -> None:
        self._numeric = numeric = solution.numeric
        self._plans = plans
        if slots is None:
            self._slots = np.arange(len(numeric.goals))
        else:
            self._slots = slots
        self._optimiser = Optimiser(replace(run.for_("leximin"), route="primal", needs_face=True))
        self._penalties = numeric.ranked_forms(slots)
        self.x = solution.x
        self.status = Status.OPTIMAL
        self._can_recompute = can_recompute
        # Unlike a penalty, an expression may go on falling below 0.
        has_expressions = (self._slots >= len(numeric.goals) + len(numeric.achievements)).any()
        self._floor = -math.inf if has_expressions else 0.0
        with suppress(_Stopped):
            if self._penalties.shape[0] and plans.is_mip:
                self._in_integers(solution)
            elif self._penalties.shape[0]:
                self._by_prices()

    def _solve(self, lp: LP, plan: Array) -> Outcome:
        """With integers, the outcome of a round that was stopped may be no more than ``plan``."""
        run = self._optimiser.run
        outcome = solve_from(self._optimiser, lp, plan, run.share(_ROUND_SHARE if lp.is_mip else 1))
        if outcome.status in STOPPED and not outcome.unproved:
            self.status = outcome.status
            if not lp.is_mip:
                raise _Stopped
            if not (outcome.is_feasible and lp.change(plan, outcome.point) < 0):
                outcome = Outcome(outcome.status, plan)
        elif outcome.status == Status.UNBOUNDED:
            raise UnboundedError(
                "Some expressions in leximin= can fall without limit. Add the missing bound."
            )
        elif outcome.status != Status.OPTIMAL:
            name = self._optimiser.routes.solver_name
            raise SolverError(f"'{name}' is not accurate enough for leximin. Try another solver.")
        self.x = outcome.point[: len(self.x)]
        return outcome

    def _by_prices(self) -> None:
        """Minimise the worst penalty, fix the goals with a balance price, and repeat.

        Whatever has a price is held by an equation. Limits at the exact optimum would do the same,
        but their rounding errors grow from round to round.
        """
        penalties = self._penalties
        height, width = self._plans.shape
        count = penalties.shape[0]
        below_worst = sparse.hstack([penalties, -np.ones((count, 1))])
        rows = sparse.vstack([below_worst, sparse.hstack([penalties, np.zeros((count, 1))])])
        lp = self._plans.with_columns(1, self._floor).with_rows(
            rows, upper=np.repeat([0.0, np.inf], count)
        )
        lp = lp.with_cost(np.append(np.zeros(width), 1.0))
        balance = slice(height, height + count)
        levels = slice(height + count, None)
        while np.isfinite(lp.row_upper[balance]).any():
            is_open = np.isfinite(lp.row_upper[balance])
            outcome = self._solve(lp, np.append(self.x, (penalties @ self.x)[is_open].max()))
            check = PrimalCheck(lp, outcome.point)
            face = optimal_plans(DualCheck(check, outcome.prices))
            prices = -outcome.prices[balance]
            if outcome.point[-1] <= self._floor:
                return
            assert outcome.factors is not None
            self._optimiser.start_from(outcome)
            lower = face.row_lower
            upper = face.row_upper
            lower[balance] = -np.inf
            is_held = prices > 0
            upper[balance][is_held] = np.inf
            lower[levels][is_held] = upper[levels][is_held] = 0.0
            is_equation = lower == upper
            lower[is_equation] = upper[is_equation] = check.activity[is_equation]
            upper[balance][self._constant_goals(face, outcome.factors)] = np.inf
            lp = face.with_cost(lp.cost)

    def _constant_goals(self, face: LP, factors: ScaleFactors) -> Array:
        """Those whose values the equations fix. They need no round of their own."""
        numeric = self._numeric
        goals = self._numeric.goals
        direction = free_direction(face, factors, self._optimiser.run.goes_on)[:-1]
        values = numeric.value_matrix
        is_constant = np.abs(values @ direction) <= ROUND_OFF_IN_SUMS * (
            magnitudes(values) @ factors.column[:-1]
        )
        is_constant[list(goals.flexible)] = False
        return np.isin(self._slots, np.flatnonzero(is_constant & (not goals.is_nested)))

    def _in_integers(self, solution: Solution) -> None:
        """Fix the penalties from the worst down (Ogryczak and Śliwiński, 2006).

        Each round starts from the last plan, and takes one of its distinct levels.
        """
        self._lp = self._plans
        self._plan = self.x
        if self._can_recompute:
            step = common_step(form_steps(self._numeric, self._penalties))
        else:
            step = 0.0
        if not self._is_the_worst(solution):
            self._least_sum(1)
        before = self._sorted()
        idle = 0
        for _ in self._by_levels(step) if step > 0 and not self._floor else self._by_sums():
            if not self._optimiser.run.goes_on():
                self.status = self._optimiser.run.ending or self.status
                return
            # Often the worst few decide the plan. That is tested after 1, 2, 4, ... idle rounds.
            after = self._sorted()
            if np.allclose(after, before, rtol=GAP, atol=0.0):
                idle = idle + 1
            else:
                idle = 0
            if idle and not idle & (idle - 1) and self._is_ideal(step):
                return
            before = after

    def _sorted(self) -> Array:
        return -np.sort(-self.penalties())

    def _by_levels(self, step: float) -> Iterator[None]:
        """With whole values, minimise the excess over each level. Several fit in one solve.

        It yields before each round but the first.
        """
        count = self._penalties.shape[0]
        floor = math.inf
        together = max(int(math.log(1 / VISIBLE, count + 1)), 1)
        while True:
            levels = np.round(self.penalties() / step)
            if not (top := int(levels[levels <= floor].max(initial=0))):
                return
            if floor < math.inf:
                yield
            if top < floor < math.inf:  # no plan need have a penalty in between
                self._least_excess(np.array([top]), step, is_known=True)
            floor = max(top - together, 0)
            self._least_excess(np.arange(floor, top), step)

    def _by_sums(self) -> Iterator[None]:
        """Minimise the sum of the k worst for rising k. Ties take one solve, if they hold."""
        fixed = 1
        while fixed < len(values := self._sorted()) and values[fixed - 1] > self._floor:
            if fixed > 1:
                yield
            noise = GAP * abs(values[fixed - 1])
            tied = int((values >= values[fixed - 1] - noise).sum())
            k = max(tied, fixed + 1)
            lp = self._lp
            width = len(self._plan)
            self._least_sum(k)
            if k == fixed + 1 or self._sorted()[k - 1] >= values[k - 1] - 2 * noise * k:
                fixed = k
            else:  # the run has become shorter, and may become shorter still
                self._lp = lp
                self._plan = self._plan[:width]

    def _is_ideal(self, step: float) -> bool:
        """Whether the locks so far leave no plan in which any penalty is lower."""
        values = self.penalties()
        lp = self._lp
        missed = np.flatnonzero(values > self._floor)
        worst = values.max()
        size = np.abs(values).max() or 1.0
        most = step if step > 0 else VISIBLE * size
        count = len(missed)
        # One binary picks the goal, and one more column is its fall, as a share of the most.
        earlier = sparse.csr_array((count, lp.shape[1] - len(self.x)))
        slack = worst + most - values[missed]
        picks = sparse.hstack([np.full((count, 1), most), sparse.diags_array(slack)])
        wide = lp.without_costs().with_columns(count + 1, upper=1.0, cost=-np.eye(1, count + 1)[0])
        rows = sparse.hstack([self._penalties[missed], earlier, picks])
        is_pick = np.arange(wide.shape[1]) > lp.shape[1]
        wide = wide.with_rows(rows, upper=worst + most).with_rows(is_pick[None] * 1.0, 1.0, 1.0)
        run = self._optimiser.run.share(_ROUND_SHARE)
        found = self._optimiser.solve(replace(wide, integer=wide.integer | is_pick), run, True)
        return found.status == Status.OPTIMAL and most * found.point[lp.shape[1]] <= GAP * size

    def _is_the_worst(self, solution: Solution) -> bool:
        """Whether the last stage has minimised the worst of just these penalties already."""
        achievements = self._numeric.achievements
        columns = np.flatnonzero(solution.lp.cost)
        if len(columns) != 1 or solution.lp.cost[columns[0]] < 0 or not solution.certificate:
            return False
        is_term = (achievements.worst[achievements.term_owner] == columns[0]) & (
            achievements.term_row >= 0
        )
        return set(achievements.term_slot[is_term]) == set(self._slots)

    def penalties(self) -> Array:
        """Those of the present plan, with no deviation larger than it needs to be."""
        numeric = self._numeric
        lp = self._numeric.constraints
        if self._can_recompute:
            return self._penalties @ recompute_auxiliaries(numeric, self.x)
        is_held = ~numeric.symbolic.is_auxiliary | lp.integer
        lower, upper = (np.where(is_held, self.x, bound) for bound in (lp.lower, lp.upper))
        tight = replace(lp.relaxed(), lower=lower, upper=upper).with_cost(
            self._penalties.sum(axis=0)
        )
        found = Optimiser(self._optimiser.run.to_the_end()).solve(tight)
        return self._penalties @ (found.point if found.is_feasible else self.x)

    def _least_sum(self, k: int) -> None:
        """Minimise the sum of the k worst, which is the least k t + Σ max(d - t, 0) over t."""
        count = self._penalties.shape[0]
        values = self._penalties @ self.x
        added = sparse.hstack([-np.ones((count, 1)), -sparse.eye_array(count)])
        level = np.sort(values)[-k]
        start = np.r_[level, np.maximum(values - level, 0.0)]
        self._least(
            self._penalties,
            added,
            0.0,
            np.r_[k, np.ones(count)],
            start,
            lower=np.r_[self._floor, np.zeros(count)],
        )

    def _least_excess(self, levels: Array, step: float, is_known: bool = False) -> None:
        """A step above one level outweighs all the steps above the level below it."""
        count = self._penalties.shape[0]
        rows = sparse.vstack([self._penalties] * len(levels)) / step
        limits = levels.repeat(count)
        cost = ((count + 1.0) ** np.arange(len(levels))).repeat(count)
        if is_known:  # the plan's own excess is the least, once its deviations are tight
            self._plan[: len(self.x)] = self.x = recompute_auxiliaries(self._numeric, self.x)
        start = np.maximum(rows @ self.x - limits, 0.0)
        self._least(rows, -sparse.eye_array(len(cost)), limits, cost, start, is_known)

    def _least(
        self,
        rows: Matrix,
        added: Matrix,
        limits: Array | float,
        cost: Array,
        start: Array,
        is_known: bool = False,
        lower: Array | float = 0.0,
    ) -> None:
        """Add columns and rows, minimise the new columns' cost, and lock it."""
        lp = self._lp
        earlier = sparse.csr_array((rows.shape[0], lp.shape[1] - len(self.x)))
        wide = lp.without_costs().with_columns(len(cost), lower, cost=cost)
        wide = wide.with_rows(sparse.hstack([rows, earlier, added]), upper=limits)
        wide = replace(wide, misses=np.r_[lp.miss_sizes, np.ones(len(cost))])
        self._plan = np.r_[self._plan, start]
        if not is_known:
            self._plan = self._solve(wide, self._plan).point.copy()
        self._lp = wide.with_rows(wide.cost[None], upper=inner(wide.cost, self._plan))
