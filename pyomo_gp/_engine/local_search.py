"""Improve a MIP's plan by neighbourhoods, in a thread beside the solver's search of the whole.

That thread takes the solver's better plans, but gives none back: they would change the solver's
path, at times for the worse.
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
from pyomo_gp._solvers.highs import Method
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import SAME_VALUE

_HEAD_START = 0.02  # the share of the time in which an easy model is proved undisturbed
_ROAMING = 0.75  # the share after which a walk goes back to the best plan, and settles there
_REST_SECONDS = 0.01  # between looks for a first plan


class LocalSearch:
    """``best`` is the best plan of both searches, scaled."""

    def __init__(self, problem: Presolved, run: Run, seconds: float) -> None:
        self._problem, self._lp, self._seconds = problem, problem.scaled, seconds
        self._run = replace(
            run.on_highs("a neighbourhood"), indices=run.indices, attempt=run.attempt
        )
        self._ended, self._lock = threading.Event(), threading.Lock()
        self._method = Method(is_unwanted=self._ended.is_set)
        self._error: Exception | None = None
        self.best: Array | None = None
        self.cost = np.inf
        self._is_own = False  # whether the best plan was found here
        self._settles_at = time.monotonic() + _ROAMING * seconds

    # What the solver calls

    def hear(self, x: Array) -> None:
        self._keep(np.where(self._lp.integer, x.round(), x), is_own=False)

    def is_content(self, bound: float) -> bool:
        return self._is_own and self.cost + self._lp.offset <= bound + SAME_VALUE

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

    def merged(self, answer: Answer) -> Answer:
        """The answer of a whole search that was stopped, with the better of the two plans."""
        is_better = answer.x is None or is_below(self.cost, inner(self._lp.cost, answer.x))
        if answer.status not in STOPPED or self.best is None or not is_better:
            return answer
        is_proved = answer.bound is not None and self.is_content(answer.bound)
        return replace(answer, x=self.best, status=Status.OPTIMAL if is_proved else answer.status)

    # The thread

    def _keep(self, x: Array, is_own: bool) -> None:
        cost = inner(self._lp.cost, x)
        with self._lock:
            if is_below(cost, self.cost):
                self.best, self.cost, self._is_own = x, cost, is_own

    def _guarded(self) -> None:
        try:
            if not self._ended.wait(_HEAD_START * self._seconds):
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
        if self.best is None:
            return
        walk = Walk(part, self.best, seed=0)
        while self._goes_on():
            if time.monotonic() < self._settles_at:
                if not self._is_own and is_below(self.cost, walk.record):
                    walk.move_to(self.best)
                walk.roam(self._run, self._method)
            else:
                if is_below(self.cost, inner(self._lp.cost, walk.x)):
                    walk.move_to(self.best)
                walk.settle(self._run, self._method)
            self._keep(walk.x, is_own=True)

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
