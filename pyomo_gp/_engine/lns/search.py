"""Go from plan to plan, each the best of a neighbourhood of the last (Shaw, 1998).

It would end at the first plan that no neighbourhood improves. So a miss that lasts weighs more and
more, until it moves to another goal, where it may be mended (Voudouris and Tsang, 1999).
"""

from __future__ import annotations

import time

import numpy as np
from scipy import sparse

from pyomo_gp._engine.indices import Indices
from pyomo_gp._engine.lns.neighbourhoods import Neighbourhood, neighbourhoods_of
from pyomo_gp._engine.lns.subproblem import Subproblem
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.problem import LP, Array, entry_rows, inner, with_data
from pyomo_gp._solvers.highs import Method
from pyomo_gp._status import Status
from pyomo_gp._tolerances import SOLVER_TOLERANCE

# Many short rounds gain more than a few long ones, in which HiGHS does little but add cuts.
_ROUND_SECONDS = 0.025
_SECONDS_PER_ENTRY = 7e-7  # the usual round
_LONGEST = 4  # usual rounds, after which one is stopped
_INTENSIFYING = 3  # how much longer the rounds on the real costs are,
_PATIENCE = 0.05  # or this share of the time since the last record
_RESIZING = 0.1  # a neighbourhood grows by this power of how much too quick it was
_SHRINKING = 0.7  # what is left of one that ran out of time

_GUIDANCE = 0.1  # the most that a round adds to the weight of a miss, as a share of its cost
_FORGIVING = 0.97  # what is left of that after each round
_STUCK = 10  # rounds without a record, from which the weights grow at their full rate

_MEMORY = 0.97  # what is left of a neighbourhood's gains after each round
_CURIOSITY = 0.3  # the share of the time that goes to all neighbourhoods alike
_UNUSED = 0.1  # the violation of an integer at 0, against one at 1

_TIE_SHARE = 0.2  # of the objective, that the terms under a maximum weigh together
_FAR_FROM_WORST = 0.05
_NEAR_WORST = 4  # such a term's weight is this, plus its load to this power


class NeighbourhoodSearch:
    """``x`` is where the search stands, and ``record`` the least real cost that it has seen."""

    def __init__(self, part: Subproblem, x: Array, seed: int) -> None:
        self._part = part
        self._lp = part.lp
        self._random = np.random.default_rng(seed)
        indices = part.indices or Indices(np.zeros(0), [])
        self._ways = neighbourhoods_of(self._lp, indices, self._random)
        self._pattern = with_data(self._lp.matrix, np.ones(self._lp.matrix.nnz))
        self._usual = _ROUND_SECONDS + _SECONDS_PER_ENTRY * self._lp.matrix.nnz
        self._guiding_penalties = np.zeros(len(x))
        self._unfinished = 0
        self.record = np.inf
        self._since_record = 0
        self._record_time = 0.0
        self.move_to(x)

    def move_to(self, x: Array) -> None:
        self.x = x
        cost = inner(self._lp.cost, x)
        if is_below(cost, self.record):
            self.record = cost
            self._since_record = 0
            self._record_time = time.monotonic()

    def diversify(self, run: Run, method: Method) -> None:
        """One round, in which the real cost may rise."""
        lp = self._lp
        cost = _with_tie_breaks(lp, self._part.is_auxiliary, self.x)
        rate = _GUIDANCE * min(self._since_record / _STUCK, 1.0)
        # A higher cost on a column without a lower bound could make the problem unbounded.
        is_paid = (cost > 0) & np.isfinite(lp.lower) & (self.x > lp.lower + SOLVER_TOLERANCE)
        self._guiding_penalties *= _FORGIVING
        self._guiding_penalties += rate * is_paid * self._random.random(len(cost))
        self._round(cost * (1 + self._guiding_penalties * (cost > 0)), self._usual, run, method)

    def intensify(self, run: Run, method: Method) -> None:
        """One longer round, in which no miss weighs more than it costs."""
        stuck_for = time.monotonic() - self._record_time
        seconds = max(_INTENSIFYING * self._usual, _PATIENCE * stuck_for)
        self._round(
            _with_tie_breaks(self._lp, self._part.is_auxiliary, self.x), seconds, run, method
        )

    def _round(self, cost: Array, seconds: float, run: Run, method: Method) -> None:
        lp = self._lp
        x = self.x
        started = time.monotonic()
        way = _next_way(self._ways, self._random)
        size = max(round(way.size), 1)
        free = way.choose(x, _violations(self._pattern, lp, cost, x), size)
        run = run.within(_LONGEST * seconds)
        answer = self._part.solve(x, free, cost, run, method)
        found = answer.x
        taken = time.monotonic() - started
        if found is None:
            gain = -np.inf
        else:
            gain = inner(cost, x - found)
        if answer.status == Status.OPTIMAL:
            self._unfinished = 0
        else:
            self._unfinished = self._unfinished + 1
        if self._unfinished > len(self._ways):  # the model is harder than its size suggests
            self._usual = 2 * self._usual
            self._unfinished = 0
        self._since_record += 1
        if found is not None and gain > -SOLVER_TOLERANCE:
            self.move_to(found)
        for other in self._ways:
            other.gain *= _MEMORY
            other.seconds *= _MEMORY**0.5  # so one that has gained nothing of late falls behind
        way.gain += max(gain, 0.0) ** 0.5  # one lucky round should not decide all the next
        way.seconds += taken
        if not way.pace:
            way.pace = taken
        else:
            way.pace = (way.pace + taken) / 2
        growth = (seconds / max(taken, seconds / 2)) ** _RESIZING
        if answer.status == Status.TIME_LIMIT:
            growth = _SHRINKING
            way.timeouts += 1
        else:
            way.timeouts = 0
        way.size = float(np.clip(way.size * growth, 1, way.largest))


def is_below(cost: float, other: float) -> bool:
    return cost < other - SOLVER_TOLERANCE * min(abs(cost), 1.0)


def _next_way(ways: list[Neighbourhood], random: np.random.Generator) -> Neighbourhood:
    """Each once, and then mostly by its recent gains for each second."""
    if untried := [way for way in ways if not way.pace]:
        return untried[0]
    rates = np.array([way.gain / way.seconds for way in ways])
    quickness = np.array([1 / way.pace for way in ways])
    chances = _CURIOSITY * quickness / quickness.sum()
    chances += (1 - _CURIOSITY) * rates / (rates.sum() or 1)
    # One that keeps running out of time gives way to those that finish.
    timeouts = np.array([way.timeouts for way in ways])
    chances *= 0.25 ** (timeouts - timeouts.min())
    return ways[random.choice(len(ways), p=chances / chances.sum())]


def _violations(pattern: sparse.csr_array, lp: LP, cost: Array, x: Array) -> Array:
    """An integer's own cost, and the misses of the rows that it is in, or whose peaks it makes."""
    paid = np.maximum(cost * x, 0.0)
    misses = paid * ~lp.integer
    peaks = (pattern @ misses) @ pattern * (~lp.integer & (cost == 0) & (x != 0))
    return paid + (pattern @ (misses + peaks)) @ pattern * (np.abs(x) + _UNUSED)


def _with_tie_breaks(lp: LP, is_auxiliary: Array, x: Array) -> Array:
    """The costs, and a little for each term under a maximum; the more, the nearer it is to that.

    A maximum falls only once all its worst terms do, so by itself it would show no progress.
    """
    matrix = lp.matrix
    rows = entry_rows(lp.matrix)
    height = lp.shape[0]
    is_maximum = (
        np.isinf(lp.row_lower)
        & (lp.row_upper == 0)
        & (lp.sizes @ (~is_auxiliary | lp.integer) == 0)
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
    total = inner(ties, x)
    priced = inner(np.abs(lp.cost) * is_auxiliary, np.abs(x))
    if total * priced > 0:
        return lp.cost + _TIE_SHARE * priced / total * ties
    return lp.cost
