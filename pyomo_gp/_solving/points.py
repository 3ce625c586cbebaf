"""Solve a model at many Param values. Only arrays go in and out, so any process can."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyomo_gp._errors import SolverError
from pyomo_gp._goal_arrays.layout import ParametricModel
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp import problem
from pyomo_gp._lp.problem import Array
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.optimiser import Optimiser
from pyomo_gp._solving.figures import Columns, figures_of
from pyomo_gp._solving.solution import Solution
from pyomo_gp._solving.stages import ArrayStages, NoPlan, solve_stages


class Point(NamedTuple):
    status: str
    message: str = ""
    objective: float = math.nan
    x: Array | None = None
    goals: Columns | None = None
    present: Array | None = None
    constraints: Columns | None = None

    @classmethod
    def without_plan(cls, failure: NoPlan) -> Point:
        status = failure.outcome.status
        is_vague = status in (problem.UNCERTIFIED, problem.FEASIBLE)
        return cls(problem.FAILED if is_vague else status, failure.outcome.message)

    @classmethod
    def of(cls, solution: Solution) -> Point:
        figures = figures_of(solution)
        message = "some deviations are inflated" if solution.inflated else ""
        return cls(
            solution.status, message, solution.objective, solution.x, figures.goals,
            figures.goal_present, figures.constraints,
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Study:
    """A model, its leaves, and the positions of those that each point replaces."""

    symbolic: ParametricModel
    leaves: Array
    moving: Array
    choice: SolverChoice

    def numeric(self, moved: Array) -> NumericModel:
        leaves = self.leaves.copy()
        leaves[self.moving] = moved
        return NumericModel(self.symbolic, leaves)

    def optimiser(self) -> Optimiser:
        return Optimiser(self.choice)

    def solve(self, moved: Array, optimiser: Optimiser) -> Point:
        optimiser.choice = self.choice.started()
        try:
            return Point.of(solve_stages(ArrayStages(self.numeric(moved), optimiser))[-1])
        except NoPlan as failure:
            return Point.without_plan(failure)
        except SolverError as error:
            return Point(problem.FAILED, str(error))


def solve_points(study: Study, batch: Sequence[Array]) -> list[Point]:
    """Solve neighbouring points, each warm from the last."""
    optimiser = study.optimiser()
    return [study.solve(moved, optimiser) for moved in batch]
