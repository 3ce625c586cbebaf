"""Try a move on a nonlinear model: make it on the solver's copy, and solve again from the plan."""

from collections.abc import Sequence

from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution, worst_status
from pyomo_gp._errors import SolverError
from pyomo_gp._problem.nonlinear.programme import Programme, value_of
from pyomo_gp._problem.nonlinear.sizes import size_of
from pyomo_gp._problem.solved import Aims
from pyomo_gp._status import Status
from pyomo_gp._studies.advice.candidates import BOUND, Candidates
from pyomo_gp._studies.advice.resolve import AT_LEAST, EXACT_GAIN, INFEASIBLE, UNTRIED, Gain
from pyomo_gp._tolerances import NEARBY


class NonlinearTrials:
    """A plan that is found proves its gain, but only a global solver proves that none is larger."""

    def __init__(
        self,
        programme: Programme,
        solutions: Sequence[Solution],
        aims: Aims,
        candidates: Candidates,
    ) -> None:
        self._programme = programme
        self._solutions = solutions
        self._aims = aims
        self._candidates = candidates
        self._is_exact = not programme.is_local and worst_status(solutions) == Status.OPTIMAL
        programme.silence()

    def gain(self, members: Sequence[int], run: Run) -> Gain:
        numeric = self._solutions[-1].numeric
        edit = self._candidates.edit(numeric, members)
        # A count's big-M, or a Disjunct's transformation, rests on the numbers as they were.
        is_bound = BOUND in self._candidates.kind[members]
        is_exact = self._is_exact and not len(numeric.big_ms[0])
        is_exact &= not (is_bound and numeric.goals.is_replaced.any())
        if edit is None:
            return Gain(UNTRIED)
        self._programme.begin(self._solutions[-1].x)
        self._programme.apply(edit)
        try:
            return self._first_change(EXACT_GAIN if is_exact else AT_LEAST, run)
        except SolverError:
            return Gain(UNTRIED)

    def _first_change(self, status: str, run: Run) -> Gain:
        programme = self._programme
        absolute, relative = self._aims.tolerances
        for stage, solution in enumerate(self._solutions):
            objective = programme.objectives[stage]
            noise = NEARBY * sum(size_of(objective))
            sign = int(solution.numeric.signs[stage])
            answer = programme.minimise(objective, run, True, sign)
            if answer.status == Status.INFEASIBLE and status == EXACT_GAIN:
                return Gain(INFEASIBLE)
            if answer.status != Status.OPTIMAL or not programme.is_feasible():
                return Gain(UNTRIED)
            reached = value_of(objective)
            if abs(change := sign * solution.objective - reached) > noise:
                return Gain(status, stage, change)
            allowance = 0.0
            if stage < len(absolute):
                allowance = max(absolute[stage], relative[stage] * abs(reached))
            programme.lock(objective, reached + allowance)
        if self._aims.is_fair:
            return Gain(UNTRIED)
        return Gain(status, 0, 0.0)
