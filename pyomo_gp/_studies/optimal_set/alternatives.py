"""Other good plans, each pushed away from those before it (Brill, Chang and Hopkins, 1982)."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.certificate import certify
from pyomo_gp._lp.presolve import presolve, without_infinite_bounds
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._solvers.work import SECOND
from pyomo_gp._status import Status
from pyomo_gp._studies.optimal_set.problem import GoodPlans

_EFFORT = 3 * SECOND  # on making an integer plan unlike the others
_MOST_FAILURES = 12  # directions in a row that lead to known corners


class AlternativeSearch:
    """Iterate for the plans that differ in a mask of columns. Afterwards, see ``is_complete``."""

    def __init__(self, plans: GoodPlans, decisions: Array, run: Run) -> None:
        self._plans = plans
        self._run = run.for_("an alternative")
        lp = plans.lp
        self._optimiser = Optimiser(replace(self._run, is_study=True))
        self._decisions = np.pad(decisions, (0, lp.shape[1] - len(decisions))) & (
            lp.lower < lp.upper
        )
        self._whole = self._decisions & lp.integer
        self._random = np.random.default_rng(0)
        self.found = [plans.x]
        self.is_complete = self._is_proved = False

    def __iter__(self) -> Iterator[Array]:
        self._is_proved = True
        lp = self._plans.lp
        yield from self._in_integers()
        for x in list(self.found) if (self._decisions & ~self._whole).any() else ():
            lower, upper = (np.where(self._whole, x, bound) for bound in (lp.lower, lp.upper))
            rest = replace(lp, lower=lower, upper=upper, integer=lp.integer & ~self._whole)
            yield from self._at_corners(rest, x)
        self.is_complete = self._is_proved

    def _is_new(self, x: Array, columns: Array) -> bool:
        if is_new := all(self._plans.differ(x, known)[columns].any() for known in self.found):
            self.found.append(x)
        return is_new

    def _solve(self, lp: LP, cost: Array, run: Run | None = None) -> Outcome:
        return self._plans.solve(lp.with_cost(cost), self._optimiser, run or self._run)

    def _in_integers(self) -> Iterator[Array]:
        """Each plan that is found splits its part of the plans into parts without it."""
        pending = [self._without(self._plans.lp, self._plans.x)]
        while pending:
            part = next(pending[-1], None)
            if part is None:
                pending.pop()
                continue
            mean = np.mean(self.found, axis=0)
            is_bounded = np.isfinite(part.upper - part.lower)
            width = np.where(is_bounded, part.upper - part.lower, 1.0).clip(1.0)
            away = np.where(is_bounded, 2 * (mean - part.lower) / width - 1, 0.0) / width
            outcome = self._solve(part, away * self._whole, self._run.with_budget(_EFFORT))
            if not outcome.is_feasible and outcome.status != Status.INFEASIBLE:
                outcome = self._solve(part, 0 * away)
            if outcome.is_feasible:
                if self._is_new(outcome.point, self._whole):
                    yield outcome.point
                pending.append(self._without(part, outcome.point))
            elif outcome.status != Status.INFEASIBLE or outcome.unproved:
                self._is_proved = False
                if not self._run.goes_on():
                    return

    def _without(self, part: LP, x: Array) -> Iterator[LP]:
        """Integers inside their bounds take a branch each way. One row moves any of the others."""
        x = x.round()
        at_lower = self._whole & (x - part.lower < 1)
        at_upper = self._whole & (part.upper - x < 1)
        is_inside = self._whole & ~at_lower & ~at_upper
        lower = np.where(is_inside, x, part.lower)
        upper = np.where(is_inside, x, part.upper)
        if (row := at_lower * 1.0 - at_upper).any():
            held = replace(part, lower=lower.copy(), upper=upper.copy())
            yield held.with_rows(row[None], inner(row, x) + 1)
        # Each part is made only when its turn comes, as there are two for each integer.
        for column in np.flatnonzero(is_inside)[::-1]:
            lower[column] = part.lower[column]
            upper[column] = part.upper[column]
            for ends in ((x[column] + 1, upper[column]), (lower[column], x[column] - 1)):
                branch = replace(part, lower=lower.copy(), upper=upper.copy())
                branch.lower[column], branch.upper[column] = ends
                yield branch

    def _at_corners(self, lp: LP, x: Array) -> Iterator[Array]:
        """If a random direction and its opposite both lead to the plan, there is no other."""
        columns = self._decisions & ~self._whole
        known = [x]
        failures = 0
        # A corner at a bound that stands for no limit has lost the digits that make it a plan.
        unlimited = without_infinite_bounds(lp, presolve(lp).factors)
        is_open = np.isinf(unlimited.upper - unlimited.lower)
        sizes = np.maximum(self._plans.sizes, np.abs(x) * is_open)
        for attempt in itertools.count():
            if not attempt % 2:
                direction = self._random.choice([-1, 1], len(x)) * self._random.uniform(
                    1, 2, len(x)
                )
            direction = -direction
            span = np.ptp(known, axis=0)
            lean = (np.mean(known, axis=0) - np.min(known, axis=0)) / np.where(
                span > 0, span, 1
            ) - 1 / 2
            cost = (
                columns * (direction + 4 * lean * (span > 0) * (not failures)) / self._plans.sizes
            )
            outcome = self._solve(unlimited, cost)
            is_outside = outcome.is_feasible and not certify(lp, outcome.point, None).is_feasible
            if outcome.status == Status.UNBOUNDED or is_outside:  # one step of the way is enough
                row = cost * self._plans.sizes / sizes
                outcome = self._solve(lp.with_rows(row[None], inner(row, x) - 1), row)
            if outcome.is_feasible and self._is_new(outcome.point, self._decisions):
                self._is_proved = False
                failures = 0  # every mix of the two is a plan too
                known.append(outcome.point)
                yield outcome.point
                continue
            self._is_proved &= outcome.status == Status.OPTIMAL
            failures += 1
            if failures == (2 if len(known) == 1 else _MOST_FAILURES) or not self._run.goes_on():
                self._is_proved &= failures > 1
                return


def helper_columns(lp: LP, rows: Array, family: Array, in_goals: Array) -> Array:
    """A mask of the Vars that only follow others, such as whether a room is used.

    Such a Var meets the others in some of the host's ``rows``, but only in inequalities with 0 that
    have one of its members. Those others are more, or else they are in goals and it is not.
    ``family`` is the Var of each column, and -1 for the blocks' own.
    """
    matrix = lp.matrix[np.flatnonzero(rows)]
    bounds = np.c_[lp.row_lower, lp.row_upper][np.flatnonzero(rows)]
    is_link = np.isinf(bounds).any(axis=1) & (bounds == 0).any(axis=1)
    count = family.max(initial=-1) + 1
    host = np.flatnonzero(family >= 0)
    of_family = sparse.csr_array((np.ones(len(host)), (host, family[host])), (len(family), count))
    members = abs(matrix.sign()) @ of_family  # of each Var in each row
    is_shared = np.diff(members.indptr) > 1
    members = members[is_shared].tocsc()
    is_link = is_link[is_shared]
    partners = sparse.csr_array(members.T @ members)
    size, goals, whole = (
        np.bincount(family + 1, v, count + 1)[1:] for v in (None, in_goals, lp.integer)
    )
    is_helper = np.zeros(count + 1, dtype=bool)
    for own in np.flatnonzero(np.diff(members.indptr)):
        span = slice(*members.indptr[own : own + 2])
        others = np.setdiff1d(partners.indices[slice(*partners.indptr[own : own + 2])], own)
        follows = (size[others] > size[own]) | ((goals[others] > 0) & (goals[own] == 0))
        follows &= (whole[others] > 0) | (whole[own] == 0)  # to open a site for flows is a decision
        is_alone = is_link[members.indices[span]] & (members.data[span] == 1)
        is_helper[own] = is_alone.all() and follows.all()
    return is_helper[family]
