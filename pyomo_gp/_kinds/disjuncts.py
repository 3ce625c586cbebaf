"""Goals and achievements in Disjuncts: they count only where their Disjuncts are chosen."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyomo_gp._blocks.base import PlanBlock, block_error, is_infinite, state_of
from pyomo_gp._blocks.kind import Kind, Lookup, Use
from pyomo_gp._blocks.reach import exceeds
from pyomo_gp._goal_arrays.kind_arrays import Array, KindArrays
from pyomo_gp._pyomo_tools.types import BlockData, BuiltBlock, Row, Variable
from pyomo_gp._pyomo_tools.units import has_params
from pyomo_gp._stored import stored


class InDisjunct(Kind):
    """Keeps, for each side of a goal, the bound that its deviation was given."""

    name = "disjunct"

    def joins(self, block: PlanBlock) -> tuple[()] | None:
        if _disjuncts(block):
            return ()
        return None

    def finish(self, uses: list[Use]) -> None:
        # Transformations of disjunctions need a bound on every variable.
        for _, goal, index, _ in uses:
            member = state_of(goal).members[index]
            bounds = {s: b for s, b in member.largest_deviations().items() if not is_infinite(b)}
            deviations = [(side, goal.component(side)[index]) for side in bounds]
            for side, variable in (*deviations, *member.extra_deviations):
                if side in bounds and variable.ub is None:
                    variable.setub(bounds[side])
            member.data[self.name] = tuple(bounds.items())

    def check(self, use: Use) -> None:
        for side, assumed in use.data:
            if exceeds(state_of(use.block).members[use.key].largest_deviations()[side], assumed):
                raise block_error(
                    use.block,
                    "its deviations were bounded, for the Disjunct, from variable bounds that "
                    "have since been widened. Declare the goal again.",
                    use.key,
                )
        if use.data and _has_outgrown_its_transformation(use):
            raise block_error(
                use.block,
                "its Params have changed since its Disjunct was transformed, and the "
                "transformation keeps the bounds that it found then. Keep the model as it was "
                "before the transformation, set the Params there, and use create_using().",
                use.key,
            )

    def keeps_on(self, container: BlockData) -> bool:
        return container.ctype.__name__ == "Disjunct" and container.transformation_block is not None

    def variables(self, use: Use) -> Iterable[Variable]:
        return [d.binary_indicator_var for d in _disjuncts(use.block)]

    def lay_out(self, uses: list[Use], lookup: Lookup) -> KindArrays:
        pairs = [(use.slot, indicator) for use in uses for indicator in self.variables(use)]
        slots = np.array([slot for slot, _ in pairs], dtype=np.intp)
        goals = (use for use in uses if use.block.component("equation") is not None)
        rows = {use.slot: lookup.rows(_transformed(use.block.equation[use.key])) for use in goals}
        return _Gates(slots, lookup.columns(indicator for _, indicator in pairs), rows)


@stored("_Gates")
@dataclass
class _Gates(KindArrays):
    slot: Array
    indicator: Array  # of each slot, the innermost first
    rows: dict[int, Array]

    def replacements(self, goal: int) -> tuple[Array, int] | None:
        is_known = len(self.rows.get(goal, ())) > 0
        if is_known:
            return (self.rows[goal], self.indicator[self.slot == goal][0])
        return None

    def absent(self, x: Array) -> Array:
        return self.slot[x[self.indicator].round() == 0]


def _has_outgrown_its_transformation(use: Use) -> bool:
    """Whether a Param has moved beyond a bound that a GDP transformation turned into a number."""
    goal = use.block
    member = state_of(use.block).members[use.key]
    if goal.equation[use.key].active:
        return False
    limit = member.data.get("max_miss")
    scales = {name: s.scale for name, s in member.sides}
    for side, assumed in use.data:
        kept = goal.component(side)[use.key].ub
        if limit is not None and not is_infinite(limit) and side in scales:
            wanted = limit * scales[side]
            if has_params(wanted) and (exceeds(wanted, kept) or exceeds(kept, wanted)):
                return True
        elif has_params(assumed) and exceeds(assumed, kept):
            return True
    return False


def _transformed(row: Row) -> list[Row]:
    from pyomo.gdp import GDP_Error
    from pyomo.gdp.util import get_transformed_constraints

    if row.active:
        return [row]
    try:
        return [last for new in get_transformed_constraints(row) for last in _transformed(new)]
    except (GDP_Error, KeyError, AttributeError):  # not every transformation keeps a map
        return []


def _disjuncts(block: BlockData) -> list[BuiltBlock]:
    found = []
    while (block := block.parent_block()) is not None:
        if block.ctype.__name__ == "Disjunct":
            found.append(block)
    return found
