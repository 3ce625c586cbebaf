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

from pyomo_gp._engine.lns.search import NeighbourhoodSearch, is_below
from pyomo_gp._engine.lns.set_ups import first_plan
from pyomo_gp._engine.lns.subproblem import Subproblem
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import Answer, Array, inner, quiet_underflow
from pyomo_gp._lp.scaling import part_labels
from pyomo_gp._solvers.highs import Method
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import SAME_VALUE

_HEAD_START = 0.1  # the share of the time in which an easy model is proved undisturbed,
_HEAD_START_SECONDS = 2.0  # or these seconds, if that is less
_DIVERSIFYING = 0.75  # the share after which it goes back to the best plan, and intensifies
_FIRST_PLAN = 0.25  # the most of the time that one for set-ups may take
_REST_SECONDS = 0.01  # between looks for a first plan


class SearchThread:
    """``best`` is the best plan of both searches, scaled."""

    def __init__(self, problem: Presolved, run: Run, seconds: float) -> None:
        self._problem = problem
        self._lp = problem.scaled
        self._seconds = seconds
        self._run = replace(
            run.on_highs("a neighbourhood").within(seconds),
            indices=run.indices,
            attempt=run.attempt,
        )
        self._ended = threading.Event()
        self._lock = threading.Lock()
        self._method = Method(is_unwanted=self._ended.is_set)
        self._error: Exception | None = None
        self.best: Array | None = None
        self.cost = np.inf
        self._is_own = False  # whether the best plan was found here
        self._started = time.monotonic()
        self._bound = -np.inf  # the solver's, less the offset

    # What the solver calls

    def hear(self, x: Array) -> None:
        self._keep(np.where(self._lp.integer, x.round(), x), is_own=False)

    def has_reached(self, bound: float) -> bool:
        self._bound = max(self._bound, bound - self._lp.offset)
        return self._is_proved()

    def _is_proved(self) -> bool:
        return self._is_own and self.cost <= self._bound + SAME_VALUE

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

    def merged(self, answer: Answer) -> Answer:
        """The answer of a whole search that was stopped, with the better of the two plans."""
        is_better = answer.x is None or is_below(self.cost, inner(self._lp.cost, answer.x))
        if answer.status not in STOPPED or self.best is None or not is_better:
            return answer
        if answer.bound is not None:
            self.has_reached(answer.bound)
        return replace(
            answer, x=self.best, status=Status.OPTIMAL if self._is_proved() else answer.status
        )

    # The search's thread

    def _keep(self, x: Array, is_own: bool) -> None:
        cost = inner(self._lp.cost, x)
        with self._lock:
            if is_below(cost, self.cost):
                self.best = x
                self.cost = cost
                self._is_own = is_own

    def _guarded(self) -> None:
        try:
            if not self._ended.wait(min(_HEAD_START * self._seconds, _HEAD_START_SECONDS)):
                with quiet_underflow():
                    self._search(Subproblem(self._problem, self._run))
        except Exception as error:
            self._error = error

    def _goes_on(self) -> bool:
        return self._run.goes_on() and not self._ended.is_set()

    def _search(self, part: Subproblem) -> None:
        run = self._run.for_("a first plan").share(_FIRST_PLAN)
        if (x := first_plan(part, run, self._method)) is not None:
            self._keep(x, is_own=True)
        if self.best is None:
            self._find_first(part)
        while self.best is None and self._goes_on():
            self._ended.wait(_REST_SECONDS)
        if self.best is None:
            return
        search = NeighbourhoodSearch(part, self.best, seed=0)
        while self._goes_on() and not self._is_proved():
            if time.monotonic() - self._started < _DIVERSIFYING * self._seconds:
                if not self._is_own and is_below(self.cost, search.record):
                    search.move_to(self.best)
                search.diversify(self._run, self._method)
            else:
                if is_below(self.cost, inner(self._lp.cost, search.x)):
                    search.move_to(self.best)
                search.intensify(self._run, self._method)
            self._keep(search.x, is_own=True)

    def _find_first(self, part: Subproblem) -> None:
        """Keep the hard rows, in each part that they leave independent; then pay for misses."""
        lp = self._lp
        method = replace(
            self._method, is_unwanted=lambda: self._ended.is_set() or self.best is not None
        )
        is_hard = lp.sizes @ part.is_auxiliary == 0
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
            (~lp.integer | part.is_auxiliary, lp.cost),
            (np.ones(len(x), bool), 0 * lp.cost),
        ):
            if (
                self.best is None
                and (found := part.solve(x, free, cost, self._run, method)).x is not None
            ):
                self._keep(found.x, is_own=True)
