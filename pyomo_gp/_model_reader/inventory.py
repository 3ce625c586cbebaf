"""Find a model's goals and achievements, and where they sit in its LP."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from pyomo_gp._blocks.achievement import tier_of
from pyomo_gp._blocks.base import PlanBlock, block_error, check_again, output_of, state_of
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._blocks.kind import KINDS, Use
from pyomo_gp._blocks.member import (
    SCALE_WITH_DISTANCE,
    SCALE_WITH_SIZE,
    AchievementDefinition,
    GoalDefinition,
)
from pyomo_gp._goal_arrays.kind_arrays import KindArrays
from pyomo_gp._goal_arrays.layout import GoalLayout, MixLayout
from pyomo_gp._lp.parametric import Forms
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import all_blocks
from pyomo_gp._model_reader.expressions import ExpressionReader
from pyomo_gp._pyomo_tools.types import BlockData, Expr, Index, Row, Variable

EDITED = (
    "Its tables would be wrong. Change a goal through Params, or declare it again; gp.solve needs "
    "no core.scale_model, as it scales the model itself."
)
Address = tuple[PlanBlock, Index]


class Inventory:
    """The members that take part in the plan. Goals fill the first slots, achievements the next."""

    def __init__(self, model: BlockData) -> None:
        self._all = [block for block in all_blocks(model) if isinstance(block, PlanBlock)]
        self.blocks = [block for block in self._all if _is_on(block, model)]
        self.goals: list[Address] = []
        self.definitions: list[GoalDefinition] = []
        self.equations: list[Row] = []
        self.mixes: list[Address] = []
        self.achievements: list[AchievementDefinition] = []
        self.uses: dict[str, list[Use]] = defaultdict(list)
        for block in sorted(self.blocks, key=lambda block: not isinstance(block, Goal)):
            check_again(block, state_of(block).requirements)
            self._enrol(block, model)
        for name, uses in self.uses.items():
            for use in uses:
                KINDS[name].check(use)
        # Switched off by a block around them, so that they could not empty their achievement.
        on = set(map(id, self.blocks))
        self._stranded = [
            (block, index)
            for block in self._all
            if block.active and id(block) not in on and not isinstance(block, Goal)
            for index in state_of(block).members
        ]
        addresses = [*self.goals, *self.mixes, *self._stranded]
        self.outputs: list[Expr] = [output_of(block)[index] for block, index in addresses]
        self._slots = {(id(block), index): slot for slot, (block, index) in enumerate(addresses)}
        self.size = len(self.goals) + len(self.mixes)

    def _enrol(self, block: PlanBlock, model: BlockData) -> None:
        state, is_goal = state_of(block), isinstance(block, Goal)
        if state.members and any(
            block.component(n) is None
            for n in (("under", "over", "equation", "penalty") if is_goal else ("achievement",))
        ):
            raise block_error(block, f"its components were renamed or removed. {EDITED}")
        found = {name: data for name, k in KINDS.items() if (data := k.found(block)) is not None}
        is_replaced = not all(container.active for container in _containers(block, model))
        for index, member in state.members.items():
            if index in state.parked:
                continue
            if not is_goal:
                self.mixes.append((block, index))
                self.achievements.append(member)
            elif index not in (equations := block.equation):
                raise block_error(block, f"its row was removed. {EDITED}", index)
            elif (equation := equations[index]).active or is_replaced:
                self.goals.append((block, index))
                self.definitions.append(member)
                self.equations.append(equation)
            else:
                continue
            if found or member.data:
                slot = len(self.goals) + len(self.mixes) - 1
                for name, data in {**found, **(member.data or {})}.items():
                    self.uses[name].append(Use(slot, block, index, data))

    def slot(self, block: PlanBlock, index: Index) -> int:
        """-1 for a member that is switched off."""
        slot = self._slots.get((id(block), index), -1)
        return slot if slot < self.size else -1

    def needed_variables(self) -> list[Variable]:
        """Variables that the layout refers to even if no active row does."""
        uses = ((KINDS[name], use) for name, uses in self.uses.items() for use in uses)
        return [variable for kind, use in uses for variable in kind.variables(use)]

    def check_stranded(self, uses: Forms) -> None:
        for slot, (block, index) in enumerate(self._stranded, start=self.size):
            counts = any(self.slot(*term) >= 0 for term in state_of(block).members[index].terms)
            if counts and slot in uses.column:
                raise block_error(
                    block,
                    "it lies in a deactivated block, so its rows are off, yet its achievement is "
                    "in use. Activate that block, or call deactivate() on the achievement itself.",
                )

    def kind_arrays(self, reader: ExpressionReader, row_of: dict[int, int]) -> list[KindArrays]:
        lookup = _Lookup(self, reader, row_of)
        return [KINDS[name].lay_out(uses, lookup) for name, uses in self.uses.items()]

    def goal_layout(
        self, reader: ExpressionReader, rows: Forms, row_of: dict[int, int], ours: Array
    ) -> GoalLayout:
        members, count = self.definitions, len(self.goals)
        row = np.fromiter(map(row_of.__getitem__, map(id, self.equations)), dtype=np.intp)
        under = reader.columns([member.deviations[0] for member in members])
        over = reader.columns([member.deviations[1] for member in members])
        flexible = {
            goal: reader.columns(member.target_variables)
            for goal, member in enumerate(members)
            if member.target_variables
        }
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
        total = sum(len(state_of(b).members) for b in self._all if isinstance(b, Goal))
        idle = [
            deviation
            for goal in self._all
            if isinstance(goal, Goal) and count < total
            for index in state_of(goal).members
            if (id(goal), index) not in self._slots
            for deviation in (goal.under[index], goal.over[index])
        ]
        motion = np.array([member.scale_motion for member in members])
        return GoalLayout(
            row,
            under,
            over,
            reader.numbers([member.low for member in members]),
            reader.numbers([member.high for member in members]),
            reader.numbers([member.under and member.under.scale for member in members]),
            reader.numbers([member.over and member.over.scale for member in members]),
            motion == SCALE_WITH_SIZE,
            motion == SCALE_WITH_DISTANCE,
            value,
            rows.where(is_shift, owner, count),
            reader.extras(),
            flexible,
            row >= len(reader.constraints) - reader.free_rows,
            reader.columns(v for v in idle if id(v) in reader.column_of),
            bool(ours[value.column[value.column >= 0]].any()),
        )

    def mix_layout(self, reader: ExpressionReader, row_of: dict[int, int]) -> MixLayout:
        terms, worst, known = [], [], set(map(id, self._all))
        for position, ((block, _), member) in enumerate(
            zip(self.mixes, self.achievements, strict=True)
        ):
            rows = [row_of.get(id(row), -1) for row in member.bounds] or [-1] * len(member.terms)
            worst.append(reader.column_of[id(member.worst)] if max(rows, default=-1) >= 0 else -1)
            for (term, index), row in zip(member.terms, rows, strict=True):
                if (slot := self.slot(term, index)) >= 0:
                    terms.append((position, slot, row))
                elif id(term) not in known:
                    raise block_error(
                        block,
                        f"'{term.name}' is not part of the model being solved. "
                        "Declare this block again with the model's own components.",
                    )
        return MixLayout(
            np.array([tier_of(block) for block, _ in self.mixes], dtype=int),
            reader.numbers([member.share for member in self.achievements]),
            reader.numbers([member.weight for member in self.achievements]),
            np.array(worst, dtype=np.intp),
            *np.array(terms, dtype=np.intp).reshape(-1, 3).T,
        )


class _Lookup:
    def __init__(
        self, inventory: Inventory, reader: ExpressionReader, row_of: dict[int, int]
    ) -> None:
        self._row_of = row_of
        self.columns, self.numbers, self.slot = reader.columns, reader.numbers, inventory.slot

    def rows(self, rows: Iterable[Row]) -> Array:
        return np.array([self._row_of[id(r)] for r in rows if id(r) in self._row_of], dtype=np.intp)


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
