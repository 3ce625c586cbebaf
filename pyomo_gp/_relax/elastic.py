"""The elastic programme: let some bounds give way, as little as possible, and then optimise."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import BestFoundStages, NoPlan, each_stage
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import LP, Array, finite_or_zero
from pyomo_gp._problem.limits import Limits
from pyomo_gp._status import Status

_REACH = 1000  # when changes are counted, each is at most this many times the size of its row


def least_changes(
    numeric: NumericModel, limits: Limits, optimiser: Optimiser, fewest: bool
) -> tuple[Limits, list[Solution]]:
    """Solve the elastic programme, and return the limits that were allowed to move and its stages.

    Each stage's x has the model's variables, followed by the changes.
    """
    offered = limits[~limits.is_last_resort]
    try:
        return offered, _least_among(numeric, offered, optimiser, fewest)
    except NoPlan as failure:
        is_infeasible = failure.outcome.status == Status.INFEASIBLE and not failure.stage
        if len(offered) == len(limits) or not is_infeasible:
            raise
    return limits, _least_among(numeric, limits, optimiser, fewest)


def with_room_for(numeric: NumericModel, limits: Limits, changes: Array) -> NumericModel:
    """Enlarge the big-Ms that came from variables' bounds, which may now move so far."""
    lp = numeric.constraints
    is_column = limits.position >= lp.shape[0]
    reach = np.bincount(limits.position[is_column] - lp.shape[0], changes[is_column], lp.shape[1])
    return numeric.with_constraints(numeric.with_room(lp, numeric.value_sizes @ reach))


def _least_among(
    numeric: NumericModel, limits: Limits, optimiser: Optimiser, fewest: bool
) -> list[Solution]:
    lp = numeric.constraints
    links, binaries, _ = numeric.big_ms
    if len(links):
        # Without the rows that count misses, the least change shows how far any bound will move.
        upper = lp.row_upper.copy()
        upper[links] = np.inf
        uncounted = numeric.with_constraints(replace(lp, row_upper=upper))
        x = _solve(uncounted, limits, optimiser, None, then_optimise=False)[-1].x
        is_limited = np.isin(lp.matrix.indices, binaries).sum() > len(links)  # the count itself
        shares = x[lp.shape[1] :].sum() + 1
        numeric = with_room_for(
            numeric, limits, limits.size * shares * (_REACH if fewest or is_limited else 1)
        )
    stages = _solve(numeric, limits, optimiser, None, then_optimise=not fewest)
    if fewest:
        return _solve(numeric, limits, optimiser, stages[-1].x, then_optimise=True)
    return stages


def _solve(
    numeric: NumericModel,
    limits: Limits,
    optimiser: Optimiser,
    plan: Array | None,
    then_optimise: bool,
) -> list[Solution]:
    """Minimise the changes. If a feasible ``plan`` is given, minimise their number first."""
    lp = _with_changes(numeric.constraints, limits)
    width = numeric.constraints.shape[1]
    tiers = [tier * 1.0 for tier in (limits.is_last_resort, ~limits.is_last_resort) if tier.any()]
    costs = [np.r_[np.zeros(width), tier] for tier in tiers] or [np.zeros(width)]
    start = None
    if plan is not None and len(limits):
        lp, start = _with_counters(lp, numeric.constraints, limits, plan)
        costs = [np.r_[np.zeros(len(plan)), tier] for tier in tiers] + costs
    own = slice(None if then_optimise else 0)
    first = len(costs)
    costs = [*costs, *numeric.costs.toarray()[own]]
    added = lp.shape[1] - width
    hessians = [None] * first + [
        replace(numeric.constraints, hessian=hessian).with_columns(added).hessian
        for hessian in numeric.hessians[own]
    ]
    wider = numeric.with_constraints(lp).with_costs(
        np.array([np.pad(cost, (0, lp.shape[1] - len(cost))) for cost in costs]),
        hessians,
        np.r_[np.ones(first), numeric.signs[own]],
        np.r_[np.zeros(first), numeric.offsets[own]],
    )
    stages = BestFoundStages(wider, optimiser)
    stages.start = start
    return list(each_stage(stages))


def _with_changes(lp: LP, limits: Limits) -> LP:
    """With a column for each limit: its change, as a share of its size."""
    height, width = lp.shape
    is_column = limits.position >= height
    column = limits.position[is_column] - height
    is_upper = limits.direction[is_column] > 0
    lower = lp.lower.copy()
    upper = lp.upper.copy()
    count = len(column)
    lower[column[~is_upper]] = limits.domain[is_column][~is_upper]
    upper[column[is_upper]] = limits.domain[is_column][is_upper]
    opened = replace(lp, lower=lower, upper=upper).with_rows(
        sparse.csr_array((np.ones(count), (np.arange(count), column)), (count, width)),
        np.where(is_upper, -np.inf, lp.lower[column]),
        np.where(is_upper, lp.upper[column], np.inf),
    )
    row = np.where(is_column, height + np.cumsum(is_column) - 1, limits.position)
    # Bounds that cross cannot move as one, so the upper gets a row of its own.
    is_parted = (opened.row_lower > opened.row_upper)[row] & (limits.direction > 0)
    parted = row[is_parted]
    row[is_parted] = opened.shape[0] + np.arange(len(parted))
    opened = opened.with_rows(opened.matrix[parted], upper=opened.row_upper[parted])
    opened.row_upper[parted] = np.inf
    # row - direction * size * change stays within the old bounds, for a change >= 0.
    entries = -limits.direction * limits.size, (row, np.arange(len(limits)))
    return opened.with_columns(sparse.csr_array(entries, (opened.shape[0], len(limits))))


def _with_counters(lp: LP, original: LP, limits: Limits, plan: Array) -> tuple[LP, Array]:
    """Add a binary for each change, which forces it to 0 when off.

    Also extend the plan by these.
    """
    count = len(limits)
    width = original.shape[1]
    bounds = (np.abs(finite_or_zero(bound)) for bound in (original.lower, original.upper))
    extent = np.maximum.reduce([np.abs(plan[:width]), *bounds])
    terms = np.r_[original.sizes @ extent, extent][limits.position] / limits.size
    most = _REACH * np.maximum.reduce([terms, plan[width:], np.ones(count)])
    blocks = [sparse.csr_array((count, width)), sparse.eye_array(count), -sparse.diags_array(most)]
    lp = lp.with_columns(count, upper=1.0).with_rows(sparse.hstack(blocks), upper=0.0)
    integer = np.r_[lp.integer[:-count], np.ones(count, dtype=bool)]
    return replace(lp, integer=integer), np.r_[plan, plan[width:] > 0]
