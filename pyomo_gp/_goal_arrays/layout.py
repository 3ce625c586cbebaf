"""Where the goals and achievements sit in the LP."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from pyomo_gp._lp.parametric import Forms, Numbers, ParametricLP
from pyomo_gp._lp.problem import Array, Elastic

NODE, LEVEL, NETWORK = 0, 1, 2

# How a goal's scale moves with its target:
SCALE_FIXED, SCALE_WITH_SIZE, SCALE_WITH_DISTANCE = 0, 1, 2


class Gates(NamedTuple):
    """Goals or achievements inside Disjuncts, each with the indicator that switches it on."""

    owner: Array
    column: Array


class FlexibleGoal(NamedTuple):
    """A goal whose target is chosen by ``columns``: binaries, or one concession."""

    goal: int
    columns: Array
    is_discrete: bool


class Steps(NamedTuple):
    """Each excess column holds what its deviation column has beyond ``start``."""

    excess: Array
    deviation: Array
    start: Numbers


@dataclass(frozen=True, eq=False)
class GoalLayout:
    """One entry per goal. The scale of a side that is not unwanted is NaN."""

    row: Array
    under: Array
    over: Array
    low: Numbers
    high: Numbers
    under_scale: Numbers
    over_scale: Numbers
    scale_motion: Array
    value: Forms
    target_shift: Forms  # what a flexible target takes from low and high
    penalty: Forms
    flexible: list[FlexibleGoal]
    steps: Steps
    gates: Gates
    idle: Array  # columns of goals that are switched off
    is_nested: bool  # whether some goal is set on the penalties of others

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True, eq=False)
class MixLayout:
    """One entry per achievement, and one per term of an achievement.

    A slot is a goal's position, or the number of goals plus an achievement's position.
    """

    tier: Array
    share: Numbers
    weight: Numbers
    worst: Array  # its column, or -1
    gates: Gates
    term_owner: Array
    term_slot: Array
    term_row: Array  # its bound row, or -1
    term_missed: Array  # the binary that counts it, or -1

    def __len__(self) -> int:
        return len(self.tier)


@dataclass(frozen=True, eq=False)
class ParametricModel:
    """A model as arrays alone."""

    lp: ParametricLP
    goals: GoalLayout
    mixes: MixLayout
    uses: Forms  # the coefficient of each slot in each row, then in each objective
    ours: Array  # a mask of the blocks' columns

    @property
    def elastic(self) -> Elastic:
        return Elastic(self.goals.row, self.goals.under, self.goals.over)
