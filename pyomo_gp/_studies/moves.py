"""Check advice by following it: move a target or a bound by one step, and solve again."""

import copy
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_gp._engine.figures import Columns, Figures, nearer_bounds, through_locks
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import BareStages, NoPlan, each_stage
from pyomo_gp._errors import SolverError
from pyomo_gp._goal_arrays.moves import STEP, Edit, move_bound, move_target
from pyomo_gp._goal_arrays.whole_values import row_steps
from pyomo_gp._lp.gaps import objective_sizes
from pyomo_gp._lp.problem import Array, finite_or_zero
from pyomo_gp._status import Status
from pyomo_gp._studies.efficiency import dominating_optimum
from pyomo_gp._tolerances import ROUND_OFF_IN_SUMS, SAME_VALUE

_SECONDS = 1.0  # or a third of what the solve took, so that printing is the quicker
_SMALL = 200  # candidates; of more, only those that the prices favour are tried
_SURE = 1, 3  # candidates that are tried however long it takes: without integers, and with


class Moves(NamedTuple):
    """The candidates worth a row, best first, with their columns."""

    candidates: Array
    columns: Columns
    is_established: bool  # whether no candidate that was left untried can gain more


class _Limits(NamedTuple):
    """The goals' targets, and then the host's bounds."""

    stated: Array
    written: Array  # the same; or, for a stated 0, the constant that stands on the other side
    step: Array  # the size of a move
    loosening: Array  # its sign, unless the prices say otherwise
    is_equation: Array


@dataclass(eq=False)
class Adviser:
    """Finds what moving each target or limit gains, by solving again on HiGHS.

    The candidates are numbered with the goals first, and then the host's rows.
    """

    solutions: Sequence[Solution]
    find_figures: Callable[[], Sequence[Figures]]
    tolerances: tuple[Sequence[float], Sequence[float]] = ((), ())
    seconds: float = 0.0
    checks_rows: bool = True  # False if some scale would have to be measured again

    @property
    def _is_proved(self) -> bool:
        return all(s.status == Status.OPTIMAL and s.certificate for s in self.solutions)

    @cached_property
    def _host(self) -> Array:
        return np.flatnonzero(self.solutions[-1].numeric.symbolic.host_rows)

    @cached_property
    def _limits(self) -> _Limits:
        last, numeric, x = self.find_figures()[-1], self.solutions[-1].numeric, self.solutions[-1].x
        lp, rows, host = numeric.constraints, last.constraints, self._host
        bounds, is_upper = nearer_bounds(rows)
        stated, fixed = np.r_[last.goals["target"], bounds], lp.fixed_values
        of_rows = (
            np.where(is_upper, lp.row_upper[host], lp.row_lower[host]) - (lp.matrix @ fixed)[host]
        )
        of_goals = -numeric.value_constants - numeric.value_matrix @ fixed
        written = np.where(stated == 0, np.concatenate([of_goals, of_rows]), stated)
        whole = np.r_[row_steps(numeric.value_matrix, lp), row_steps(lp.matrix, lp)[host]]
        step = np.maximum(STEP * np.abs(finite_or_zero(written)), whole)
        # A limit of 0 has no 1%, so it takes that of the goal's scale or of the row's terms.
        sizes = np.r_[numeric.scale, (lp.sizes @ np.abs(x))[host] / 2]
        step = np.where(step > 0, step, STEP * np.where(sizes > 0, sizes, 1.0))
        is_at_most = (last.goals["over"] > 0) & numeric.unwanted[1] | ~numeric.unwanted[0]
        loosening = np.where(np.r_[is_at_most, is_upper], 1, -1)
        is_equation = np.r_[np.ones(len(numeric.goals), dtype=bool), rows["lower"] == rows["upper"]]
        return _Limits(stated, written, step, loosening, is_equation)

    @property
    def is_a_limit(self) -> Array:
        """A mask of the candidates worth moving.

        A hard row with the bound 0 is usually a balance or logic.
        """
        written = self._limits.written
        return (np.arange(len(written)) < len(self.solutions[-1].numeric.goals)) | (written != 0)

    def moves(self, eligible: Array, is_given: bool = False, seconds: float | None = None) -> Moves:
        """Try the candidates. Those that the user has named are all tried, unless time runs out."""
        limits, rates, is_mip = self._limits, self._rates(), self.solutions[-1].lp.is_mip
        everyone = np.arange(rates.shape[1])
        priority = (rates != 0).argmax(axis=0)
        promise = np.nan_to_num(rates[priority, everyone])
        sign = np.where(limits.is_equation & (promise != 0), -np.sign(promise), limits.loosening)
        eligible = eligible & np.isfinite(limits.stated)
        candidates = np.flatnonzero(eligible)
        if len(candidates) > _SMALL and not is_given:
            is_blind = is_mip or np.isnan(rates).any()
            is_missed = np.r_[
                ~self.find_figures()[-1].goals["met"], np.zeros(len(self._host), bool)
            ]
            candidates = candidates[((promise != 0) | (is_blind & is_missed))[candidates]]
        urgency = np.where(promise == 0, len(rates), priority)
        candidates = candidates[np.lexsort((-np.abs(promise[candidates]), urgency[candidates]))]

        trials = self._ways_to_try(candidates, sign, is_given)
        gain = np.full(len(everyone), np.nan)
        for k, way, found in self._trials(
            trials, math.inf if is_given and not seconds else seconds
        ):
            if np.isnan(gain[k]) or _rank(*found) < _rank(priority[k], gain[k]):
                (priority[k], gain[k]), sign[k] = found, way

        estimate = -rates[priority, everyone] * sign + 0.0
        order = sorted(candidates.tolist(), key=lambda k: _rank(int(priority[k]), float(gain[k])))
        untried = eligible & np.isnan(gain)
        if order and not is_mip:
            # The cost is convex in a bound, so no move gains more than its rate.
            stage, most = priority[order[0]], np.abs(promise) * (1 + 2 * STEP)
            untried &= ~((urgency > stage) | ((urgency == stage) & (most <= gain[order[0]])))
        columns = {"gain": gain, "estimate": estimate, "priority": priority + 1}
        columns = _described(limits, sign * limits.step, columns)
        chosen = np.array(order, dtype=int)
        return Moves(chosen, {name: c[chosen] for name, c in columns.items()}, not untried.any())

    def _ways_to_try(self, candidates: Array, sign: Array, is_given: bool) -> list[tuple[int, int]]:
        limits, count = self._limits, len(self.solutions[-1].numeric.goals)
        can_check = self._is_proved or (is_given and self.solutions[-1].certificate is not None)
        tried = [k for k in candidates.tolist() if can_check and (k < count or self.checks_rows)]
        trials = [(k, sign[k]) for k in tried]
        if is_given or len(candidates) <= _SMALL:
            trials += [(k, -sign[k]) for k in tried if limits.is_equation[k]]
        return trials

    def _trials(
        self, trials: list[tuple[int, int]], seconds: float | None
    ) -> list[tuple[int, int, tuple[int, float]]]:
        """The candidate, the sign and the gain of each trial that ended in time."""
        usual = max(_SECONDS, self.seconds / 3)
        choice = Run(time_limit=usual if seconds is None else seconds).started()
        sure = _SURE[self.solutions[-1].lp.is_mip] if seconds is None else 0
        optimiser, done = Optimiser(choice), []
        optimiser.start_from(self.solutions[0].outcome)
        for position, (k, sign) in enumerate(trials):
            if position >= sure and time.monotonic() > choice.deadline:
                break
            optimiser.run = (
                Run(time_limit=10 * usual).started().share(1) if position < sure else choice
            )
            if (edit := self._edit(k, sign)) and (found := self._gain(edit, optimiser)):
                done.append((k, sign, found))
        return done

    def _edit(self, candidate: int, sign: int) -> Edit | None:
        numeric, limits = self.solutions[-1].numeric, self._limits
        step, row = sign * limits.step[candidate], candidate - len(numeric.goals)
        if row >= 0:
            return move_bound(numeric, self._host[row], limits.loosening[candidate] > 0, step)
        target = limits.stated[candidate]
        return move_target(numeric, candidate, target != numeric.low[candidate], step, abs(target))

    def _rates(self) -> Array:
        """By stage and candidate: the rise in cost that the prices promise for one step up."""
        limits, rates, count = self._limits, [], len(self.solutions[-1].numeric.goals)
        rows = np.r_[self.solutions[-1].numeric.goals.row, self._host]
        relaxed = self._relaxed_prices()
        for solution, figures in zip(self.solutions, self.find_figures(), strict=True):
            sign, sizes = (
                solution.numeric.signs[solution.stage],
                STEP * np.abs(limits.stated[:count]),
            )
            rate = sign * figures.prices.through_locks[rows]
            np.divide(sign * figures.goals["sensitivity"], sizes, rate[:count], where=sizes > 0)
            if solution.stage < len(relaxed):
                rate = np.where(np.abs(rate) > 0, rate, relaxed[solution.stage][rows])
            rate = rate * limits.step
            rates.append(np.where(np.abs(rate) <= 1e-3 * _noise(solution), 0.0, rate))
        return np.array(rates)

    def _relaxed_prices(self) -> list[Array]:
        """The prices of the LP relaxation.

        With the integers fixed, most rows would have no price.
        """
        numeric = copy.copy(self.solutions[0].numeric)
        if not numeric.constraints.is_mip or self.solutions[0].certificate is None:
            return []
        numeric.constraints = numeric.constraints.relaxed()
        stages = BareStages(
            numeric, Optimiser(Run(time_limit=max(_SECONDS, self.seconds)).started())
        )
        try:
            return [through_locks(solution) for solution in each_stage(stages, *self.tolerances)]
        except (NoPlan, SolverError):
            return []

    def _gain(self, edit: Edit, optimiser: Optimiser) -> tuple[int, float] | None:
        """The first stage whose optimum changes, and by how much it improves."""
        moved = copy.copy(self.solutions[0].numeric)
        moved.constraints = edit.added_to(moved.constraints)
        stages = BareStages(moved, optimiser)
        if moved.constraints.is_mip:
            stages.start = np.where(moved.constraints.integer, self.solutions[-1].x, np.nan)
        try:
            for before, after in zip(
                self.solutions, each_stage(stages, *self.tolerances), strict=True
            ):
                if after.status != Status.OPTIMAL:
                    return None
                gain = before.lp.change(after.x, before.x)
                if abs(gain) > _noise(before):
                    return before.stage, gain
        except (NoPlan, SolverError):
            return None
        return 0, 0.0

    @cached_property
    def needless_misses(self) -> Array:
        """The goals that another optimal plan misses by less, while missing none by more."""
        last, goals = self.solutions[-1], self.find_figures()[-1].goals
        is_free = ~goals["met"] & ~(np.abs(goals["effective_weight"]) > SAME_VALUE)
        may_be_less = is_free.any() or (last.lp.is_mip and not goals["met"].all())
        if not (self._is_proved and may_be_less):
            return np.zeros(0, dtype=int)
        try:
            choice = Run(time_limit=0.3 * max(_SECONDS, self.seconds / 3)).started()
            return np.flatnonzero(dominating_optimum(last, choice, of_misses=True).gains)
        except SolverError:
            return np.zeros(0, dtype=int)


def _described(limits: _Limits, step: Array, columns: Columns) -> Columns:
    """Express each move as a share, and by the user's own bound: 40 for ``40 - x >= 0``."""
    sizes = np.abs(finite_or_zero(limits.written))
    change = np.divide(step, sizes, np.full(len(step), np.nan), where=sizes > 0)
    change = np.where(np.abs(step) == STEP * sizes, np.sign(step) * STEP, change)
    side = np.where((limits.stated == 0) & (limits.written < 0), -1, 1)
    ends = {"from": side * limits.written + 0.0, "to": side * (limits.written + step) + 0.0}
    return {"change": change, **columns, "step": step, **ends}


def _noise(solution: Solution) -> float:
    whole, of_goals = objective_sizes(solution.lp, solution.x)
    return SAME_VALUE * of_goals + ROUND_OFF_IN_SUMS * whole


def _rank(stage: int, gain: float) -> tuple[int, int, float]:
    """Gains first, by priority and size; then what is unchecked; then what gains nothing."""
    if np.isnan(gain):
        return 1, 0, 0.0
    return (0, stage, -float(f"{gain:.9g}")) if gain > 0 else (2 + (gain < 0), -stage, -gain)
