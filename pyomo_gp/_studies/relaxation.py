"""The elastic programme: let some bounds give way, as little as possible, and then optimise."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import ArrayStages, NoPlan, each_stage
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import LP, Array, finite_or_zero
from pyomo_gp._status import Status

_REACH = 1000  # when changes are counted, each is at most this many times the size of its row


@dataclass(frozen=True)
class Limits:
    """Bounds that may give way. A ``position`` counts the rows, and then the columns."""

    position: Array
    direction: Array  # in which it gives way: -1 for a lower bound, 1 for an upper one
    bound: Array  # as the user wrote it
    domain: Array  # beyond which a variable cannot go
    is_last_resort: Array

    def __getitem__(self, chosen: Array) -> "Limits":
        return Limits(*(column[chosen] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.position)

    @property
    def size(self) -> Array:
        return np.where(self.bound == 0, 1.0, np.abs(self.bound))


def least_changes(
    numeric: NumericModel, limits: Limits, optimiser: Optimiser, fewest: bool
) -> tuple[Limits, list[Solution]]:
    """Solve the elastic programme, and return the limits that were allowed to move and its stages.

    Each stage's x has the model's variables, followed by the changes.
    """
    offered = limits[~limits.is_last_resort]
    try:
        stages = _solve(numeric, offered, optimiser, None, then_optimise=not fewest)
    except NoPlan as failure:
        if (
            failure.stage
            or len(offered) == len(limits)
            or failure.outcome.status != Status.INFEASIBLE
        ):
            raise
        offered = limits
        stages = _solve(numeric, offered, optimiser, None, then_optimise=not fewest)
    if fewest:
        stages = _solve(numeric, offered, optimiser, stages[-1].x, then_optimise=True)
    return offered, stages


def _solve(
    numeric: NumericModel,
    limits: Limits,
    optimiser: Optimiser,
    plan: Array | None,
    then_optimise: bool,
) -> list[Solution]:
    """Minimise the changes. If a feasible ``plan`` is given, minimise their number first."""
    lp, width = _with_changes(numeric.constraints, limits), numeric.constraints.shape[1]
    tiers = [tier * 1.0 for tier in (limits.is_last_resort, ~limits.is_last_resort) if tier.any()]
    costs = [np.r_[np.zeros(width), tier] for tier in tiers] or [np.zeros(width)]
    start = None
    if plan is not None and len(limits):
        lp, start = _with_counters(lp, numeric.constraints, limits, plan)
        costs = [np.r_[np.zeros(len(plan)), tier] for tier in tiers] + costs
    own = slice(None if then_optimise else 0)
    wider, first = copy.copy(numeric), len(costs)
    wider.constraints, costs = lp, [*costs, *numeric.costs.toarray()[own]]
    wider.costs = sparse.csr_array(np.array([np.pad(c, (0, lp.shape[1] - len(c))) for c in costs]))
    wider.signs = np.r_[np.ones(first), numeric.signs[own]]
    wider.offsets = np.r_[np.zeros(first), numeric.offsets[own]]
    added = lp.shape[1] - width
    wider.hessians = [None] * first + [
        replace(numeric.constraints, hessian=hessian).with_columns(added).hessian
        for hessian in numeric.hessians[own]
    ]
    stages = _ElasticStages(wider, optimiser)
    stages.start = start
    return list(each_stage(stages))


def _with_changes(lp: LP, limits: Limits) -> LP:
    """With a column for each limit: its change, as a share of its size."""
    height, width = lp.shape
    is_column = limits.position >= height
    column, is_upper = limits.position[is_column] - height, limits.direction[is_column] > 0
    lower, upper, count = lp.lower.copy(), lp.upper.copy(), len(column)
    lower[column[~is_upper]] = limits.domain[is_column][~is_upper]
    upper[column[is_upper]] = limits.domain[is_column][is_upper]
    opened = replace(lp, lower=lower, upper=upper).with_rows(
        sparse.csr_array((np.ones(count), (np.arange(count), column)), (count, width)),
        np.where(is_upper, -np.inf, lp.lower[column]),
        np.where(is_upper, lp.upper[column], np.inf),
    )
    row = np.where(is_column, height + np.cumsum(is_column) - 1, limits.position)
    entries = -limits.direction * limits.size, (row, np.arange(len(limits)))
    return opened.with_columns(sparse.csr_array(entries, (height + count, len(limits))))


def _with_counters(lp: LP, original: LP, limits: Limits, plan: Array) -> tuple[LP, Array]:
    """Add a binary for each change, which forces it to 0 when off.

    Also extend the plan by these.
    """
    count, width = len(limits), original.shape[1]
    bounds = (np.abs(finite_or_zero(bound)) for bound in (original.lower, original.upper))
    extent = np.maximum.reduce([np.abs(plan[:width]), *bounds])
    terms = np.r_[original.sizes @ extent, extent][limits.position] / limits.size
    most = _REACH * np.maximum.reduce([terms, plan[width:], np.ones(count)])
    blocks = [sparse.csr_array((count, width)), sparse.eye_array(count), -sparse.diags_array(most)]
    lp = lp.with_columns(count, upper=1.0).with_rows(sparse.hstack(blocks), upper=0.0)
    integer = np.r_[lp.integer[:-count], np.ones(count, dtype=bool)]
    return replace(lp, integer=integer), np.r_[plan, plan[width:] > 0]


class _ElasticStages(ArrayStages):
    """The goals' variables need not be settled, as only the changes are kept."""

    def _solution(self, lp: LP, stage: int, start: Array | None, outcome: Outcome) -> Solution:
        if not outcome.is_feasible and start is not None and outcome.status == Status.TIME_LIMIT:
            outcome = Outcome(outcome.status, start)
        elif not outcome.is_feasible:
            raise NoPlan(outcome, stage, lp)
        return Solution.of(self.numeric, stage, lp, outcome)
