"""Solve a model at many Param values. Only arrays go in and out, so any process can."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pyomo_gp._engine.kept_solvers import KeptSolvers
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.solution import Solution, worst_status
from pyomo_gp._engine.stages import ArrayStages, NoPlan, each_stage
from pyomo_gp._errors import SolverError
from pyomo_gp._goal_arrays.layout import ParametricModel
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import Array
from pyomo_gp._lp.scaling import ScaleFactors
from pyomo_gp._status import Status
from pyomo_gp._studies.parametric.ties import chosen_optimum
from pyomo_gp._studies.tie_breaks.apply import make_efficient, make_fair
from pyomo_gp._tables.columns import result_columns
from pyomo_gp._tables.plans import PlanColumns

_INFLATED = "some deviations are inflated"
_MAY_TIE = "the optimum may tie, and the plan may then depend on the order of the points"


class Point(NamedTuple):
    status: Status
    message: str = ""
    objective: float = math.nan
    x: Array | None = None
    columns: PlanColumns | None = None
    achieved: tuple[float, ...] = ()

    @classmethod
    def without_plan(cls, failure: NoPlan) -> Point:
        status = failure.outcome.status
        is_vague = status in (Status.UNCERTIFIED, Status.FEASIBLE)
        return cls(Status.FAILED if is_vague else status, failure.outcome.message)

    @classmethod
    def of(cls, solutions: Sequence[Solution], message: str = "") -> Point:
        last = solutions[-1]
        achieved = tuple(last.numeric.objective(last.x, k) for k in range(len(solutions)))
        if last.inflated:
            message = _INFLATED
        columns = PlanColumns.of(result_columns(last))
        return cls(worst_status(solutions), message, achieved[-1], last.x, columns, achieved)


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

    @cached_property
    def factors(self) -> ScaleFactors:
        """Of the model at its own values, so the same for every point."""
        return presolve(NumericModel(self.symbolic, self.leaves).lp()).factors

    def solve(self, moved: Array, solvers: KeptSolvers) -> Point:
        numeric = self.numeric(moved)
        if found := numeric.why_not_solvable():
            return Point(Status.FAILED, f"the objective is {found[1]}")
        # A warm start decides ties. In an LP that is undone afterwards; elsewhere it is not used.
        is_lp = not numeric.constraints.is_mip and all(h is None for h in numeric.hessians)
        is_warm = is_lp and not (self.leximin or self.efficient)
        if not is_warm:
            solvers.forget()
        run = self.run.started()
        first, *later = solvers.resume(run, len(numeric.signs))
        try:
            solutions = list(each_stage(ArrayStages(numeric, first, later)))
            if self.leximin:
                solutions[-1] = make_fair(solutions[-1], first, self.leximin_slots)
            if self.efficient:
                solutions[-1] = make_efficient(solutions[-1], first)[0]
            if is_warm:
                return self._without_ties(solutions, run)
            return Point.of(solutions)
        except NoPlan as failure:
            return Point.without_plan(failure)
        except SolverError as error:
            return Point(Status.FAILED, str(error))

    def _without_ties(self, solutions: list[Solution], run: Run) -> Point:
        last = solutions[-1]
        if worst_status(solutions) != Status.OPTIMAL or not last.has_face or last.inflated:
            return Point.of(solutions)
        chosen = chosen_optimum(last, self.factors, run.on_highs("the choice among tied plans"))
        if chosen is None:
            return Point.of(solutions, _MAY_TIE)
        return Point.of([*solutions[:-1], chosen])


@public_call()
def solve_points(study: Study, batch: Sequence[Array]) -> list[Point]:
    """Solve neighbouring points, each warm from the last."""
    solvers = KeptSolvers()
    return [study.solve(moved, solvers) for moved in batch]
