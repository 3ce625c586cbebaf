"""Convex quadratic objectives with integers, by outer approximation (Duran and Grossmann, 1986).

A MIP in which each square is bounded from below by tangents proposes the integers and gives a
bound. With those integers fixed, the stages so far are solved exactly, which gives a plan and more
tangents. The two meet after a few rounds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.gaps import integer_gap_size
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._lp.quadratic import as_squares
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import CANCELLATION, GAP, SAME_VALUE

_MOST_ROUNDS = 200
_FIRST_TANGENTS = 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 4.0  # times each term's value without integers
_NEXT_TANGENTS = 1 / 4, 1 / 16  # the same for a new best plan: one tangent would only halve a miss
_SIGHT = 64  # a tangent to a square this many times the best sum only spoils the MIP's scaling
_ROUND_SHARE = 1 / 2  # of the time left, so that a hard MIP leaves some for better tangents

Evaluate = Callable[[Array | None], list[Solution]]
"""Solves the stages so far, with the integers as in a point or else relaxed, while they fit."""


class OuterApproximation:
    """The MIP has the model's columns, and then one for each square of each stage so far.

    A stage's objective is half the sum of its squared ``terms``, plus a linear rest and a constant.
    """

    def __init__(self, numeric: NumericModel, limits: Sequence[float]) -> None:
        lp = numeric.constraints
        stage = len(limits)
        self._lp = numeric.lp(stage)
        self._limits = limits
        roots, shifts, rests = zip(
            *(as_squares(numeric.lp(k)) for k in range(stage + 1)), strict=True
        )
        self._roots = sparse.vstack(roots, format="csr")
        self._shifts = np.concatenate(shifts)
        self._owner = np.repeat(np.arange(stage + 1), [len(own) for own in shifts])
        self._constants = np.array([-inner(own, own) / 2 for own in shifts])
        self._is_pure = np.array([not rest.any() for rest in rests])
        costs = np.c_[np.array(rests), self._owner == np.arange(stage + 1)[:, None]]
        # The sums of squares that the locks allow. They also bound each term by itself.
        self._allowed = np.array(limits) - self._constants[:stage]
        is_locked = (self._owner < stage) & self._is_pure[self._owner]
        reach = np.sqrt(2 * self._allowed.clip(0))[self._owner[is_locked]]
        shift = self._shifts[is_locked]
        wide = lp.with_rows(self._roots[is_locked], -reach - shift, reach - shift)
        wide = wide.with_columns(len(self._owner)).with_rows(costs[:stage], upper=self._allowed)
        self._master = replace(wide, cost=costs[stage])
        self._touched: dict[tuple[int, float], bool] = {}  # whether since the best plan was found

    def search(
        self, optimiser: Optimiser, run: Run, evaluate: Evaluate, start: Array | None
    ) -> tuple[Solution | None, Outcome]:
        """The best plan, and the status and bound of the search."""
        best = None
        seen = set()
        constant = self._constants[-1]
        bound = constant if self._is_pure[-1] else -np.inf
        for solution in evaluate(None):
            self._touch(solution.x, _FIRST_TANGENTS)
        proposal = Outcome(Status.OPTIMAL, start)
        for _ in range(_MOST_ROUNDS):
            is_hurried = proposal.status == Status.TIME_LIMIT and run.goes_on()
            if proposal.x is not None:
                x = np.nan_to_num(proposal.x[: self._lp.shape[1]])
                best = self._better(best, evaluate(x))
                is_new = self._touch(x)
                key = np.round(x[self._lp.integer]).astype(int).tobytes()
                if key in seen and not is_hurried and not (self._exclude(x) or is_new):
                    break
                seen.add(key)
            if (proposal.status in STOPPED and not is_hurried) or self._is_closed(best, bound):
                break
            if best is not None and not is_hurried:
                share = _ROUND_SHARE
            else:
                share = 1
            proposal = optimiser.solve(self._with_tangents(best), run.share(share))
            if proposal.status == Status.INFEASIBLE and best is not None:
                bound = self._value(best)  # every other choice of integers is excluded
                break
            if proposal.x is None and proposal.status not in STOPPED:
                return best, proposal
            bound = max(bound, -np.inf if proposal.bound is None else proposal.bound + constant)
        return best, self._verdict(best, bound, proposal)

    def _is_closed(self, best: Solution | None, bound: float) -> bool:
        """A sum of squares is searched to a share of itself, however near to 0 that is."""
        if best is None:
            return False
        own = self._squares(best.x)[self._owner == len(self._limits)].sum()
        is_near = self._value(best) - bound <= GAP * own + CANCELLATION * abs(bound)
        return self._gap(best, bound) <= GAP and bool(is_near or not own or not self._is_pure[-1])

    def _verdict(self, best: Solution | None, bound: float, proposal: Outcome) -> Outcome:
        if best is None:
            return Outcome(proposal.status if proposal.status in STOPPED else Status.FAILED)
        bound, gap = min(bound, self._value(best)), self._gap(best, bound)
        stopped = None
        if proposal.status in STOPPED:
            stopped = proposal.status
        if gap <= GAP:
            status = Status.OPTIMAL
        else:
            status = stopped or Status.FEASIBLE
        certificate = None
        if best.certificate is not None:
            certificate = replace(best.certificate, gap=gap)
        is_unproved = status != Status.OPTIMAL and (stopped is None or proposal.unproved)
        return Outcome(status, bound=bound, certificate=certificate, unproved=is_unproved)

    def _value(self, solution: Solution) -> float:
        return self._lp.value(solution.x)

    def _gap(self, best: Solution, bound: float) -> float:
        return max(self._value(best) - bound, 0.0) / integer_gap_size(self._lp, best.x)

    def _squares(self, x: Array) -> Array:
        return (self._roots @ x + self._shifts) ** 2 / 2

    def _better(self, best: Solution | None, solutions: list[Solution]) -> Solution | None:
        """The stages of a proposal reach the last only if it keeps every lock."""
        is_plan = len(solutions) > len(self._limits)
        if is_plan and (best is None or self._lp.change(best.x, solutions[-1].x) < 0):
            best = solutions[-1]
            self._touched = dict.fromkeys(self._touched, False)
            self._touch(best.x, _NEXT_TANGENTS)
        for solution in solutions:
            self._touch(solution.x)
        return best

    def _touch(self, x: Array, shares: Sequence[float] = (1.0,)) -> bool:
        """Note tangents at multiples of each term's value; say if any was new."""
        values = self._roots @ x + self._shifts
        before = sum(self._touched.values())
        largest = np.zeros(len(self._is_pure))
        np.maximum.at(largest, self._owner, values**2)
        for term in np.flatnonzero(values**2 > SAME_VALUE * largest[self._owner]).tolist():
            keys = ((term, float(f"{share * values[term]:.9g}")) for share in shares)
            self._touched.update(dict.fromkeys(keys, True))
        return sum(self._touched.values()) > before

    def _with_tangents(self, best: Solution | None) -> LP:
        """The MIP with the tangents t >= v r - v² / 2 of each term r at its values v."""
        master = self._master
        width = self._lp.shape[1]
        count = len(self._owner)
        sums = np.r_[self._allowed, np.inf]
        start = None
        misses = np.r_[self._lp.miss_sizes, (abs(self._roots) @ self._lp.miss_sizes) ** 2]
        if best is not None:
            squares = self._squares(best.x)
            is_own = self._owner == len(self._limits)
            start = np.r_[best.x, squares, np.full(master.shape[1] - width - count, np.nan)]
            if self._is_pure[-1]:  # its gap is a share of the best sum, and not of a whole miss
                sums[-1] = misses[width:][is_own] = squares[is_own].sum()
        table = np.array([(*key, is_recent) for key, is_recent in self._touched.items()])
        terms, values, is_recent = table.reshape(-1, 3).T
        sight = np.where(self._is_pure, _SIGHT * sums, np.inf)[self._owner[terms.astype(int)]]
        kept = (values**2 / 2 <= sight) | ((is_recent > 0) & (sight > 0))
        terms = terms[kept].astype(int)
        values = values[kept]
        own = sparse.eye_array(count, master.shape[1] - width, format="csr")[terms]
        rows = sparse.hstack([sparse.diags_array(values) @ self._roots[terms], -own], format="csr")
        master = master.with_rows(rows, upper=values**2 / 2 - values * self._shifts[terms])
        return replace(
            master, start=start, misses=np.pad(misses, (0, master.shape[1] - len(misses)))
        )

    def _exclude(self, x: Array) -> bool:
        """Forbid integers whose best plan is known. Tangents approach a tight lock only slowly."""
        lp = self._lp
        master = self._master
        columns = np.flatnonzero(lp.integer & (lp.lower < lp.upper))
        at = np.round(x[columns])
        lower = lp.lower[columns]
        upper = lp.upper[columns]
        if not np.isfinite(upper - lower).all():
            return False
        # A binary for each way in which an integer can differ; at least one is 1.
        count = len(columns)
        chosen = sparse.eye_array(master.shape[1], format="csr")[columns]
        switches = sparse.diags_array(np.r_[lower - at - 1, at - 1 - upper], format="csr")
        rows = sparse.hstack([sparse.vstack([chosen, -chosen]), switches])
        wide = master.with_columns(2 * count, upper=1.0).with_rows(rows, lower=np.r_[lower, -upper])
        is_switch = np.arange(wide.shape[1]) >= master.shape[1]
        wide = wide.with_rows(is_switch[None] * 1.0, lower=1.0)
        self._master = replace(wide, integer=wide.integer | is_switch)
        return True
