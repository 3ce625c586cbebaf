"""Find a model's goals and achievements, and where they sit in its LP."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyomo_gp._blocks import scales
from pyomo_gp._blocks.achievement import Achievement
from pyomo_gp._blocks.base import PlanBlock, enclosing_disjuncts
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._blocks.member import Definition
from pyomo_gp._blocks.mix import Level, Mix, Network
from pyomo_gp._blocks.unmet import Unmet
from pyomo_gp._goal_arrays import layout
from pyomo_gp._goal_arrays.layout import FlexibleGoal, Gates, GoalLayout, MixLayout, Steps
from pyomo_gp._lp.parametric import Forms
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import all_blocks
from pyomo_gp._model_reader.expressions import ExpressionReader


class Inventory:
    """The goals and achievements that take part in the plan."""

    def __init__(self, model: Any) -> None:
        self.everything = everything = [
            block for block in all_blocks(model) if isinstance(block, PlanBlock)
        ]
        self._known = {id(block) for block in everything}
        self._indicators = {id(block): _indicators(block, model) for block in everything}
        self.blocks = [block for block in everything if self._indicators[id(block)] is not None]
        self.goal_blocks = [block for block in self.blocks if isinstance(block, Goal)]
        self.mixes = [block for block in self.blocks if isinstance(block, Achievement)]
        # Switched off by a block around them, so that they could not empty their achievement.
        self.stranded = [
            block
            for block in everything
            if isinstance(block, Achievement)
            and block.active
            and self._indicators[id(block)] is None
        ]
        self.members: list[tuple[Goal, Any]] = []
        self.definitions: list[Definition] = []
        self.equations: list[Any] = []
        self.unders: list[Any] = []
        self.overs: list[Any] = []
        self.penalties: list[Any] = []
        self.replaced_equations: list[Any] = []
        for goal in self.goal_blocks:
            self._enrol(goal)
        self._slots = {(id(goal), index): slot for slot, (goal, index) in enumerate(self.members)}
        for slot, block in enumerate([*self.mixes, *self.stranded], start=len(self.members)):
            self._slots[id(block), None] = slot

    def _enrol(self, goal: Goal) -> None:
        gated = bool(self._indicators[id(goal)])
        for index, definition in goal._definitions.items():
            equation = goal.equation[index]
            if goal._in_use(index) if gated else equation.active:
                self.members.append((goal, index))
                self.definitions.append(definition)
                self.equations.append(equation)
                self.unders.append(goal.under[index])
                self.overs.append(goal.over[index])
                self.penalties.append(goal.penalty[index])
                if gated:
                    self.replaced_equations.append(equation)

    def watched(self) -> dict[int, int]:
        named = [*self.penalties, *(block.achievement for block in [*self.mixes, *self.stranded])]
        return {id(expression): slot for slot, expression in enumerate(named)}

    def needed_variables(self) -> list[Any]:
        """Variables that the layout refers to even if no active row does."""
        needed = [v for block in self.blocks for v in self._indicators[id(block)] or ()]
        return needed + [e for member in self.definitions for e, _, _ in member.excesses]

    def check_stranded(self, uses: Forms) -> None:
        used = set(uses.column.tolist()) if self.stranded else set()
        for block in self.stranded:
            counts = any((id(term), index) in self._slots for term, index in block._terms)
            if counts and self._slots[id(block), None] in used:
                raise block._error(
                    "it lies in a deactivated block, so its rows are off, yet its achievement is "
                    "in use. Activate that block, or call deactivate() on the achievement itself."
                )

    def _idle_deviations(self) -> list[Any]:
        return [
            deviation
            for goal in self.everything
            if isinstance(goal, Goal)
            for index in goal._definitions
            if (id(goal), index) not in self._slots
            for deviation in (goal.under[index], goal.over[index])
        ]

    def _gates(self, reader: ExpressionReader, blocks: Sequence[Any]) -> Gates:
        pairs = [
            (position, reader.column_of[id(indicator)])
            for position, block in enumerate(blocks if any(self._indicators.values()) else ())
            for indicator in self._indicators[id(block)] or ()
        ]
        return Gates(*np.array(pairs, dtype=np.intp).reshape(-1, 2).T)

    def goal_layout(
        self, reader: ExpressionReader, rows: Forms, row_of: dict[int, int], ours: Array
    ) -> GoalLayout:
        members, count = self.definitions, len(self.members)
        row = np.fromiter(map(row_of.__getitem__, map(id, self.equations)), dtype=np.intp)
        under, over = reader.columns(self.unders), reader.columns(self.overs)
        flexible = [
            FlexibleGoal(
                goal, reader.columns(member.target_variables), bool(member.flexible.options)
            )
            for goal, member in enumerate(members)
            if member.flexible
        ]
        # The spare last entry is for column -1, the constant.
        deviation_of, target_of = np.full((2, rows.shape[1] + 1), -1)
        deviation_of[under] = deviation_of[over] = np.arange(count)
        for goal in flexible:
            target_of[goal.columns] = goal.goal
        goal_of_row = np.full(rows.shape[0], -1)
        goal_of_row[row] = np.arange(count)
        owner = goal_of_row[rows.row]
        is_shift = (owner >= 0) & (target_of[rows.column] == owner)
        value = rows.where(
            (owner >= 0) & ~is_shift & (deviation_of[rows.column] != owner), owner, count
        )

        excesses = [step for member in members for step in member.excesses]
        return GoalLayout(
            row,
            under,
            over,
            reader.numbers([member.low for member in members]),
            reader.numbers([member.high for member in members]),
            reader.numbers([member.under and member.under.scale for member in members]),
            reader.numbers([member.over and member.over.scale for member in members]),
            np.array([_scale_motion(member) for member in members], dtype=int),
            value,
            rows.where(is_shift, owner, count),
            reader.extras(),
            flexible,
            Steps(
                reader.columns(excess for excess, _, _ in excesses),
                reader.columns(deviation for _, deviation, _ in excesses),
                reader.numbers([start for _, _, start in excesses]),
            ),
            self._gates(reader, [goal for goal, _ in self.members]),
            reader.columns(v for v in self._idle_deviations() if id(v) in reader.column_of),
            bool(ours[value.column[value.column >= 0]].any()),
        )

    def mix_layout(self, reader: ExpressionReader, row_of: dict[int, int]) -> MixLayout:
        terms, worst = [], []
        for position, block in enumerate(self.mixes):
            bound = block.component("bound")
            rows = [row_of.get(id(row), -1) for row in bound.values()] if bound is not None else []
            missed = block.missed.values() if isinstance(block, Unmet) else ()
            binaries = [reader.column_of.get(id(binary), -1) for binary in missed]
            is_bounded = any(row >= 0 for row in rows)
            worst.append(reader.column_of[id(block.worst)] if is_bounded else -1)
            nothing = [-1] * len(block._terms)
            for (term, index), row, binary in zip(
                block._terms, rows or nothing, binaries or nothing, strict=True
            ):
                slot = self._slots.get((id(term), index), -1)
                if 0 <= slot < len(self.members) + len(self.mixes):
                    terms.append((position, slot, row, binary))
                elif id(term) not in self._known:
                    raise block._error(
                        f"'{term.name}' is not part of the model being solved. "
                        "Declare this block again with the model's own components."
                    )
        return MixLayout(
            np.array([_tier(block) for block in self.mixes], dtype=int),
            reader.numbers(
                [block._share() if isinstance(block, Mix) else 0 for block in self.mixes]
            ),
            reader.numbers(
                [block.weight if isinstance(block, Level) else 1 for block in self.mixes]
            ),
            np.array(worst, dtype=np.intp),
            self._gates(reader, self.mixes),
            *np.array(terms, dtype=np.intp).reshape(-1, 4).T,
        )


def _indicators(block: Any, model: Any) -> list[Any] | None:
    """The binaries of the transformed Disjuncts around a block; None if it is switched off."""
    disjuncts = [d for d in enclosing_disjuncts(block) if d.transformation_block is not None]
    while block is not None and block is not model:
        if not block.active and not any(block is disjunct for disjunct in disjuncts):
            return None
        block = block.parent_block()
    return [disjunct.binary_indicator_var for disjunct in disjuncts]


def _tier(block: Any) -> int:
    if isinstance(block, Network):
        return layout.NETWORK
    return layout.LEVEL if isinstance(block, Level) else layout.NODE


def _scale_motion(member: Definition) -> int:
    kind = member.scale_kind
    if member.flexible:
        return layout.SCALE_FIXED
    if kind in (scales.PERCENTAGE, scales.SUMMATION):
        return layout.SCALE_WITH_SIZE
    if kind == scales.ZERO_ONE:
        return layout.SCALE_WITH_DISTANCE
    side = member.under or member.over
    is_the_target = side and side.scale is member.low and hasattr(member.low, "is_parameter_type")
    return layout.SCALE_WITH_SIZE if is_the_target else layout.SCALE_FIXED
