"""Where the goals and achievements sit in the LP."""

from dataclasses import dataclass

import numpy as np

from pyomo_gp._goal_arrays.kind_arrays import KindArrays
from pyomo_gp._goal_arrays.peaks import PeakLayout
from pyomo_gp._lp.parametric import AffineMap, Numbers, ParametricLP
from pyomo_gp._lp.problem import Array, Elastic
from pyomo_gp._stored import stored

NODE = 0
LEVEL = 1
NETWORK = 2


@stored("GoalLayout")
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
    scale_is_size: Array  # whether the scale follows the size of the target,
    scale_is_distance: Array  # or its distance from a fixed point
    value: AffineMap
    target_shift: AffineMap  # what a flexible target takes from low and high
    penalty: AffineMap
    flexible: dict[int, Array]  # the columns that move a goal's target
    is_replaced: Array  # whether a transformation has put other rows in place of the goal's
    idle: Array  # columns of goals that are switched off
    is_nested: bool  # whether some goal is set on the penalties of others

    def __len__(self) -> int:
        return len(self.row)


@stored("MixLayout")
@dataclass(frozen=True, eq=False)
class AchievementLayout:
    """One entry per achievement, and one per term of an achievement.

    A slot is a goal's position, or the number of goals plus an achievement's position.
    """

    tier: Array
    share: Numbers
    weight: Numbers
    worst: Array  # its column, or -1
    term_owner: Array
    term_slot: Array
    term_row: Array  # its bound row, or -1

    def __len__(self) -> int:
        return len(self.tier)

    def nodes_of(self, level: int, first: int) -> Array:
        """The positions of a level's nodes. ``first`` is the slot of the first achievement."""
        return self.term_slot[self.term_owner == level] - first

    def parties(self, first: int) -> Array:
        """The positions of the nodes that some level holds."""
        return np.unique(self.term_slot[self.tier[self.term_owner] == LEVEL]) - first


@stored("ParametricModel")
@dataclass(frozen=True, eq=False)
class ParametricModel:
    """A model as arrays alone."""

    lp: ParametricLP
    goals: GoalLayout
    achievements: AchievementLayout
    kinds: list[KindArrays]
    uses: AffineMap  # the coefficient of each slot in each row, objective and side of a product
    is_auxiliary: Array  # a mask of the blocks' columns
    host_rows: Array  # and of the rows that are not theirs
    peaks: PeakLayout
    outcomes: Array  # the columns of the expressions that leximin ranks; their slots come last

    @property
    def elastic(self) -> Elastic:
        """A tail's members have rows like goals', which the same shortcuts suit."""
        goals = self.goals
        peaks = self.peaks
        tails = [(peaks.rows[peaks.span(t.position)], t.below, t.above) for t in peaks.tails]
        return Elastic(*np.hstack([(goals.row, goals.under, goals.over), *tails]))
