"""One stage of a ranked solve as Pyomo components."""

import copy
from collections.abc import Sequence

from pyomo.common.modeling import unique_component_name
from pyomo.core import Block, Constraint, Expression, Objective, maximize, minimize

from pyomo_gp._model_reader.components import Ranked, active_objectives, suffix_named
from pyomo_gp._pyomo_tools.types import BlockData

DEFAULT_PRIORITIES = "_pyomo_gp_priorities"
"""The attribute in which a model read from a table keeps its ranking."""


def stage_block(objectives: Sequence[Ranked], limits: Sequence[float]) -> BlockData:
    """A block with the objective that follows the given limits, and a lock for each of them."""
    block = Block(concrete=True)
    priorities = range(1, len(limits) + 1)
    # Named, so that a lock is a row even if its objective is a constant.
    block.locked = Expression(priorities, rule={p: objectives[p - 1][1] for p in priorities})
    block.lock = Constraint(priorities)
    for priority, limit in zip(priorities, limits, strict=True):
        body, is_minimised = block.locked[priority], objectives[priority - 1][2] > 0
        block.lock[priority] = body <= limit if is_minimised else body >= limit
    _, expression, sign = objectives[len(limits)]
    block.objective = Objective(expr=expression, sense=minimize if sign > 0 else maximize)
    return block


def build_stage_model(
    model: BlockData,
    objectives: Sequence[Ranked],
    limits: Sequence[list[float]],
    stage: int,
) -> BlockData:
    memo: dict[int, object] = {}
    twin = model.clone(memo)
    for objective in active_objectives(twin):
        objective.deactivate()
    for name in ("dual", "rc"):
        if (suffix := suffix_named(twin, name)) is not None:
            suffix.clear()
    twin.__dict__.pop(DEFAULT_PRIORITIES, None)
    block = stage_block(copy.deepcopy(list(objectives), memo), limits[stage])
    twin.add_component(unique_component_name(twin, "stage"), block)
    return twin
