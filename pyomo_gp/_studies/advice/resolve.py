"""Make a move on the arrays, solve again, and compare like with like."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_gp._engine.holds import held
from pyomo_gp._engine.kept_solvers import KeptSolvers
from pyomo_gp._engine.lns.neighbourhoods import fixed_outside
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution, worst_status
from pyomo_gp._engine.stages import BareStages, NoPlan, each_stage
from pyomo_gp._errors import SolverError
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._problem.solved import Aims
from pyomo_gp._status import Status
from pyomo_gp._studies.advice.candidates import BOUND, TARGET, Candidates
from pyomo_gp._studies.advice.dual_bounds import noise
from pyomo_gp._studies.tie_breaks.leximin import Leximin
from pyomo_gp._tolerances import GAP

EXACT_GAIN = "exact"
AT_LEAST = "at least"
INFEASIBLE = "infeasible"
UNTRIED = "untried"
NO_PLAN_NEARBY = "untried, and no longer promising"
NO_GAIN_NEARBY = "untried, but for the plans nearby"
_LOCAL_SHARE = 1 / 3  # of the budget, so that one hard neighbourhood leaves some for the others


class Gain(NamedTuple):
    """At the first stage whose optimum changes. Leximin counts as a stage after the last."""

    status: str
    stage: int = 0
    amount: float = np.nan


class _Unproved(Exception):
    pass


class Trials:
    def __init__(self, solutions: Sequence[Solution], aims: Aims, candidates: Candidates) -> None:
        self._solutions = solutions
        self._aims = aims
        self._candidates = candidates
        self._numeric = solutions[0].numeric
        self._x = solutions[-1].x
        self._solvers = KeptSolvers()
        self._is_first = True
        self.is_proved = worst_status(solutions) == Status.OPTIMAL
        self._optima = self._scores_of(solutions) if self.is_proved else None

    def gain(self, members: Sequence[int], run: Run, free: Array | None = None) -> Gain:
        """Of some moves at once; with only the ``free`` integers changing, if those are given."""
        numeric = self._numeric
        candidates = self._candidates
        if (edit := candidates.edit(numeric, members)) is None:
            return Gain(UNTRIED)
        lp = numeric.constraints
        if free is not None:
            # A held integer is a continuous column, which its moved bound would let go.
            free = free.copy()
            bounded = candidates.place[members][candidates.kind[members] == BOUND]
            free[bounded] |= lp.integer[bounded]
            lp = fixed_outside(lp, self._x, free)
        moved = edit.added_to(lp)
        if len(numeric.big_ms[0]):
            moved = numeric.with_room(moved, np.sum([self._growth(k) for k in members], axis=0))
        is_exact = free is None
        run = run.with_budget(run.work_left() * (1 if is_exact else _LOCAL_SHARE))
        self._resume(replace(run, is_study=numeric.constraints.is_mip))
        try:
            if not self.is_proved and is_exact and self._optima is None:
                self._optima = list(self._scores(lp))
            if (before := self._optima if self.is_proved or is_exact else None) is None:
                found = self._against(
                    self._scores_of(self._solutions), after := list(self._scores(moved))
                )
                # The plan in hand may not be the best even without the move.
                if found.amount > 0:
                    found = self._against(list(self._scores(lp)), after)
            else:
                found = self._against(before, self._scores(moved))
        except NoPlan as failure:
            if failure.outcome.status == Status.UNBOUNDED:
                return Gain(EXACT_GAIN, failure.stage, np.inf)
            is_refuted = (
                failure.outcome.status == Status.INFEASIBLE and not failure.outcome.unproved
            )
            if not is_refuted:
                return Gain(UNTRIED)
            return Gain(INFEASIBLE if is_exact else NO_PLAN_NEARBY)
        except (SolverError, _Unproved):
            return Gain(UNTRIED)
        # A Disjunct's transformation has fixed what it allows, by the bounds as they were.
        is_exact &= not (BOUND in candidates.kind[members] and numeric.goals.is_replaced.any())
        if is_exact:
            return found
        if found.amount > 0:
            return found._replace(status=AT_LEAST)
        return Gain(NO_GAIN_NEARBY)

    def _resume(self, run: Run) -> None:
        self._optimiser, *self._later = self._solvers.resume(run, len(self._solutions))
        if self._is_first:
            self._optimiser.start_from(self._solutions[0].outcome)
            self._is_first = False

    def _growth(self, candidate: int) -> Array:
        """By how much each goal's miss may grow with a move."""
        numeric = self._numeric
        candidates = self._candidates
        size = abs(candidates.step[candidate])
        place = candidates.place[candidate]
        if candidates.kind[candidate] not in (TARGET, BOUND):
            return np.zeros(len(numeric.goals))
        if candidates.kind[candidate] == BOUND:
            return size * numeric.value_sizes[:, [place]].toarray()[:, 0]
        # A deviation is measured in the moved scale, and a flexible target moves all its values.
        largest = np.abs(numeric.constraints.matrix[numeric.big_ms[0]].data).max()
        return (np.arange(len(numeric.goals)) == place) * (size + largest)

    def _against(self, before: list[Array], after: Iterable[Array]) -> Gain:
        count = len(self._solutions)
        for stage, (old, new) in enumerate(zip(before, after, strict=True)):
            if stage < count:
                own = self._solutions[stage]
                changes = np.array([own.lp.change(new, old)])
                least = noise(own)
            else:
                changes = old - new
                least = 2 * GAP * np.abs(old).max(initial=0.0)
            if (differs := np.abs(changes) > least).any():
                return Gain(EXACT_GAIN, stage, float(changes[differs.argmax()]))
        return Gain(EXACT_GAIN, 0, 0.0)

    def _scores_of(self, solutions: Sequence[Solution]) -> list[Array]:
        """Each stage's plan; and then, under leximin, the penalties from the worst down."""
        if self._aims.is_fair:
            fairness = [self._penalties(solutions[-1].x)]
        else:
            fairness = []
        return [*(solution.x for solution in solutions), *fairness]

    def _scores(self, lp: LP) -> Iterator[Array]:
        """The same for other rows and bounds. Later stages are solved only if they are needed."""
        numeric = self._numeric.with_constraints(lp)
        stages = BareStages(numeric, self._optimiser, self._later)
        if lp.is_mip:
            stages.start = np.where(lp.integer, self._x, np.nan)
        else:
            stages.start = None
        for last in each_stage(stages, *self._aims.tolerances):
            if last.status != Status.OPTIMAL:  # as a search with squares and integers may end
                raise _Unproved
            yield last.x
        if self._aims.is_fair:
            own = self._numeric.constraints
            rows = lp.elastic.row
            can_recompute = np.array_equal(
                np.array(lp.all_bounds)[:, rows], np.array(own.all_bounds)[:, rows]
            )
            can_recompute &= (
                not (lp.matrix[rows] != own.matrix[rows]).nnz
                and not numeric.goals.is_replaced.any()
            )
            fair = Leximin(
                last, held(last)[0], self._optimiser.run, self._aims.leximin_slots, can_recompute
            )
            if fair.status != Status.OPTIMAL:
                raise _Unproved
            yield -np.sort(-fair.penalties())

    def _penalties(self, x: Array) -> Array:
        forms = self._numeric.ranked_forms(self._aims.leximin_slots)
        return -np.sort(-(forms @ x))
