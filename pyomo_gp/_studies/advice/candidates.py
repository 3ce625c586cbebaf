"""Which numbers of a model someone might move, in which direction, and by what step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._goal_arrays.perturbation import STEP, Edit, move_target
from pyomo_gp._goal_arrays.whole_values import goal_steps, row_steps
from pyomo_gp._lp.problem import LP, Array, entry_rows, finite_or_zero, row_maxima, with_data
from pyomo_gp._problem.solved import Declared

TARGET, CONSTRAINT, BOUND = range(3)
KINDS = "target", "constraint", "bound"
LOWER = -1
BOTH = 0
UPPER = 1


@dataclass(frozen=True)
class Candidates:
    """One entry for each way in which a target or a limit can move."""

    kind: Array
    place: Array  # the goal, the row or the column
    side: Array  # the end that moves
    written: Array  # its value, as the user wrote it
    step: Array  # what the move adds to it
    switch: Array  # for ``x <= 1000 * is_open``, the column whose coefficient moves; else -1
    is_limit: Array  # False for what only defines the problem
    is_mirrored: Array  # whether the user's number is minus ``written``, as in ``40 - x >= 0``

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, chosen: Array) -> Candidates:
        return Candidates(*(column[chosen] for column in vars(self).values()))

    @classmethod
    def joined(cls, *parts: Candidates) -> Candidates:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def edit(self, numeric: NumericModel, members: Sequence[int]) -> Edit | None:
        """Some moves at once. None if one of them cannot be made on the arrays."""
        whole = Edit()
        for k in members:
            if (own := self._edit(numeric, k)) is None:
                return None
            whole.entries += own.entries
            whole.row_bounds += own.row_bounds
            whole.uppers += own.uppers
            whole.lowers += own.lowers
        return whole

    def _edit(self, numeric: NumericModel, k: int) -> Edit | None:
        place = int(self.place[k])
        side = self.side[k]
        step = float(self.step[k])
        low = step * (side != UPPER)
        high = step * (side != LOWER)
        if self.kind[k] == TARGET:
            if side == UPPER:
                end = numeric.high[place]
            else:
                end = numeric.low[place]
            size = abs(self.written[k] if place in numeric.goals.flexible else end)
            return move_target(numeric, place, side == UPPER, step, size)
        if self.kind[k] == BOUND:
            return Edit(lowers=[(place, low)], uppers=[(place, high)])
        if self.switch[k] >= 0:
            return Edit(entries=[(place, self.switch[k], -step)])
        return Edit(row_bounds=[(place, low, high)])


def all_candidates(
    numeric: NumericModel, x: Array, targets: Array, declared: Declared
) -> Candidates:
    """``targets`` are the ends that are nearer to the plan."""
    # The constant of a tangent is no number of the user's.
    is_curved = np.isin(np.arange(numeric.constraints.shape[0]), declared.curved_rows)
    return Candidates.joined(
        _targets(numeric, targets, is_curved[numeric.goals.row]),
        _rows(numeric, x, is_curved),
        _bounds(numeric, x, declared),
    )


def limits_among(candidates: Candidates, families: Array) -> Array:
    """A mask of those that do not only define the problem.

    An equation among balances is one too, although its first period may have only constants.
    """
    is_equation = (candidates.kind == CONSTRAINT) & (candidates.side == BOTH)
    balances, equations = (
        np.bincount(families, mask)[families]
        for mask in (is_equation & ~candidates.is_limit, is_equation)
    )
    return candidates.is_limit & ~(is_equation & (2 * balances > equations))


def value_range(matrix: sparse.csr_array, lp: LP) -> tuple[Array, Array]:
    """The least and the greatest value of each row, from the variables' bounds alone."""
    rows = entry_rows(matrix)
    ends = np.array([lp.lower, lp.upper])[:, matrix.indices]
    terms = np.where(matrix.data == 0, 0.0, ends) * matrix.data
    least = terms.min(axis=0, initial=np.inf)
    most = terms.max(axis=0, initial=-np.inf)
    return np.bincount(rows, least, matrix.shape[0]), np.bincount(rows, most, matrix.shape[0])


def _steps(written: Array, whole: Array, sizes: Array) -> Array:
    """1%, or a whole unit where only those count. A limit of 0 takes 1% of what ``sizes`` has."""
    step = np.maximum(STEP * np.abs(written), whole)
    return np.where(step > 0, step, STEP * np.where(sizes > 0, sizes, 1.0))


def _targets(numeric: NumericModel, targets: Array, is_curved: Array) -> Candidates:
    lp = numeric.constraints
    goals = numeric.goals
    count = len(numeric.goals)
    constants = numeric.value_constants + numeric.value_matrix @ lp.fixed_values
    written = np.where((targets == 0) & ~is_curved, -constants, targets)
    step = _steps(finite_or_zero(written), goal_steps(numeric), numeric.scale)
    side = np.where(
        numeric.low == numeric.high, BOTH, np.where(targets == numeric.low, LOWER, UPPER)
    )
    every = Candidates(
        np.full(count, TARGET),
        np.arange(count),
        side,
        written,
        step,
        np.full(count, -1),
        np.ones(count, dtype=bool),
        (targets == 0) & (written < 0),
    )
    # A stricter target can gain only by a larger scale, and that only beyond a miss of 100%.
    least, most = (end + numeric.value_constants for end in value_range(numeric.value_matrix, lp))
    is_odd = goals.scale_is_distance | np.isin(every.place, list(goals.flexible))
    under, over = numeric.unwanted
    may_fall = under & (side != UPPER) | is_odd | goals.scale_is_size & (targets < 0) & (most > 0)
    may_rise = over & (side != LOWER) | is_odd | goals.scale_is_size & (targets > 0) & (least < 0)
    is_finite = np.isfinite(targets)
    # A percentage scale has no meaning at 0, so no whole step goes that far.
    short = np.where(goals.scale_is_size & (step >= np.abs(targets)), STEP * np.abs(targets), step)
    falling = replace(every, step=-np.where(targets > 0, short, step))
    rising = replace(every, step=np.where(targets < 0, short, step))
    return Candidates.joined(falling[may_fall & is_finite], rising[may_rise & is_finite])


class _Shapes:
    """What the rows look like, without their fixed variables."""

    def __init__(self, lp: LP, is_judged: Array) -> None:
        matrix = lp.matrix
        rows = entry_rows(lp.matrix)
        height = lp.shape[0]
        is_binary = lp.integer & (lp.lower >= 0) & (lp.upper <= 1)
        data = matrix.data * ((lp.lower < lp.upper) | is_binary)[matrix.indices]

        def count(mask: Array) -> Array:
            return np.bincount(rows, mask & (data != 0), height)

        size = count(data != 0)
        self.rising = count(data > 0)
        self.falling = count(data < 0)
        self.is_mixed = (self.rising > 0) & (self.falling > 0)
        self.of_binaries = count(is_binary[matrix.indices]) == size
        # Binaries that the plan is judged on are choices. Others only mark something, to count it.
        self.has_choices = count(is_judged[matrix.indices]) > 0
        self.are_ones = count(np.abs(data) == 1) == size
        self.are_mostly_ones = 2 * count(np.abs(data) == 1) > size
        # A switch is an integer that stands alone against the rest, as in x + y <= 50 * trucks.
        others = np.where(data > 0, self.rising[rows], self.falling[rows])
        is_alone = (data != 0) & (others == 1) & self.is_mixed[rows] & lp.integer[matrix.indices]
        is_alone &= (np.abs(data) != 1) & (np.abs(data) == row_maxima(matrix, np.abs(data))[rows])
        self.switch = np.full(height, -1)
        self.rate = np.zeros(height)
        self.switch[rows[is_alone]] = matrix.indices[is_alone]
        self.rate[rows[is_alone]] = data[is_alone]
        self.others = with_data(matrix, data * (matrix.indices != self.switch[rows]))


def _is_judged(numeric: NumericModel) -> Array:
    """A mask of the variables that a goal or an objective is written on."""
    forms = numeric.value_matrix, numeric.peaks.members, numeric.costs, *numeric.hessians
    columns = np.concatenate([form.indices for form in forms if form is not None])
    return np.bincount(columns, minlength=numeric.constraints.shape[1]) > 0


def _rows(numeric: NumericModel, x: Array, is_curved: Array) -> Candidates:
    lp = numeric.constraints
    symbolic = numeric.symbolic.lp
    height = numeric.constraints.shape[0]
    shapes = _Shapes(lp, _is_judged(numeric))
    is_equation = lp.row_lower == lp.row_upper
    stated = symbolic.row_lower.at(numeric.factors), symbolic.row_upper.at(numeric.factors)
    whole = row_steps(lp.matrix, lp)
    parts = []
    reach = value_range(shapes.others, lp)
    for sign, own, bound, farthest in zip(
        (LOWER, UPPER), stated, (lp.row_lower, lp.row_upper), reach, strict=True
    ):
        net = finite_or_zero(bound) - lp.matrix @ lp.fixed_values
        written = np.where((own == 0) & ~is_curved, net, finite_or_zero(own))
        is_zero = written == 0
        # A coefficient that the rest of its row cannot reach is a big-M, and no capacity.
        is_switched = is_zero & ~is_equation & ~is_curved & (shapes.switch >= 0)
        is_switched &= sign * (farthest + shapes.rate) > 0
        is_balance = is_equation & (is_zero | shapes.is_mixed & shapes.are_mostly_ones)
        is_logic = shapes.of_binaries & shapes.are_ones
        is_link = shapes.is_mixed & (is_zero | is_logic & (np.abs(written) == 1))
        is_choice = is_logic & (np.abs(net) == 1)
        is_choice &= is_equation | (sign * net < 0) | shapes.has_choices
        is_choice |= is_logic & (shapes.rising + shapes.falling == 1) & (net != 0)  # x <= 1
        written = np.where(is_switched, -shapes.rate, written)
        units = np.where(is_switched, row_steps(shapes.others, lp), whole)
        every = Candidates(
            np.full(height, CONSTRAINT),
            np.arange(height),
            np.where(is_equation, BOTH, sign),
            written,
            sign * _steps(written, units, lp.sizes @ np.abs(x) / 2),
            np.where(is_switched, shapes.switch, -1),
            is_switched | ~(is_balance | is_link | is_choice),
            (own == 0) & (written < 0),
        )
        parts.append(every[numeric.symbolic.host_rows & np.isfinite(bound)])
    return Candidates.joined(*parts)


def _bounds(numeric: NumericModel, x: Array, declared: Declared) -> Candidates:
    lp = numeric.constraints
    goals = numeric.goals
    width = numeric.constraints.shape[1]
    whole = lp.integer * 1.0
    sizes = np.abs(x)
    is_capped = np.zeros(width, dtype=bool)
    of_goals = goal_steps(numeric)
    for side in (goals.under, goals.over):
        is_capped[side[declared.capped]] = True
        whole[side] = of_goals
        sizes[side] = numeric.scale
    # A capacity of 0 is a range that may open. Other equal bounds move together.
    is_point = (lp.lower == lp.upper) & ((lp.lower != 0) | np.isnan(declared.domains[0]))
    # Integers from 0 to 1 are binaries by another name, unless others are larger counts.
    has_no_counts = not (lp.integer & ((lp.lower < 0) | (lp.upper > 1))).any()
    parts = []
    for sign, bound, end in zip(
        (LOWER, UPPER), (lp.lower, lp.upper), declared.domains, strict=True
    ):
        written = finite_or_zero(bound)
        step = _steps(written, whole, sizes)
        step = np.where(lp.integer, np.floor(step), step)
        step = np.fmin(step, sign * (end - written))  # within the domain
        is_yes_or_no = lp.integer & has_no_counts & (lp.upper == 1) & (sign == UPPER)
        is_sign = (written == 0) & ((sign == LOWER) | (lp.lower < 0))
        every = Candidates(
            np.full(width, BOUND),
            np.arange(width),
            np.where(is_point, BOTH, sign),
            written,
            sign * step,
            np.full(width, -1),
            ~(is_sign | is_yes_or_no | np.isnan(end)),
            np.zeros(width, dtype=bool),
        )
        is_users = ~numeric.symbolic.is_auxiliary | is_capped & (sign == UPPER)
        parts.append(every[is_users & np.isfinite(bound) & (step > 0)])
    return Candidates.joined(*parts)
