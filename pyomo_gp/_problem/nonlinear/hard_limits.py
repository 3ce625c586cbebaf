"""The hard limits of a nonlinear model without its goals, and the least change that they need."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.core import quicksum, value

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import InfeasibleError, ModelError, listing
from pyomo_gp._lp.problem import Answer, Array
from pyomo_gp._problem.limits import Limits, limits_among
from pyomo_gp._problem.nonlinear.programme import Programme
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import SOLVER_TOLERANCE, VISIBLE

_MOST_NAMES = 6


class Breach(NamedTuple):
    """The nearest plan that was found, and the limits that it breaks."""

    answer: Answer
    limits: Limits
    needed: Array


def without_goals(programme: Programme, keeps_caps: bool = True) -> None:
    """Switch off the blocks' rows, as goals alone never make a model infeasible.

    If ``keeps_caps``, a goal with a ``max_miss`` stays, and so do all if a hard limit holds a
    penalty. Otherwise such limits go too.
    """
    reading = programme.reading
    numeric = programme.numeric
    entries = numeric.symbolic.lp.rows
    is_ours = np.append(~reading.host_columns, False)
    is_hard = reading.host_rows.copy()
    if keeps_caps:
        capped = [use.slot for use in reading.inventory.uses.get("max_miss", ())]
        is_hard[numeric.goals.row[capped]] = True
        is_ours[np.r_[numeric.goals.under[capped], numeric.goals.over[capped]]] = False
    holds_ours = np.isin(np.arange(len(is_hard)), entries.row[is_ours[entries.column]])
    if not keeps_caps:
        is_hard &= ~holds_ours
    elif (is_hard & holds_ours).any():
        return
    programme.switch_off(np.flatnonzero(~is_hard))


def least_breach(programme: Programme, limits: Limits, start: Array, run: Run) -> Breach:
    """Minimise the sum of the changes, each as a share of its bound. Bounds of 0 move last."""
    breach = _least_among(programme, limits[~limits.is_last_resort], start, run)
    has_failed = breach.answer.x is None and breach.answer.status not in STOPPED
    if has_failed and limits.is_last_resort.any():
        return _least_among(programme, limits, start, run)
    return breach


def _least_among(programme: Programme, limits: Limits, start: Array, run: Run) -> Breach:
    programme.begin(start)
    without_goals(programme)
    changes = [programme.add_variable(0.0, lower=0.0) for _ in range(len(limits))]
    steps = (limits.direction * limits.size).tolist()
    reach = np.abs(limits.domain - limits.bound) / limits.size
    for k, change in enumerate(changes):
        if np.isfinite(reach[k]):
            change.setub(float(reach[k]))
        programme.move(int(limits.position[k]), body=-steps[k] * change)
    tiers = [tier for tier in (limits.is_last_resort, ~limits.is_last_resort) if tier.any()]
    totals = [quicksum(changes[k] for k in np.flatnonzero(tier)) for tier in tiers]
    totals = totals or [programme.add_variable(0.0, lower=0.0)]
    answer = programme.minimise(totals[0], run)
    shares = np.array([change.value for change in changes], dtype=float)
    if len(totals) > 1 and answer.status == Status.OPTIMAL:
        programme.lock(totals[0], value(totals[0]))
        second = programme.minimise(totals[1], run)
        if second.status == Status.OPTIMAL:
            answer = replace(second, y=None)
            shares = np.array([change.value for change in changes], dtype=float)
        else:
            answer = replace(answer, status=Status.FEASIBLE)
    is_broken = (shares > SOLVER_TOLERANCE) & (answer.x is not None)
    return Breach(answer, limits[is_broken], (limits.bound + shares * steps)[is_broken])


def hard_limits_alone(programme: Programme, start: Array, run: Run) -> Breach:
    """The variables keep their bounds, outside which a function may have no value."""
    reading = programme.reading
    limits = limits_among(reading, programme.numeric, None)
    is_ours = np.r_[np.ones(len(reading.constraints), dtype=bool), ~reading.host_columns]
    limits = limits[is_ours[limits.position]]
    return least_breach(programme, limits, start, run.for_("the hard constraints alone"))


def infeasible(programme: Programme, breach: Breach, remedy: str) -> InfeasibleError:
    if programme.is_local:
        message = (
            f"'{programme.solver_name}' finds the model infeasible, even without its goals. It "
            "searches locally, so that is no proof: other starting values, or a global solver, "
            "may find a plan."
        )
    else:
        message = "The model is infeasible: its hard constraints admit no plan."
    limits = breach.limits
    height = len(programme.reading.constraints)
    is_row = limits.position < height
    broken = programme.reading.names(limits.position[is_row], limits.position[~is_row] - height)
    sides = np.where(limits.direction > 0, "most", "least")
    figures = [
        f"{name} ({needed:,.6g}, where it asks for at {side} {bound + 0.0:,.10g})"
        for name, needed, side, bound in zip(
            broken, breach.needed, sides, limits.bound, strict=True
        )
    ]
    if figures:
        message += f" The nearest plan found breaks {listing(figures, _MOST_NAMES)}."
    holding = [name for name in _holding(programme, breach) if name not in broken]
    if holding:
        message += f" It is held there by {listing(holding, _MOST_NAMES)}."
    return InfeasibleError(f"{message}{remedy}", broken + holding)


def _holding(programme: Programme, breach: Breach) -> list[str]:
    """The limits that have a price in the least change."""
    if breach.answer.x is None or breach.answer.y is None or not len(breach.limits):
        return []
    try:
        reading, numeric, x = programme.read_as_it_is(breach.answer.x)
    except ModelError:  # a goal may have no value at a plan that was found without it
        return []
    lp = numeric.constraints
    y = np.nan_to_num(breach.answer.y[: lp.shape[0]])
    least = VISIBLE * (np.abs(breach.needed - breach.limits.bound) / breach.limits.size).sum()
    rows = np.abs(y) * (lp.sizes @ np.abs(x) + 1) > least
    columns = (np.abs(lp.matrix.T @ y) * (np.abs(x) + 1) > least) & (lp.lower < lp.upper)
    columns &= np.minimum(x - lp.lower, lp.upper - x) <= VISIBLE * (np.abs(x) + 1)
    is_capped = (lp.miss_sizes > 0) & (lp.upper - x <= x - lp.lower)  # by a max_miss
    bounds = reading.variable_names(np.flatnonzero(columns & (reading.host_columns | is_capped)))
    names = reading.row_names(np.flatnonzero(rows & reading.host_rows))
    return names + [f"bounds of {name}" for name in bounds]
