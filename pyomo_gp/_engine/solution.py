"""One solved stage: the optimiser's outcome, with the blocks' variables recomputed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.certificate import Certificate, DualCheck, PrimalCheck, certify
from pyomo_gp._lp.gaps import integer_gap_size
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._lp.scaling import ScaleFactors
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._stored import stored
from pyomo_gp._tolerances import CANCELLATION, GAP, NEARBY, VISIBLE


@stored("Hold")
class Hold(NamedTuple):
    """How an earlier stage is kept optimal: by its face, or by ``rows``, its lock first."""

    limit: float  # on its objective as minimised, without the constant
    rows: slice | None = None
    is_open: bool = False  # whether the rows are a box, which each later stage places anew


@stored("Solution")
@dataclass(frozen=True, eq=False)
class Solution:
    """A plan for one objective. ``lp`` holds the earlier stages, and ``y`` are its duals."""

    numeric: NumericModel
    stage: int
    outcome: Outcome
    recomputed: bool = True
    inflated: bool = False  # the model needs a deviation to be larger than it truly is
    earlier: tuple[Solution, ...] = ()
    holds: tuple[Hold, ...] = ()

    @classmethod
    def of(cls, numeric: NumericModel, stage: int, lp: LP, outcome: Outcome) -> Solution:
        if outcome.lp:
            lp = replace(outcome.lp, start=None, sense=0, offset=0.0)
        if stage:  # only the first stage is ever solved again from its basis
            outcome = replace(outcome, answer=None, factors=None)
        return cls(numeric, stage, replace(outcome, lp=lp))

    def with_outcome(self, **changes: Any) -> Solution:
        return replace(self, outcome=replace(self.outcome, **changes))

    @property
    def lp(self) -> LP:
        assert self.outcome.lp is not None
        return self.outcome.lp

    @property
    def status(self) -> Status:
        return self.outcome.status

    @property
    def x(self) -> Array:
        return self.outcome.point

    @property
    def y(self) -> Array | None:
        return self.outcome.y

    @property
    def certificate(self) -> Certificate | None:
        return self.outcome.certificate

    @property
    def prices(self) -> Array:
        return self.outcome.prices

    @property
    def dual_check(self) -> DualCheck:
        x = self.x
        return DualCheck(PrimalCheck(self.lp.with_integers_fixed(x), x), self.prices)

    @property
    def has_face(self) -> bool:
        """Whether its prices tell which plans are optimal."""
        return self.y is not None and bool(self.certificate) and not self.lp.is_mip

    @property
    def factors(self) -> ScaleFactors:
        return self.outcome.factors or presolve(self.lp).factors

    @property
    def objective(self) -> float:
        return self.numeric.objective(self.x, self.stage)

    @property
    def is_feasible(self) -> bool:
        return self.outcome.is_feasible


def worst_status(solutions: Sequence[Solution]) -> Status:
    worst_first = (Status.UNCERTIFIED, Status.TIME_LIMIT, Status.FEASIBLE, Status.OPTIMAL)
    return min((solution.status for solution in solutions), key=worst_first.index)


def solution_of(
    numeric: NumericModel, stage: int, lp: LP, outcome: Outcome, optimiser: Optimiser
) -> Solution | None:
    """The solution, or None if the outcome leads to no feasible plan."""
    x = outcome.x
    if x is None:
        if outcome.status not in STOPPED:
            return None
        # Deviations absorb any miss, so this is a plan unless hard constraints forbid it.
        x = np.clip(0.0, lp.lower, lp.upper)
    raw = Solution.of(numeric, stage, lp, replace(outcome, x=x))
    lp = raw.lp
    for choose_targets in (True, False) if numeric.goals.flexible else (True,):
        recomputed = recompute_auxiliaries(numeric, x, choose_targets)
        moved = with_plan(raw, recomputed, optimiser)
        if moved is None and numeric.goals.is_replaced.any():
            moved = with_plan(raw, _with_copies(numeric, lp, recomputed, optimiser.run), optimiser)
        if moved is not None:
            return moved
    if not raw.is_feasible:
        return None
    # A deviation above the true miss is reported only if the plan depends on that excess.
    check = PrimalCheck(lp, recomputed)
    worse = lp.change(x, recomputed) > NEARBY * integer_gap_size(lp, x)
    columns = np.concatenate([numeric.goals.under, numeric.goals.over])
    excess = np.abs(x - recomputed)[columns] > VISIBLE * np.tile(numeric.value_size(x), 2)
    inflated = bool(excess.any() and (worse or check.violation > VISIBLE))
    if worse and not inflated and raw.status == Status.OPTIMAL:
        # The plan misses by more than the solver saw.
        certificate = certify(lp.with_integers_fixed(x), recomputed, raw.y)
        return raw.with_outcome(status=Status.UNCERTIFIED, x=recomputed, certificate=certificate)
    return replace(raw, recomputed=False, inflated=inflated)


def _with_copies(numeric: NumericModel, lp: LP, x: Array, run: Run) -> Array:
    """Solve for the copies that gdp.hull made, so that they agree with the recomputed values."""
    is_kept = numeric.symbolic.is_auxiliary | lp.integer
    is_kept[numeric.costs.indices] = is_kept[numeric.value_matrix.indices] = True
    lower = np.where(is_kept, x, lp.lower)
    upper = np.where(is_kept, x, lp.upper)
    rest = replace(lp.relaxed().without_costs(), lower=lower, upper=upper)
    run = run.on_highs("the copies in a hull").to_the_end()
    found = Optimiser(run, diagnoses=False).solve(rest)
    if found.is_feasible:
        return found.point
    return x


def with_plan(solution: Solution, x: Array, optimiser: Optimiser) -> Solution | None:
    """The solution with another plan, if that one is feasible and as good."""
    lp = solution.lp
    y = solution.y
    if solution.is_feasible and (np.abs(x - solution.x) <= CANCELLATION * np.abs(x)).all():
        return solution.with_outcome(x=x)
    if lp.is_mip and (y is None or not np.array_equal(x[lp.integer], solution.x[lp.integer])):
        # A plan that merely passes through a stage is not worth time beyond the limit.
        is_late = y is None and not optimiser.run.in_overtime().goes_on()
        y = None if is_late else optimiser.price(lp, x).y
    certificate = certify(lp.with_integers_fixed(x), x, y)
    if lp.is_mip:
        if not certificate.passed:
            if solution.y is not None:
                return None
            y = None
            certificate = Certificate(certificate.primal_feasibility)
        if solution.certificate is None:
            gap = math.inf
        else:
            gap = solution.certificate.gap
        change = lp.change(solution.x, x) / integer_gap_size(lp, x)
        certificate = replace(certificate, gap=abs(gap + change))
    moved = solution.with_outcome(x=x, y=y, certificate=certificate)
    if solution.status == Status.OPTIMAL:
        if certificate.passed:
            return moved
        return None
    worse = lp.change(solution.x, x) > GAP * inner(lp.cost_terms(x), np.abs(x))
    if moved.is_feasible and not (worse and solution.is_feasible):
        return moved
    return None
