"""All the plans that are as good as a result's own, or nearly so, as one problem without costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._engine.holds import held
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._lp.quadratic import as_squares
from pyomo_gp._problem.solved import Aims
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._tolerances import FAR, ROUND_OFF_IN_SUMS, SAME_VALUE, VISIBLE


class _Squares(NamedTuple):
    """A limit on |root x + shifts|² / 2 and a linear part. Each square has a column above it."""

    root: sparse.csr_array
    shifts: Array
    first: int  # of those columns
    size: float

    def tangents(self, lp: LP, at: Array) -> LP:
        count, width = self.root.shape
        before, after = (
            sparse.csr_array((count, n))
            for n in (self.first - width, lp.shape[1] - self.first - count)
        )
        rows = [sparse.diags_array(at) @ self.root, before, -sparse.eye_array(count), after]
        is_new = at != 0
        limits = at * (at / 2 - self.shifts)
        return lp.with_rows(sparse.hstack(rows, format="csr")[is_new], upper=limits[is_new])

    def terms(self, x: Array) -> Array:
        return self.root @ x[: self.root.shape[1]] + self.shifts

    def shortfalls(self, x: Array) -> Array:
        return self.terms(x) ** 2 / 2 - x[self.first : self.first + len(self.shifts)]


@dataclass(frozen=True, eq=False)
class GoodPlans:
    """``lp`` has the model's columns first, and ``x`` is one of its plans."""

    lp: LP
    x: Array
    squares: tuple[_Squares, ...] = ()

    @cached_property
    def sizes(self) -> Array:
        """A usual value of each column."""
        return presolve(self.lp).factors.column

    def differ(self, first: Array, second: Array) -> Array:
        """A mask of the columns. Tangents hold a sum of squares, but only its terms' root."""
        size = np.maximum(np.maximum(np.abs(first), np.abs(second)), self.sizes)
        noise = (VISIBLE if self.squares else SAME_VALUE) * size
        return np.abs(first - second) > np.where(self.lp.integer, 1 / 2, noise)

    def solve(self, lp: LP, optimiser: Optimiser, run: Run) -> Outcome:
        """``lp`` is a part of these plans, with costs. Squares are cut off as needed (Kelley)."""
        while (outcome := optimiser.solve(lp, run)).is_feasible:
            x = outcome.point
            before = lp
            for squares in self.squares:
                if (short := squares.shortfalls(x)).sum() > ROUND_OFF_IN_SUMS * squares.size:
                    lp = squares.tangents(lp, squares.terms(x) * (short >= short.mean() / 2))
            if lp is before:
                break
            if outcome.status != Status.OPTIMAL:
                return Outcome(outcome.status)
            lp = replace(lp, start=None)
        return outcome


@stored("Optima")
@dataclass(frozen=True, eq=False)
class Optima:
    """Arrays alone, so that a pickled result keeps them."""

    numeric: NumericModel
    x: Array
    hard: LP
    face: LP | None  # None where the squares of optimal plans may differ
    limits: Array  # on each priority as minimised, without its constant
    outcomes: sparse.csr_array | None  # the forms that leximin has ranked

    @classmethod
    def of(cls, solutions: Sequence[Solution], aims: Aims) -> Optima:
        last = solutions[-1]
        numeric = solutions[-1].numeric
        outcomes = None
        is_curved = numeric.has_integer_squares() or any(
            solution.lp.hessian is not None and hold.rows is not None
            for solution, hold in zip(solutions, held(last)[1], strict=True)
        )
        if aims.is_fair:
            outcomes = numeric.ranked_forms(aims.leximin_slots)
        limits = np.array([*(hold.limit for hold in last.holds), last.lp.value(last.x)])
        hard = solutions[0].lp.without_costs()
        return cls(numeric, last.x, hard, None if is_curved else held(last)[0], limits, outcomes)

    def within(self, absolute: Sequence[float] = (), relative: Sequence[float] = ()) -> GoodPlans:
        """The tolerances are those of each priority. Leximin has the last one's."""
        numeric = self.numeric
        count = len(self.limits)
        fixed, shares = (
            np.pad(np.array(t, float), (0, count - len(t))) for t in (absolute, relative)
        )
        room = np.maximum(
            fixed, shares * np.abs([numeric.objective(self.x, k) for k in range(count)])
        )
        if self.face is not None and not room.any():
            plans = GoodPlans(self.face, self.x)
        else:
            plans = GoodPlans(self.hard, self.x)
            for stage in range(count):
                lp = numeric.lp(stage)
                spare = max(room[stage], self.limits[stage] - lp.value(self.x))
                plans = _with_limit(plans, lp, spare)
        if self.outcomes is None:
            return plans
        values = self.outcomes @ self.x
        return _as_fair(
            plans, self.outcomes, values + np.maximum(fixed[-1], shares[-1] * np.abs(values))
        )


def _widened(rows: sparse.csr_array, lp: LP) -> sparse.csr_array:
    return sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], lp.shape[1]))


def _with_limit(plans: GoodPlans, stage: LP, room: float) -> GoodPlans:
    root, shifts, linear = as_squares(stage)
    x = plans.x[: stage.shape[1]]
    first = len(plans.x)
    terms = root @ x + shifts
    start = np.r_[plans.x, terms**2 / 2]
    row = np.r_[linear, np.zeros(first - len(x)), np.ones(len(terms))]
    lp = plans.lp.with_columns(len(terms))
    if not room and (start == np.where(row > 0, lp.lower, lp.upper))[row != 0].all():
        # A priority that is met fixes its deviations, which leaves a far smaller problem.
        lower, upper = (np.where(row != 0, start, bound) for bound in (lp.lower, lp.upper))
        lp = replace(lp, lower=lower, upper=upper)
    else:
        lp = lp.with_rows(row[None], upper=inner(row, start) + room)
    if not len(terms):
        return GoodPlans(lp, start, plans.squares)
    size = (inner(np.abs(row), np.abs(start)) + room) or inner(
        *[abs(root) @ plans.sizes[: len(x)]] * 2
    )
    squares = _Squares(root, shifts, first, size)
    far = np.full(len(terms), np.sqrt(FAR * size))
    # Steep tangents far out keep the first problem bounded.
    for at in (terms, far, -far):
        lp = squares.tangents(lp, at)
    return GoodPlans(lp, start, (*plans.squares, squares))


def _as_fair(plans: GoodPlans, outcomes: sparse.csr_array, values: Array) -> GoodPlans:
    """The fairest plans of an LP agree on each outcome. With integers they may swap values.

    A plan is then as fair if its excess over each of these values is no larger.
    """
    lp = plans.lp
    x = plans.x
    if not lp.is_mip:
        return replace(plans, lp=lp.with_rows(_widened(outcomes, lp), upper=values))
    count = len(values)
    own = outcomes @ x[: outcomes.shape[1]]
    for level in np.unique(values):
        rows = sparse.hstack([_widened(outcomes, lp), -sparse.eye_array(count)])
        total = np.r_[np.zeros(len(x)), np.ones(count)][None]
        lp = lp.with_columns(count).with_rows(rows, upper=level)
        lp = lp.with_rows(total, upper=np.maximum(values - level, 0.0).sum())
        x = np.r_[x, np.maximum(own - level, 0.0)]
    return GoodPlans(lp, x, plans.squares)
