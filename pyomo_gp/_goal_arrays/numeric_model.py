"""A model at given Param values, and what a point means for its goals."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._goal_arrays.kind_arrays import KindArrays
from pyomo_gp._goal_arrays.layout import NETWORK, NODE, ParametricModel
from pyomo_gp._goal_arrays.peaks import Peaks
from pyomo_gp._lp.problem import LP, Array, Matrix, entry_rows, magnitudes
from pyomo_gp._lp.quadratic import is_convex
from pyomo_gp._stored import stored
from pyomo_gp._tolerances import EXACT, ROUND_OFF, SOLVER_TOLERANCE

_LEAST_SIZE = 1e-3  # of a goal's scale; without it, a value of 0 would have no round-off
_NOISE_IN_TERMS = 0.01  # a nonlinear solver gives eight digits of a term, but six of a scaled miss


@stored("Attainment")
class Attainment(NamedTuple):
    """Each goal's state, worked out from its value and target."""

    present: Array
    value: Array
    low: Array
    high: Array
    under: Array
    over: Array
    met: Array


class Scores(NamedTuple):
    """Each achievement's score, and the largest and the sum of its terms."""

    score: Array
    worst: Array
    total: Array


@stored("NumericModel")
class NumericModel:
    """A model's arrays at given Param values."""

    noise = 0.0  # a scaled miss that the solver cannot tell from none

    def __init__(self, symbolic: ParametricModel, leaves: Array) -> None:
        self.symbolic = symbolic
        self.goals = symbolic.goals
        self.achievements = symbolic.achievements
        self.factors = factors = symbolic.lp.factors.at(leaves)
        self.costs, self.offsets, self.hessians = symbolic.lp.costs(factors)
        self.signs = symbolic.lp.signs
        self.kinds = symbolic.kinds
        goals = self.goals
        self.low = goals.low.at(factors)
        self.high = goals.high.at(factors)
        self.under_scale = goals.under_scale.at(factors)
        self.over_scale = goals.over_scale.at(factors)
        self.value_matrix = goals.value.matrix(factors)
        self.value_constants = goals.value.constants(factors)
        self.shift_matrix = goals.target_shift.matrix(factors)
        self.penalty_matrix = goals.penalty.matrix(factors)
        self.shares = self.achievements.share.at(factors)
        self.weights = self.achievements.weight.at(factors)
        self.scale = np.fmin(self.under_scale, self.over_scale)
        lp = symbolic.lp.constraints(factors)
        self.peaks = Peaks(symbolic.peaks, lp)
        self.constraints = replace(lp, elastic=symbolic.elastic, misses=self._miss_sizes())

    def _miss_sizes(self) -> Array:
        goals = self.goals
        sizes = self.symbolic.is_auxiliary * 1.0
        sizes[self.penalty_matrix.indices] = self.scale[entry_rows(self.penalty_matrix)]
        sizes[goals.under] = np.where(np.isnan(self.under_scale), self.scale, self.under_scale)
        sizes[goals.over] = np.where(np.isnan(self.over_scale), self.scale, self.over_scale)
        return np.where(np.isfinite(sizes), sizes, 1.0)

    def edited_slots(self) -> Array:
        """The goals and achievements whose rows are no longer as they were declared."""
        goals = self.goals
        achievements = self.achievements
        matrix = self.constraints.matrix
        lp = self.symbolic.lp
        rows = achievements.term_row[achievements.term_row >= 0]
        owner = achievements.term_owner[achievements.term_row >= 0]

        owners = entry_rows(matrix)

        def differs(rows: Array, columns: Array, entry: float) -> Array:
            wanted = np.full(matrix.shape[0], -1)
            wanted[rows] = columns
            fits = (matrix.indices == wanted[owners]) & (matrix.data == entry)
            return np.bincount(owners[fits], minlength=len(wanted))[rows] == 0

        lower, upper = (bound.at(self.factors)[goals.row] for bound in (lp.row_lower, lp.row_upper))
        is_moved = ~goals.is_replaced & ((lower != self.low) | (upper != self.high))
        edited = is_moved | differs(goals.row, goals.under, 1) | differs(goals.row, goals.over, -1)
        return np.r_[
            np.flatnonzero(edited), len(goals) + owner[differs(rows, achievements.worst[owner], -1)]
        ]

    def with_constraints(self, lp: LP) -> NumericModel:
        """The same goals and objectives, within other rows and bounds."""
        other = copy.copy(self)
        other.constraints = lp
        return other

    def with_objectives(self, order: Sequence[int]) -> NumericModel:
        """With some of its objectives, in another order."""
        hessians = [self.hessians[k] for k in order]
        return self.with_costs(self.costs[order], hessians, self.signs[order], self.offsets[order])

    def with_costs(
        self,
        costs: Matrix,
        hessians: list[sparse.csr_array | None],
        signs: Array | None = None,
        offsets: Array | None = None,
    ) -> NumericModel:
        """With other objectives. By default they are minimised, and have no constants."""
        other = copy.copy(self)
        other.costs = sparse.csr_array(costs)
        other.hessians = hessians
        if signs is None:
            other.signs = np.ones(len(hessians))
        else:
            other.signs = signs
        if offsets is None:
            other.offsets = np.zeros(len(hessians))
        else:
            other.offsets = offsets
        return other

    def cost(self, stage: int) -> Array:
        costs = self.costs
        span = slice(*self.costs.indptr[stage : stage + 2])
        return np.bincount(costs.indices[span], costs.data[span], costs.shape[1]).astype(float)

    def lp(self, stage: int = 0) -> LP:
        return replace(self.constraints, cost=self.cost(stage), hessian=self.hessians[stage])

    def has_integer_squares(self, stages: int | None = None) -> bool:
        """Whether the model has integers, and a quadratic objective among the first or all."""
        return self.constraints.is_mip and any(h is not None for h in self.hessians[:stages])

    def is_sum_of_squares(self, stage: int) -> bool:
        """Whether an objective is convex as it is written, which needs no factorisation."""
        products = self.symbolic.lp.products
        is_square = (products.left == products.right) & (
            self.signs[stage] * products.weight.at(self.factors) >= 0
        )
        return bool(is_square[products.objective == stage].all())

    def why_not_solvable(self) -> tuple[int, str] | None:
        """The first objective that arrays cannot optimise, and the reason."""
        for stage, hessian in enumerate(self.hessians):
            if not (hessian is None or self.is_sum_of_squares(stage) or is_convex(hessian)):
                return stage, "quadratic and not convex"
        return None

    def objective(self, x: Array, stage: int = 0) -> float:
        """The value of an objective, in the user's sense."""
        return float(self.signs[stage] * (self.lp(stage).value(x) + self.offsets[stage])) + 0.0

    @cached_property
    def column_rates(self) -> Array:
        """The penalty for a unit of each column; each belongs to one goal at most."""
        matrix = self.penalty_matrix
        return np.bincount(matrix.indices, matrix.data, matrix.shape[1]).astype(float)

    @cached_property
    def unwanted(self) -> tuple[Array, Array]:
        """Masks of the goals for which being under, and being over, counts as a miss.

        If only one side has the weight 0, that side does not count.
        """
        under, over = (self.column_rates[side] > 0 for side in (self.goals.under, self.goals.over))
        return ~np.isnan(self.under_scale) & (under | ~over), ~np.isnan(self.over_scale) & (
            over | ~under
        )

    @cached_property
    def value_sizes(self) -> sparse.csr_array:
        return magnitudes(self.value_matrix)

    def value_size(self, x: Array) -> Array:
        """The size against which a change in each goal's value counts as rounding."""
        return (
            self.value_sizes @ self.peaks.sizes(x)
            + np.abs(self.value_constants)
            + _LEAST_SIZE * self.scale
        )

    @cached_property
    def bends(self) -> list[Array]:
        """Where penalties steepen: each deviation, its threshold, and its excess column."""
        found = (kind.bends(self.factors) for kind in (KindArrays(), *self.kinds))
        return [np.concatenate(part) for part in zip(*found, strict=True)]

    @cached_property
    def big_ms(self) -> list[Array]:
        """The rows that count misses, each with its binary and its goal."""
        found = (kind.big_ms() for kind in (KindArrays(), *self.kinds))
        return [np.concatenate(part) for part in zip(*found, strict=True)]

    def with_room(self, lp: LP, growth: Array) -> LP:
        """Enlarge those rows' big-Ms for goals whose misses may have grown by so much."""
        rows, binaries, goals = self.big_ms
        if not len(rows):
            return lp
        more = sparse.csr_array((growth[goals], (rows, binaries)), shape=lp.shape)
        return replace(lp, matrix=lp.matrix - more)

    def present(self, x: Array) -> Array:
        """A mask of the slots that take part in a plan."""
        present = np.ones(len(self.goals) + len(self.achievements), dtype=bool)
        for kind in self.kinds:
            present[kind.absent(x)] = False
        return present

    def attainment(self, x: Array) -> Attainment:
        goals = self.goals
        x = self.peaks.implied(x)
        present = self.present(x)[: len(goals)]
        value = self.value_matrix @ x + self.value_constants
        shift = self.shift_matrix @ x
        low = self.low - shift
        high = self.high - shift
        size = self.value_size(x)
        noise = self.noise * (self.scale + _NOISE_IN_TERMS * size)
        under, over = (
            _miss(gap, x[column], size, np.abs(target), self.scale) * present * (gap > noise)
            for gap, column, target in (
                (low - value, goals.under, low),
                (value - high, goals.over, high),
            )
        )
        missed = ((under > 0) & self.unwanted[0]) | ((over > 0) & self.unwanted[1])
        return Attainment(present, value, low, high, under, over, ~missed)

    def score_forms(self) -> sparse.csr_array:
        """Each slot's penalty or score as a row of coefficients; NaN if it is not linear."""
        achievements = self.achievements
        first = len(self.goals)
        width = self.constraints.shape[1]
        unit = sparse.eye_array(width, format="csr")
        forms = sparse.vstack(
            [self.penalty_matrix, sparse.csr_array((len(achievements), width))], "csr"
        )
        for tier in range(NODE, achievements.tier.max(initial=NODE) + 1):
            chosen = achievements.tier[achievements.term_owner] == tier
            owner = achievements.term_owner[chosen]
            slot = achievements.term_slot[chosen]
            weight = 1 - self.shares[owner]
            source = slot
            if tier == NETWORK:
                weight = weight * self.weights[slot - first]
            for columns in (k.term_columns(first + owner) for k in self.kinds if tier == NODE):
                source = np.where(columns >= 0, forms.shape[0] + columns, source)
                weight = np.where(columns == -2, np.nan, weight)
            own = np.flatnonzero((achievements.tier == tier) & (achievements.worst >= 0))
            places = (
                first + np.r_[owner, own],
                np.r_[source, forms.shape[0] + achievements.worst[own]],
            )
            shape = forms.shape[0], forms.shape[0] + width
            mixing = sparse.csr_array((np.r_[weight, self.shares[own]], places), shape)
            forms = forms + mixing @ sparse.vstack([forms, unit], "csr")
        return sparse.csr_array(sparse.vstack([forms, unit[self.symbolic.outcomes]]))

    def ranked_forms(self, slots: Array | None) -> sparse.csr_array:
        """What leximin ranks: the scores of some slots, or else every goal's penalty."""
        if slots is None:
            return self.penalty_matrix
        return self.score_forms()[slots]

    def scores(self, penalties: Array, met: Array) -> Scores:
        achievements = self.achievements
        first = len(self.goals)
        count = len(achievements)
        slots = np.concatenate([penalties, np.zeros(count)])
        worst = np.zeros(count)
        total = np.zeros(count)
        for tier in range(NODE, achievements.tier.max(initial=NODE) + 1):
            chosen = achievements.tier[achievements.term_owner] == tier
            owner = achievements.term_owner[chosen]
            slot = achievements.term_slot[chosen]
            if not len(owner):
                continue
            terms = slots[slot]
            if tier == NODE:
                for kind in self.kinds:
                    terms = kind.terms(first + owner, terms, met[slot])
            elif tier == NETWORK:
                terms = terms * self.weights[slot - first]
            # The user may have deactivated the row that bounds one term.
            has_row = achievements.term_row[chosen] >= 0
            counts = has_row | (np.bincount(owner, has_row, count) == 0)[owner]
            np.maximum.at(worst, owner, terms * counts)
            total += np.bincount(owner, terms, count)
            # score = share * max(terms) + (1 - share) * sum(terms)
            slots[first:] = self.shares * worst + (1 - self.shares) * total
        return Scores(slots[first:], worst, total)


def _miss(gap: Array, claimed: Array, terms: Array, target: Array, scale: Array) -> Array:
    """The distance from the target, with round-off set to 0.

    If the solver's deviation variable agrees with it, that is used instead, as it has more correct
    digits.
    """
    round_off = np.minimum(EXACT * (terms + target), SOLVER_TOLERANCE * (target + scale))
    agrees = (np.abs(gap - claimed) <= round_off) & (claimed > round_off * ROUND_OFF / EXACT)
    return np.where(agrees, claimed, np.where(gap > round_off, gap, 0.0))
