"""Improve a MIP's plan by neighbourhoods, in a thread beside the solver's search of the whole.

That thread takes the solver's better plans, but gives none back: they would change the solver's
path, at times for the worse. A solver that is stuck at its root, far behind, gives up its core.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pyomo_gp._engine.held_integers import Part
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.walk import Walk, is_below
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import Answer, Array, inner, quiet_underflow
from pyomo_gp._lp.scaling import part_labels
from pyomo_gp._solvers.highs import Method, Tell
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import SAME_VALUE

_HEAD_START = 0.1  # the share of the time in which an easy model is proved undisturbed,
_HEAD_START_SECONDS = 2.0  # or these seconds, if that is less
_ROAMING = 0.75  # the share after which a walk goes back to the best plan, and settles there
_TRIAL = 0.25  # the share of the time that the solver has to leave its root,
_TRIAL_SECONDS = 15.0  # or these seconds, if that is more
_OF_LATE = 0.8  # the share of the time so far, after which a gain shows that the walk goes on
_FAR_BEHIND = 2  # times as far from the bound as the best plan is
_REST_SECONDS = 0.01  # between looks for a first plan


class LocalSearch:
    """``best`` is the best plan of both searches, scaled."""

    def __init__(self, problem: Presolved, run: Run, seconds: float) -> None:
        self._problem, self._lp, self._seconds = problem, problem.scaled, seconds
        self._run = replace(
            run.on_highs("a neighbourhood").share(min(seconds / run.seconds_left(), 1.0)),
            indices=run.indices,
            attempt=run.attempt,
        )
        self._ended, self._lock = threading.Event(), threading.Lock()
        self._method = Method(is_unwanted=self._ended.is_set)
        self._error: Exception | None = None
        self.best: Array | None = None
        self.cost = np.inf
        self._is_own = False  # whether the best plan was found here
        self._started, self._gained_after = time.monotonic(), 0.0
        self._bounds: list[float] = []  # the solver's first and latest, less the offset
        self._has_its_core = False

    # What the solver calls

    def hear(self, x: Array) -> None:
        self._keep(np.where(self._lp.integer, x.round(), x), is_own=False)

    def dismisses(self, best: float, bound: float, nodes: int) -> bool:
        best, bound = best - self._lp.offset, bound - self._lp.offset
        if not np.isfinite(bound):
            return False
        self._bounds[1:] = [bound]
        spent = time.monotonic() - self._started
        is_due = spent > max(_TRIAL * self._seconds, _TRIAL_SECONDS)
        is_stuck = is_due and not nodes and bound > self._bounds[0]  # its first LP is solved
        is_behind = best - bound > _FAR_BEHIND * (self.cost - bound)
        # A plan that has ceased to improve may be the best, and then only the solver can prove it.
        self._has_its_core |= is_stuck and is_behind and self._gained_after > _OF_LATE * spent
        return self._has_its_core or self._is_proved()

    def _is_proved(self) -> bool:
        return self._is_own and self.cost <= max(self._bounds, default=-np.inf) + SAME_VALUE

    # The caller's thread

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._guarded, name="pyomo_gp neighbourhoods", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._ended.set()
            thread.join()
        if self._error is not None:
            raise self._error

    def carry_on(self, answer: Answer, tell: Tell) -> Answer:
        """If the solver was dismissed, use its core for a second walk until the time is up."""
        if not self._has_its_core or answer.status != Status.FEASIBLE:
            return answer
        for _ in self._rounds(Part(self._problem, self._run), seed=1):
            tell(np.inf, self._bounds[-1] + self._lp.offset)
        return replace(answer, status=self._run.ending or answer.status)

    def merged(self, answer: Answer) -> Answer:
        """The answer of a whole search that was stopped, with the better of the two plans."""
        is_better = answer.x is None or is_below(self.cost, inner(self._lp.cost, answer.x))
        if answer.status not in STOPPED or self.best is None or not is_better:
            return answer
        if answer.bound is not None:
            self._bounds.append(answer.bound - self._lp.offset)
        return replace(
            answer, x=self.best, status=Status.OPTIMAL if self._is_proved() else answer.status
        )

    # The walks

    def _keep(self, x: Array, is_own: bool) -> None:
        cost = inner(self._lp.cost, x)
        with self._lock:
            if is_below(cost, self.cost):
                self.best, self.cost, self._is_own = x, cost, is_own
                self._gained_after = time.monotonic() - self._started

    def _guarded(self) -> None:
        try:
            if not self._ended.wait(min(_HEAD_START * self._seconds, _HEAD_START_SECONDS)):
                with quiet_underflow():
                    self._search(Part(self._problem, self._run))
        except Exception as error:
            self._error = error

    def _goes_on(self) -> bool:
        return self._run.goes_on() and not self._ended.is_set()

    def _search(self, part: Part) -> None:
        if self.best is None:
            self._find_first(part)
        while self.best is None and self._goes_on():
            self._ended.wait(_REST_SECONDS)
        for _ in self._rounds(part, seed=0):
            pass

    def _rounds(self, part: Part, seed: int) -> Iterator[None]:
        """Two walks go their own ways while they roam, so that one may leave the other's trap."""
        if self.best is None:
            return
        walk = Walk(part, self.best, seed)
        while self._goes_on() and not self._is_proved():
            if time.monotonic() - self._started < _ROAMING * self._seconds:
                if not self._is_own and is_below(self.cost, walk.record):
                    walk.move_to(self.best)
                walk.roam(self._run, self._method)
            else:
                if is_below(self.cost, inner(self._lp.cost, walk.x)):
                    walk.move_to(self.best)
                walk.settle(self._run, self._method)
            self._keep(walk.x, is_own=True)
            yield

    def _find_first(self, part: Part) -> None:
        """Keep the hard rows, in each part that they leave independent; then pay for misses."""
        lp = self._lp
        method = replace(
            self._method, is_unwanted=lambda: self._ended.is_set() or self.best is not None
        )
        is_hard = lp.sizes @ part.is_ours == 0
        label = part_labels(lp.only_rows(np.flatnonzero(is_hard)))[is_hard.sum() :]
        x = np.clip(0.0, lp.lower, lp.upper)
        activity = lp.matrix @ x
        is_broken = is_hard & ((activity < lp.row_lower) | (activity > lp.row_upper))
        for own in np.unique(label[lp.matrix[is_broken].indices]):
            found = part.solve(x, label == own, 0 * lp.cost, self._run, method, is_hard)
            if found.x is None:
                return
            x = found.x
        for free, cost in (
            (~lp.integer | part.is_ours, lp.cost),
            (np.ones(len(x), bool), 0 * lp.cost),
        ):
            if (
                self.best is None
                and (found := part.solve(x, free, cost, self._run, method)).x is not None
            ):
                self._keep(found.x, is_own=True)
