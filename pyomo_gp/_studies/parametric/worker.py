"""Solve a model at many Param values. Only arrays go in and out, so any process can."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.solution import Solution, worst_status
from pyomo_gp._engine.stages import ArrayStages, NoPlan, each_stage
from pyomo_gp._errors import SolverError
from pyomo_gp._goal_arrays.layout import ParametricModel
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._status import Status
from pyomo_gp._studies.tie_breaks.apply import make_efficient, make_fair
from pyomo_gp._tables.columns import Columns, result_columns


class Point(NamedTuple):
    status: Status
    message: str = ""
    objective: float = math.nan
    x: Array | None = None
    goals: Columns | None = None
    present: Array | None = None
    constraints: Columns | None = None
    achieved: tuple[float, ...] = ()

    @classmethod
    def without_plan(cls, failure: NoPlan) -> Point:
        status = failure.outcome.status
        is_vague = status in (Status.UNCERTIFIED, Status.FEASIBLE)
        return cls(Status.FAILED if is_vague else status, failure.outcome.message)

    @classmethod
    def of(cls, solutions: Sequence[Solution]) -> Point:
        solution = solutions[-1]
        figures = result_columns(solutions[-1])
        achieved = tuple(solution.numeric.objective(solution.x, k) for k in range(len(solutions)))
        if solution.inflated:
            message = "some deviations are inflated"
        else:
            message = ""
        return cls(
            worst_status(solutions), message, solution.objective, solution.x, figures.goals,
            figures.attainment.present, figures.constraints, achieved,
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Study:
    """A model, its leaves, and the positions of those that each point replaces."""

    symbolic: ParametricModel
    leaves: Array
    moving: Array
    run: Run
    leximin: bool = False
    leximin_slots: Array | None = None  # those that leximin ranks, if not all the goals
    efficient: bool = False

    def numeric(self, moved: Array) -> NumericModel:
        leaves = self.leaves.copy()
        leaves[self.moving] = moved
        return NumericModel(self.symbolic, leaves)

    def optimiser(self) -> Optimiser:
        return Optimiser(self.run)

    def solve(self, moved: Array, optimiser: Optimiser) -> Point:
        optimiser.run = self.run.started()
        if found := (numeric := self.numeric(moved)).why_not_solvable():
            return Point(Status.FAILED, f"the objective is {found[1]}")
        try:
            solutions = list(each_stage(ArrayStages(numeric, optimiser)))
            if self.leximin:
                solutions[-1] = make_fair(solutions[-1], optimiser, self.leximin_slots)
            if self.efficient:
                solutions[-1] = make_efficient(solutions[-1], optimiser)[0]
            return Point.of(solutions)
        except NoPlan as failure:
            return Point.without_plan(failure)
        except SolverError as error:
            return Point(Status.FAILED, str(error))


@public_call()
def solve_points(study: Study, batch: Sequence[Array]) -> list[Point]:
    """Solve neighbouring points, each warm from the last."""
    optimiser = study.optimiser()
    return [study.solve(moved, optimiser) for moved in batch]
