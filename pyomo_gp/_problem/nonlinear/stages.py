"""Solve the priorities of a nonlinear model in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import NoPlan
from pyomo_gp._lp.problem import Answer, Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.nonlinear.hard_limits import Breach, hard_limits_alone
from pyomo_gp._problem.nonlinear.programme import Programme, Tangent
from pyomo_gp._problem.nonlinear.sizes import size_of
from pyomo_gp._problem.nonlinear.tangents import NOT_LINEAR, checked, tangent_solution
from pyomo_gp._pyomo_tools.types import Expr
from pyomo_gp._status import STOPPED, Status


class NonlinearStages:
    """Each stage is solved on a scaled copy, and then read through its tangents."""

    breach: Breach | None = None  # of the hard limits alone, if the first stage failed

    def __init__(self, programme: Programme, run: Run, warm: bool = False) -> None:
        self.programme = programme
        self.run = run
        self.reading: ModelReading = programme.reading  # and then at the last plan
        self.numeric = programme.numeric
        self.objectives = programme.reading.objectives
        self.count = len(self.objectives)
        self.solver_name = programme.solver_name
        self.notes: Sequence[str] = [NOT_LINEAR]
        self._warm = warm
        self._limits: list[float] = []

    def solve(self, last: Solution | None, allowance: float, run: Run) -> Solution:
        run.tell()
        if last is None:
            self._limits = []
            answer = self.first(self.programme.objectives[0], run, sign=self.objectives[0].sign)
        else:
            best = last.numeric.signs[last.stage] * last.objective
            self._limits[last.stage :] = [best + allowance]
            answer = self._later(last, run)
        stage = len(self._limits)
        if answer.x is None:
            raise NoPlan(Outcome(answer.status, answer=answer), stage, None)
        tangent = self.programme.read(answer.x)
        solution = self.solution(tangent, answer.y, self.programme.limits, answer.status)
        return replace(solution, earlier=(*last.earlier, last) if last else ())

    def first(self, body: Expr, run: Run, start: Array | None = None, sign: int = 1) -> Answer:
        """Minimise where no plan is known. "Infeasible" is said only of the hard limits alone."""
        programme = self.programme
        programme.begin(start)
        start = programme.copy.plan()
        self.breach = None
        answer = programme.minimise(body, run, self._warm, sign)
        if answer.status not in (Status.INFEASIBLE, Status.FAILED):
            return answer
        self.breach = hard_limits_alone(programme, start, run)
        alone = self.breach.answer
        if alone.status == Status.INFEASIBLE:
            return alone
        if alone.status != Status.OPTIMAL:
            self.breach = None
            return replace(
                answer, status=alone.status if alone.status in STOPPED else Status.FAILED
            )
        if len(self.breach.limits):
            return replace(answer, status=Status.INFEASIBLE)
        programme.begin(alone.x)
        answer = programme.minimise(body, run, True, sign)
        if answer.status == Status.INFEASIBLE:
            return replace(answer, status=Status.FAILED)
        return answer

    def _later(self, last: Solution, run: Run) -> Answer:
        programme = self.programme
        programme.begin(last.x)
        for objective, limit in zip(programme.objectives, self._limits, strict=False):
            programme.lock(objective, limit)
        stage = last.stage + 1
        answer = programme.improve(programme.objectives[stage], run, self.objectives[stage].sign)
        if answer.x is None and answer.status in STOPPED:
            return replace(answer, x=programme.copy.plan())
        return answer

    def solution(
        self, tangent: Tangent, y: Array | None, limits: Array, status: Status
    ) -> Solution:
        """The checked solution of the stage after those that the limits hold."""
        self.reading, numeric, x = tangent
        if y is not None:
            height = len(self.reading.constraints)
            y = np.r_[self.reading.known_duals(numeric, y[:height].tolist()), y[height:]]
        self.programme.copy.start_from(x)
        size = size_of(self.programme.objectives[len(limits)]).terms
        solution = tangent_solution(self.reading, numeric, Outcome(status, x, y), limits, size)
        return checked(self.reading, solution)
