"""Measure how far the hard constraints let each goal go, for the zero-one scale."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from pyomo_gp._errors import InfeasibleError, ModelError
from pyomo_gp._lp import problem
from pyomo_gp._model_reader.components import active_rows, in_our_blocks, refuse_unknown_components
from pyomo_gp._model_reader.expressions import ExpressionReader
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.optimiser import Optimiser

_ENDS = {"lowest": 1, "highest": -1}


def extreme_params(goals: Sequence[Any]) -> list[tuple[Any, Any, str, Any]]:
    """(goal, index, which end, its Param) for every end that a zero-one scale needs."""
    return [
        (goal, index, end, param)
        for goal in goals
        for end in _ENDS
        if goal.component(end) is not None
        for index, param in goal.component(end).sparse_items()
        if goal._in_use(index)
    ]


def measure_extremes(goals: Sequence[Any]) -> None:
    """Set the Params ``lowest`` and ``highest`` of some goals of one model."""
    wanted = extreme_params(goals)
    if not wanted:
        return
    model = goals[0]
    while model.parent_block() is not None:
        model = model.parent_block()
    try:
        refuse_unknown_components(model)
        rows = active_rows(model)
        rows = list(compress(rows, ~in_our_blocks(rows)))
        bodies = [(goal.name, goal._definitions[index].body, 1) for goal, index, _, _ in wanted]
        reader = ExpressionReader(model, rows, bodies)
    except ModelError as error:
        raise goals[0]._error(f"the zero-one scale needs a linear model. {error}") from error
    parametric = reader.lp()
    factors = parametric.factors.at(reader.leaf_values())
    reader.check_finite(factors)
    lp = parametric.constraints(factors)
    # Rows on penalties would make the scale depend on itself.
    ours = in_our_blocks(reader.variables).astype(float)
    lp = lp.only_rows(np.flatnonzero(abs(lp.matrix) @ ours == 0))
    bodies_matrix = parametric.objectives.matrix(factors)
    constants = parametric.objectives.constants(factors)

    optimiser = Optimiser(SolverChoice())
    for position, (goal, index, end, param) in enumerate(wanted):
        body = bodies_matrix[[position]].toarray()[0]
        outcome = optimiser.solve(lp.with_cost(_ENDS[end] * body))
        if outcome.status == problem.INFEASIBLE:
            raise InfeasibleError(
                f"The hard constraints admit no plan, so '{goal.name}' has no zero-one scale. "
                "Relax them; solving with another scale names those that clash."
            )
        if outcome.status != problem.OPTIMAL:
            raise goal._error(
                f"the zero-one scale needs its {end} feasible value, but that problem is "
                f"{outcome.status}. Declare the bounds and hard constraints that limit it "
                "before the goal, or choose another scale.",
                index,
            )
        param.set_value(float(body @ outcome.x + constants[position]))
