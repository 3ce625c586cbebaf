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
from pyomo_gp._lp.problem import Array
from pyomo_gp._lp.quadratic import square_root
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import GAP, STRICT

_MOST_ROUNDS = 200
_FIRST_TANGENTS = 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 4.0  # times each term's value at the first plan

Evaluate = Callable[[Array | None], list[Solution]]
"""Solves the stages so far, with the integers as in a point or else relaxed, while they fit."""


class Tangents:
    """The MIP has the model's columns, and then one for each square of each stage so far."""

    def __init__(self, numeric: NumericModel, limits: Sequence[float]) -> None:
        lp, stage = numeric.constraints, len(limits)
        self._lp, self._limits, width = numeric.lp(stage), limits, lp.shape[1]
        hessians = numeric.hessians[: stage + 1]
        roots = [sparse.csr_array((0, width)) if h is None else square_root(h) for h in hessians]
        self._roots = sparse.vstack(roots, format="csr")
        owner = np.repeat(np.arange(stage + 1), [root.shape[0] for root in roots])
        costs = np.c_[numeric.costs[: stage + 1].toarray(), owner == np.arange(stage + 1)[:, None]]
        wide = lp.with_columns(len(owner)).with_rows(costs[:stage], upper=np.array(limits))
        misses = np.r_[lp.miss_sizes, (abs(self._roots) @ lp.miss_sizes) ** 2]
        self._master = replace(wide, cost=costs[stage], misses=misses)
        self._touched: set[tuple[int, float]] = set()

    def search(
        self, optimiser: Optimiser, run: Run, evaluate: Evaluate, start: Array | None
    ) -> tuple[Solution | None, Outcome]:
        """The best plan, and the status and bound of the search."""
        best, bound, seen = None, -np.inf, set()
        for solution in evaluate(None):
            for share in _FIRST_TANGENTS:
                self._touch(share * solution.x)
        proposal = Outcome(Status.OPTIMAL, start)
        for _ in range(_MOST_ROUNDS):
            if proposal.x is not None:
                x = np.nan_to_num(proposal.x[: self._lp.shape[1]])
                best = min(
                    filter(None, [best, self._plan(evaluate(x))]), key=self._value, default=None
                )
                is_new = self._touch(x)
                key = np.round(x[self._lp.integer]).astype(int).tobytes()
                if key in seen and not (self._exclude(x) or is_new):
                    break
                seen.add(key)
            if proposal.status in STOPPED or (best is not None and self._gap(best, bound) <= GAP):
                break
            proposal = optimiser.solve(replace(self._master, start=self._start(best)), run)
            if proposal.status == Status.INFEASIBLE and best is not None:
                bound = self._value(best)  # every other choice of integers is excluded
                break
            if proposal.x is None and proposal.status not in STOPPED:
                return best, proposal
            bound = max(bound, -np.inf if proposal.bound is None else proposal.bound)
        return best, self._verdict(best, bound, proposal)

    def _verdict(self, best: Solution | None, bound: float, proposal: Outcome) -> Outcome:
        if best is None:
            return Outcome(proposal.status if proposal.status in STOPPED else Status.FAILED)
        bound, gap = min(bound, self._value(best)), self._gap(best, bound)
        stopped = proposal.status if proposal.status in STOPPED else None
        status = Status.OPTIMAL if gap <= GAP else stopped or Status.FEASIBLE
        certificate = None if best.certificate is None else replace(best.certificate, gap=gap)
        is_unproved = status != Status.OPTIMAL and (stopped is None or proposal.unproved)
        return Outcome(status, bound=bound, certificate=certificate, unproved=is_unproved)

    def _value(self, solution: Solution) -> float:
        return self._lp.value(solution.x)

    def _gap(self, best: Solution, bound: float) -> float:
        return max(self._value(best) - bound, 0.0) / integer_gap_size(self._lp, best.x)

    def _plan(self, solutions: list[Solution]) -> Solution | None:
        for solution in solutions:
            self._touch(solution.x)
        return solutions[-1] if len(solutions) > len(self._limits) else None

    def _start(self, best: Solution | None) -> Array | None:
        if best is None:
            return None
        known = np.r_[best.x, (self._roots @ best.x) ** 2 / 2]
        return np.r_[known, np.full(self._master.shape[1] - len(known), np.nan)]

    def _touch(self, x: Array) -> bool:
        """Add the tangents t >= v r - v² / 2 of each term r at its value v; say if any was new."""
        values = self._roots @ x
        keys = [(term, float(f"{value:.9g}")) for term, value in enumerate(values)]
        is_seen = [key in self._touched for key in keys]
        terms = np.flatnonzero(
            ~np.array(is_seen, bool) & (values**2 > STRICT * values.max(initial=0) ** 2)
        )
        self._touched.update(keys[term] for term in terms)
        squares = sparse.eye_array(len(values), self._master.shape[1] - len(x), format="csr")
        rows = sparse.hstack([sparse.diags_array(values) @ self._roots, -squares], format="csr")
        self._master = self._master.with_rows(rows[terms], upper=values[terms] ** 2 / 2)
        return bool(len(terms))

    def _exclude(self, x: Array) -> bool:
        """Forbid integers whose best plan is known. Tangents approach a tight lock only slowly."""
        lp, master = self._lp, self._master
        columns = np.flatnonzero(lp.integer & (lp.lower < lp.upper))
        at, lower, upper = np.round(x[columns]), lp.lower[columns], lp.upper[columns]
        if not np.isfinite(upper - lower).all():
            return False
        # A binary for each way in which an integer can differ; at least one is 1.
        count, chosen = len(columns), sparse.eye_array(master.shape[1], format="csr")[columns]
        switches = sparse.diags_array(np.r_[lower - at - 1, at - 1 - upper], format="csr")
        rows = sparse.hstack([sparse.vstack([chosen, -chosen]), switches])
        wide = master.with_columns(2 * count, upper=1.0).with_rows(rows, lower=np.r_[lower, -upper])
        is_switch = np.arange(wide.shape[1]) >= master.shape[1]
        wide = wide.with_rows(is_switch[None] * 1.0, lower=1.0)
        self._master = replace(wide, integer=wide.integer | is_switch)
        return True
