"""Improve a MIP's plan by solving a few of its integers at a time (Shaw, 1998).

The search has a thread of its own, beside the solver's search of the whole problem. It takes that
one's better plans, but gives none back: they would change its path, at times for the worse.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._engine.held_integers import Part
from pyomo_gp._engine.neighbourhoods import Indices, Neighbourhood, neighbourhoods_of
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import LP, Answer, Array, entry_rows, inner, quiet_underflow, with_data
from pyomo_gp._lp.scaling import part_labels
from pyomo_gp._solvers.highs import Method
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import SAME_VALUE, SOLVER_TOLERANCE

_HEAD_START = 0.02  # the share of the time in which an easy model is proved undisturbed
_ROUNDS = 50  # no round takes more than this part of the time,
_ROUND_SECONDS = 0.2, 3.0  # within these limits
_PATIENCE = 0.1  # or this share of the time since the last gain, if that is more
_QUICK = 1 / 3  # the share of its time below which a round was too easy
_GROWTH, _SHRINKING = 1.15, 0.8
_UNUSED = 0.1  # the blame of an integer at 0, against one at 1
_MEMORY = 0.8  # of a neighbourhood's record, from one of its rounds to the next
_HOPE = 0.05  # what a round without a gain adds to that record; one with a gain adds 1 more
_CURIOSITY = 0.3  # the share of rounds that go to any neighbourhood alike
_REST_SECONDS = 0.01  # after a round that gained nothing; the other search needs Python's lock too
_TIE_SHARE = 0.2  # of the objective, that the terms under a maximum weigh together
_FAR_FROM_WORST, _NEAR_WORST = 0.05, 4  # such a term's weight is this, plus its load to this power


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
        is_better = answer.x is None or self._is_below(self.cost, inner(self._lp.cost, answer.x))
        if answer.status not in STOPPED or self.best is None or not is_better:
            return answer
        is_proved = answer.bound is not None and self.is_content(answer.bound)
        return replace(answer, x=self.best, status=Status.OPTIMAL if is_proved else answer.status)

    # The thread

    @staticmethod
    def _is_below(cost: float, other: float) -> bool:
        return cost < other - SOLVER_TOLERANCE * min(abs(cost), 1.0)

    def _keep(self, x: Array, is_own: bool) -> None:
        """A plan that ties is worth moving to, as its neighbours are new."""
        cost = inner(self._lp.cost, x)
        with self._lock:
            if self._is_below(cost, self.cost) or (
                is_own and cost <= self.cost + SAME_VALUE * abs(cost)
            ):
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
        lp, random = self._lp, np.random.default_rng(0)
        ways = neighbourhoods_of(lp, part.indices or Indices(np.zeros(0), []), random)
        usual, gained = float(np.clip(self._seconds / _ROUNDS, *_ROUND_SECONDS)), time.monotonic()
        pattern = with_data(lp.matrix, np.ones(lp.matrix.nnz))
        while self._goes_on():
            if (x := self.best) is None:
                self._ended.wait(_REST_SECONDS)
                continue
            started, way = time.monotonic(), _next_way(ways, random)
            longest = max(usual, _PATIENCE * (started - gained))
            cost = _with_tie_breaks(lp, part.is_ours, x)
            blame = _blame(pattern, lp, cost, x)
            free = way.choose(x, blame, int(np.clip(round(way.size), 1, way.largest))) | ~lp.integer
            run = self._run.share(min(longest / self._run.seconds_left(), 1.0))
            found = part.solve(x, free, cost, run, self._method)
            gain = 0.0 if found.x is None else inner(cost, x - found.x)
            if found.x is not None:
                self._keep(found.x, is_own=True)
            seconds = time.monotonic() - started
            is_gain = gain > SOLVER_TOLERANCE
            way.gain = _MEMORY * way.gain + is_gain + _HOPE
            way.seconds = _MEMORY * way.seconds + seconds
            if found.status != Status.OPTIMAL:
                way.size = max(way.size * _SHRINKING, 1.0)
            elif seconds < _QUICK * longest:
                way.size = min(way.size * _GROWTH, way.largest)
            if is_gain:
                gained = time.monotonic()
            else:
                self._ended.wait(_REST_SECONDS)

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


def _blame(pattern: sparse.csr_array, lp: LP, cost: Array, x: Array) -> Array:
    """An integer's own cost, and the misses of the rows that it is in, or whose peaks it makes."""
    paid = np.maximum(cost * x, 0.0)
    misses = paid * ~lp.integer
    peaks = (pattern @ misses) @ pattern * (~lp.integer & (cost == 0) & (x != 0))
    return paid + (pattern @ (misses + peaks)) @ pattern * (np.abs(x) + _UNUSED)


def _next_way(ways: list[Neighbourhood], random: np.random.Generator) -> Neighbourhood:
    """Each once, and then mostly by its recent gains for each second."""
    if untried := [way for way in ways if not way.seconds]:
        return untried[0]
    rates = np.array([way.gain / way.seconds for way in ways])
    quickness = np.array([1 / way.seconds for way in ways])
    chances = (1 - _CURIOSITY) * rates / (
        rates.sum() or 1
    ) + _CURIOSITY * quickness / quickness.sum()
    return ways[random.choice(len(ways), p=chances / chances.sum())]


def _with_tie_breaks(lp: LP, is_ours: Array, x: Array) -> Array:
    """The costs, and a little for each term under a maximum; the more, the nearer it is to that.

    A maximum falls only once all its worst terms do, so by itself it would show no progress.
    """
    matrix, rows, height = lp.matrix, entry_rows(lp.matrix), lp.shape[0]
    is_maximum = (
        np.isinf(lp.row_lower) & (lp.row_upper == 0) & (lp.sizes @ (~is_ours | lp.integer) == 0)
    )
    if not is_maximum.any():
        return lp.cost
    terms = matrix.data * x[matrix.indices]
    own, worst = (np.bincount(rows, side.clip(0), height) for side in (terms, -terms))
    is_maximum &= worst > 0
    weights = np.zeros(height)
    weights[is_maximum] = (
        _FAR_FROM_WORST + (own / np.where(is_maximum, worst, 1))[is_maximum] ** _NEAR_WORST
    ) / worst[is_maximum]
    ties = weights @ with_data(matrix, matrix.data.clip(0))
    total, priced = inner(ties, x), inner(np.abs(lp.cost) * is_ours, np.abs(x))
    return lp.cost + _TIE_SHARE * priced / total * ties if total * priced > 0 else lp.cost
