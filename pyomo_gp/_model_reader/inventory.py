"""Find a model's goals and achievements, and where they sit in its LP."""

from collections import defaultdict
from functools import cached_property
from itertools import chain, count

import numpy as np
from pyomo.core.base.expression import ExpressionData

from pyomo_gp._blocks.achievement import tier_of
from pyomo_gp._blocks.base import (
    BlockGroup,
    PlanBlock,
    block_error,
    check_again,
    output_of,
    state_of,
)
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._blocks.kind import KINDS, Lookup, Use, refresh
from pyomo_gp._blocks.member import (
    SCALE_WITH_DISTANCE,
    SCALE_WITH_SIZE,
    AchievementDefinition,
    GoalColumns,
)
from pyomo_gp._blocks.plain import PlainMembers, columns_of
from pyomo_gp._goal_arrays.kind_arrays import KindArrays
from pyomo_gp._goal_arrays.layout import AchievementLayout, GoalLayout
from pyomo_gp._lp.parametric import AffineMap
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import all_blocks
from pyomo_gp._model_reader.expressions import ExpressionReader
from pyomo_gp._model_reader.positions import Positions
from pyomo_gp._pyomo_tools.inspection import current_value
from pyomo_gp._pyomo_tools.types import BlockData, Index, Row, Variable

EDITED = (
    "Its tables would be wrong. Change a goal through Params, or declare it again; gp.solve needs "
    "no core.scale_model, as it scales the model itself."
)


class Inventory:
    """The members that take part in the plan. Goals fill the first slots, achievements the next."""

    def __init__(self, model: BlockData) -> None:
        self._all = [block for block in all_blocks(model) if isinstance(block, PlanBlock)]
        self.blocks = [block for block in self._all if _is_on(block, model)]
        self.goals: list[BlockGroup] = []
        self._columns: list[GoalColumns] = []
        self._flexible: dict[int, tuple[Variable, ...]] = {}
        self.equations: list[Row] = []
        self.achievement_groups: list[BlockGroup] = []
        self.achievements: list[AchievementDefinition] = []
        self.outputs: list[ExpressionData] = []
        self.uses: dict[str, list[Use]] = defaultdict(list)
        self._slots: dict[int, dict[Index, int]] = defaultdict(dict)
        self.guards: list[Row] = []
        for block in self.blocks:
            refresh(block)
            self.guards += [row for kind in KINDS.values() for row in kind.guards(block)]
        for block in sorted(self.blocks, key=lambda block: not isinstance(block, Goal)):
            check_again(block, state_of(block).requirements)
            self._enrol(block, model)
        self.check_kinds()
        # Achievements in a deactivated block: their rows are off, but their expressions remain.
        on = set(map(id, self.blocks))
        self._stranded = [
            (block, index)
            for block in self._all
            if block.active and id(block) not in on and not isinstance(block, Goal)
            for index in state_of(block).members
        ]
        self.size = len(self.outputs)
        self.outputs += [output_of(block)[index] for block, index in self._stranded]

    def check_kinds(self) -> None:
        for name, uses in self.uses.items():
            for use in uses:
                KINDS[name].check(use)

    def _enrol(self, block: PlanBlock, model: BlockData) -> None:
        state = state_of(block)
        is_goal = isinstance(block, Goal)
        needed = ("under", "over", "equation", "penalty") if is_goal else ("achievement",)
        if not state.members:
            return
        if any(block.component(name) is None for name in needed):
            raise block_error(block, f"its components were renamed or removed. {EDITED}")
        indices = [index for index in state.members if index not in state.parked]
        if is_goal:
            rows = dict(block.equation.items())
            is_replaced = not all(container.active for container in _containers(block, model))
            try:
                indices = [index for index in indices if rows[index].active or is_replaced]
            except KeyError as error:
                raise block_error(block, f"its row was removed. {EDITED}", *error.args) from None
            self.equations += map(rows.__getitem__, indices)
            self._columns.append(columns_of(state.members, indices))
        else:
            self.achievements += map(state.members.__getitem__, indices)
        if indices:
            (self.goals if is_goal else self.achievement_groups).append((block, indices))
        slots = self._slots[id(block)] = dict(zip(indices, count(len(self.outputs))))
        self.outputs += map(output_of(block).__getitem__, indices)
        self._enrol_kinds(block, indices, slots)

    def _enrol_kinds(self, block: PlanBlock, indices: list[Index], slots: dict[Index, int]) -> None:
        members = state_of(block).members
        is_goal = isinstance(block, Goal)
        found = {name: data for name, k in KINDS.items() if (data := k.joins(block)) is not None}
        if isinstance(members, PlainMembers) and not found:
            return
        for index in indices:
            if (member := members[index]).data or found:
                for name, data in {**found, **(member.data or {})}.items():
                    self.uses[name].append(Use(slots[index], block, index, data))
                if is_goal and member.target_variables:
                    self._flexible[slots[index]] = member.target_variables

    @cached_property
    def idle_levels(self) -> list[AchievementDefinition]:
        """The levels with β = 0 over Squared nodes.

        Their bound rows would be quadratic but have no effect, so they are left out.
        """
        squared = {(id(use.block), use.key) for use in self.uses.get("squared", ())}
        if not squared:
            return []
        return [
            member
            for member in self.achievements
            if any((id(block), index) in squared for block, index in member.terms)
            and member.worst is not None
            and current_value(member.share) == 0
        ]

    def penalties(self) -> list[ExpressionData]:
        return self.outputs[: len(self.equations)]

    def address(self, slot: int) -> tuple[PlanBlock, Index]:
        return [
            (block, i) for block, indices in self.goals + self.achievement_groups for i in indices
        ][slot]

    def slot(self, block: PlanBlock, index: Index) -> int:
        """-1 for a member that is switched off."""
        return self._slots[id(block)].get(index, -1)

    def needed_variables(self) -> list[Variable]:
        """Variables that the layout refers to even if no active row does."""
        uses = ((KINDS[name], use) for name, uses in self.uses.items() for use in uses)
        return [variable for kind, use in uses for variable in kind.variables(use)]

    def check_stranded(self, uses: AffineMap) -> None:
        for slot, (block, index) in enumerate(self._stranded, start=self.size):
            counts = any(self.slot(*term) >= 0 for term in state_of(block).members[index].terms)
            if counts and slot in uses.column:
                raise block_error(
                    block,
                    "it lies in a deactivated block, so its rows are off, yet its achievement is "
                    "in use. Activate that block, or call deactivate() on the achievement itself.",
                )

    def kind_arrays(self, reader: ExpressionReader, places: Positions) -> list[KindArrays]:
        lookup = Lookup(reader.columns.of, reader.numbers, places.among, self.slot)
        return [KINDS[name].lay_out(uses, lookup) for name, uses in self.uses.items()]

    def goal_layout(
        self, reader: ExpressionReader, rows: AffineMap, places: Positions, is_auxiliary: Array
    ) -> GoalLayout:
        own = GoalColumns._make(list(chain(*(c[k] for c in self._columns))) for k in range(7))
        row = places.of(self.equations)
        count = len(self.equations)
        under = reader.columns.find(own.under)
        over = reader.columns.find(own.over)
        if (is_lacking := np.minimum(under, over) < 0).any():
            block, index = self.address(int(is_lacking.argmax()))
            raise block_error(block, f"its row was edited, and lacks a deviation. {EDITED}", index)
        flexible = {goal: reader.columns.of(moving) for goal, moving in self._flexible.items()}
        # The spare last entry is for column -1, the constant.
        deviation_of, target_of = np.full((2, rows.shape[1] + 1), -1)
        deviation_of[under] = deviation_of[over] = np.arange(count)
        for goal, columns in flexible.items():
            target_of[columns] = goal
        goal_of_row = np.full(rows.shape[0], -1)
        goal_of_row[row] = np.arange(count)
        owner = goal_of_row[rows.row]
        is_shift = (owner >= 0) & (target_of[rows.column] == owner)
        is_value = (owner >= 0) & ~is_shift & (deviation_of[rows.column] != owner)
        value = rows.where(is_value, owner, count)
        idle = [
            deviation
            for goal in self._all
            if isinstance(goal, Goal) and len(self._slots[id(goal)]) < len(state_of(goal).members)
            for index in state_of(goal).members.keys() - self._slots[id(goal)].keys()
            for deviation in (goal.under[index], goal.over[index])
        ]
        motion = np.array(own.scale_motion, dtype=object)
        return GoalLayout(
            row,
            under,
            over,
            reader.numbers(own.low),
            reader.numbers(own.high),
            reader.numbers(own.under_scale),
            reader.numbers(own.over_scale),
            motion == SCALE_WITH_SIZE,
            motion == SCALE_WITH_DISTANCE,
            value,
            rows.where(is_shift, owner, count),
            reader.extras(),
            flexible,
            row >= len(reader.constraints) - reader.free_rows,
            reader.columns.among(idle),
            bool(is_auxiliary[value.column[value.column >= 0]].any()),
        )

    def achievement_layout(self, reader: ExpressionReader, places: Positions) -> AchievementLayout:
        members = self.achievements
        known = set(map(id, self._all))
        terms = list(chain.from_iterable(member.terms for member in members))
        owner = np.repeat(np.arange(len(members)), [len(member.terms) for member in members])
        slot = np.array([self._slots[id(block)].get(i, -1) for block, i in terms], dtype=np.intp)
        for term in np.flatnonzero(slot < 0):
            if id(terms[term][0]) not in known:
                raise block_error(
                    self.address(len(self.equations) + owner[term])[0],
                    f"'{terms[term][0].name}' is not part of the model being solved. "
                    "Declare this block again with the model's own components.",
                )
        row = places.find(chain.from_iterable(m.bounds or [None] * len(m.terms) for m in members))
        has_rows = np.bincount(owner[row >= 0], minlength=len(members)) > 0
        has_rows |= Positions(self.idle_levels).find(members) >= 0
        return AchievementLayout(
            np.array(
                [tier_of(b) for b, indices in self.achievement_groups for _ in indices], dtype=int
            ),
            reader.numbers([member.share for member in members]),
            reader.numbers([member.weight for member in members]),
            np.where(has_rows, reader.columns.find(member.worst for member in members), -1),
            *(part[slot >= 0] for part in (owner, slot, row)),
        )


def _containers(block: BlockData, model: BlockData) -> list[BlockData]:
    """The block and those around it, below the model."""
    found = []
    while block is not None and block is not model:
        found.append(block)
        block = block.parent_block()
    return found


def _is_on(block: PlanBlock, model: BlockData) -> bool:
    return all(
        container.active or any(kind.keeps_on(container) for kind in KINDS.values())
        for container in _containers(block, model)
    )
