"""A copy of the model as it was solved, with one stage's objective and locks."""

import copy
from collections.abc import Sequence

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core import ConstraintList, Param, quicksum

from pyomo_gp._engine.solution import Solution
from pyomo_gp._errors import ModelError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import LP
from pyomo_gp._model_reader.components import active_objectives, suffix_named
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.stage_block import DEFAULT_PRIORITIES, stage_block
from pyomo_gp._pyomo_tools.types import BlockData, Variable


def limits_of(solution: Solution) -> list[float]:
    """The value at which a stage held each earlier objective, in the user's sense."""
    numeric = solution.numeric
    stage = solution.stage
    limits = np.array([hold.limit for hold in solution.holds]) + numeric.offsets[:stage]
    return (limits * numeric.signs[:stage] + 0.0).tolist()


class StageModels:
    """Remembers the Params' values, so that changing them later changes no stage."""

    def __init__(self, reading: ModelReading, solutions: Sequence[Solution]) -> None:
        self._reading = reading
        self._solutions = solutions
        params = (p for p in reading.model.component_objects(Param) if p.mutable)
        members = (member for param in params for member in param.sparse_values())
        self._values = [(p, p(exception=False)) for p in members] + reading.measured

    def __call__(self, stage: int) -> BlockData:
        reading = self._reading
        solution = self._solutions[stage]
        memo: dict[int, object] = {}
        duplicate = reading.model.clone(memo)
        for param, number in self._values:
            if number is not None and id(param) in memo:
                copy.deepcopy(param, memo).set_value(number)
        objectives, outcomes = copy.deepcopy((reading.stated, reading.outcomes), memo)
        limits: list[float | None] = [*limits_of(solution)]
        again = ModelReading(
            duplicate, objectives, reading.is_linearised, outcomes=outcomes, is_flat=True
        )
        objectives = again.objectives
        if not reading.is_linearised:
            _check_unchanged(again.numeric(), solution.numeric)
            hessians = solution.numeric.hessians
            if not solution.numeric.constraints.is_mip:  # integers need the quadratic row itself
                limits = [limit if hessians[k] is None else None for k, limit in enumerate(limits)]
        for objective in active_objectives(duplicate):
            objective.deactivate()
        for name in ("dual", "rc"):
            if (suffix := suffix_named(duplicate, name)) is not None:
                suffix.clear()
        duplicate.__dict__.pop(DEFAULT_PRIORITIES, None)
        block = stage_block(objectives, limits)
        if None in limits:
            block.pin = ConstraintList()
            for earlier in (e for e in solution.earlier if limits[e.stage] is None):
                _add_rows(block.pin, _linear_lock(solution, earlier), again.variables)
        for k, peaks in enumerate(again.outside, start=1):
            block.add_component(f"peaks_{k}", peaks)
        duplicate.add_component(unique_component_name(duplicate, "stage"), block)
        return duplicate


def _check_unchanged(now: NumericModel, then: NumericModel) -> None:
    first = now.constraints
    second = then.constraints
    if (
        first.shape != second.shape
        or (first.matrix != second.matrix).nnz
        or not np.array_equal(first.all_bounds, second.all_bounds)
        or (now.costs != then.costs).nnz
    ):
        raise ModelError(
            "The model's rows, bounds or objectives have changed since it was solved, so the "
            "result's locks no longer fit it. Solve it again."
        )


def _linear_lock(solution: Solution, earlier: Solution) -> LP:
    """The rows that hold a quadratic stage: its box, or its terms at their optimal values."""
    if (rows := solution.holds[earlier.stage].rows) is not None:
        return solution.lp.only_rows(np.arange(rows.start, rows.stop))
    lp = earlier.lp.only_rows(np.zeros(0, dtype=int))
    x = earlier.x
    return lp.with_rows(lp.cost[None], upper=lp.cost @ x).pinned(earlier.lp.hessian, x)


def _add_rows(rows: ConstraintList, lp: LP, variables: Sequence[Variable]) -> None:
    matrix = lp.matrix
    for row, (low, high) in enumerate(
        zip(lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True)
    ):
        span = slice(*matrix.indptr[row : row + 2])
        if pairs := list(zip(matrix.data[span].tolist(), matrix.indices[span], strict=True)):
            body = quicksum(number * variables[column] for number, column in pairs)
            rows.add(body == low if low == high else (low, body, high))
