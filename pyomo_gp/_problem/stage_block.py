"""One stage of a ranked solve as Pyomo components."""

from collections.abc import Sequence

from pyomo.core import Block, Constraint, Expression, Objective, maximize, minimize

from pyomo_gp._model_reader.components import Ranked
from pyomo_gp._pyomo_tools.types import BuiltBlock

DEFAULT_PRIORITIES = "_pyomo_gp_priorities"
"""The attribute in which a model read from a table keeps its ranking."""


def stage_block(objectives: Sequence[Ranked], limits: Sequence[float | None]) -> BuiltBlock:
    """A block with the objective that follows the limits, and a lock for each that is not None."""
    block: BuiltBlock = Block(concrete=True)
    priorities = range(1, len(limits) + 1)
    # Named, so that a lock is a row even if its objective is a constant.
    block.locked = Expression(priorities, rule={p: objectives[p - 1][1] for p in priorities})
    block.lock = Constraint(priorities)
    for priority, limit in zip(priorities, limits, strict=True):
        body = block.locked[priority]
        is_minimised = objectives[priority - 1][2] > 0
        if limit is not None:
            if is_minimised:
                block.lock[priority] = body <= limit
            else:
                block.lock[priority] = body >= limit
    _, expression, sign = objectives[len(limits)]
    block.objective = Objective(expr=expression, sense=minimize if sign > 0 else maximize)
    return block
