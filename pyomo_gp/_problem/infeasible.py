"""Say which limits of a model clash, those with numbers first."""

from typing import NamedTuple

import numpy as np
from pyomo.common.modeling import unique_component_name

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._errors import InfeasibleError, listing
from pyomo_gp._lp.problem import LP
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.iis import LEAST_BUDGET, Conflict, find_conflict, nearest_value
from pyomo_gp._pyomo_tools.code import path_to
from pyomo_gp._tables.wording import rounded_towards

WAY_OUT = " gp.relax(m) finds the least change that gives a plan."
RELAX = "Relax a hard constraint, or make it a Goal."
_MOST_FAMILIES = 12
_MOST_MEMBERS = 3
_MOST_NUMBERS = 6
_DIGITS = 10


class _Limit(NamedTuple):
    name: str
    row: int | None  # None for a variable's bound
    family: int
    weight: float
    bound: float  # 0 for a balance or a sign
    position: int  # among the rows, and then the columns
    is_cap: bool  # a goal's max_miss

    @property
    def is_number(self) -> bool:
        """Balances and signs only pass a clash on."""
        return bool(self.bound) or self.is_cap

    @property
    def label(self) -> str:
        if self.row is None:
            return f"bounds of {self.name}"
        return self.name


def infeasible(reading: ModelReading, lp: LP, outcome: Outcome, run: Run) -> InfeasibleError:
    conflict = find_conflict(lp, outcome.y, run)
    limits = _users_limits(reading, lp, conflict)
    leading = _by_family([limit for limit in limits if limit.is_number] or limits)
    passing = _by_family([own for own in limits if not own.is_number and leading[0][0].is_number])
    message = "The model is infeasible: its hard constraints admit no plan"
    message += " in whole numbers." if conflict.is_in_integers else "."
    if outcome.unproved:
        message += " That is the solver's word, as the time limit ended the proof."
    numbers = [limit for family in leading for limit in family]
    if numbers:
        rows = conflict.positions[conflict.positions < lp.shape[0]]
        rows = rows[~np.isin(rows, reading.symbolic.peaks.all_rows)]
        balances = [family for family in passing if family[0].row is not None]
        through = _families(balances) + reading.row_names(rows[~reading.host_rows[rows]])
        message += f" These clash: {listing(_families(leading), _MOST_FAMILIES)}"
        message += f" (through {listing(through, 4)})." if through else "."
        message += _in_numbers(numbers) + _one_change(reading, lp, numbers, run)
    remedy = RELAX
    if (row := next((limit.row for limit in numbers if limit.row is not None), None)) is not None:
        remedy = f"{RELAX[:-1]}: {_softening(reading, row)}, and add it to an achievement."
    names = [limit.label for family in leading + passing for limit in family]
    return InfeasibleError(f"{message}{WAY_OUT} {remedy}", names)


def _users_limits(reading: ModelReading, lp: LP, conflict: Conflict) -> list[_Limit]:
    """Without the blocks' own rows and signs, which users cannot relax."""
    height = lp.shape[0]
    lower, upper = lp.all_bounds
    is_capped = np.r_[np.zeros(height, dtype=bool), np.isfinite(lp.upper) & ~lp.integer]
    is_named = np.r_[reading.host_rows, reading.host_columns][conflict.positions]
    is_named |= is_capped[conflict.positions] & ~(conflict.weights > 0)
    positions = conflict.positions[is_named]
    weights = conflict.weights[is_named]
    rows = positions[positions < height]
    columns = positions[positions >= height] - height
    members = [reading.constraints[k] for k in rows] + [reading.variables[k] for k in columns]
    families = [id(member.parent_component()) for member in members]
    bounds = np.where(
        np.isnan(weights), np.nan, np.where(weights > 0, lower[positions], upper[positions])
    )
    columns_of_table = reading.names(rows, columns), [*rows.tolist(), *[None] * len(columns)]
    is_cap = is_capped & ~np.r_[np.ones(height, dtype=bool), reading.host_columns]
    numbers = (column.tolist() for column in (weights, bounds, positions, is_cap[positions]))
    return list(map(_Limit, *columns_of_table, families, *numbers))


def _by_family(limits: list[_Limit]) -> list[list[_Limit]]:
    """The smallest component first, and in a large one the limit that weighs most in the clash."""
    families: dict[int, list[_Limit]] = {}
    for limit in limits:
        families.setdefault(limit.family, []).append(limit)
    for family in (own for own in families.values() if len(own) > _MOST_MEMBERS):
        family.sort(
            key=lambda limit: -float(f"{abs(np.nan_to_num(limit.weight * limit.bound)):.9g}")
        )
    return sorted(families.values(), key=len)


def _families(families: list[list[_Limit]]) -> list[str]:
    return [
        ", ".join(limit.label for limit in family)
        if len(family) <= _MOST_MEMBERS
        else f"{family[0].label} and {len(family) - 1:,} more of its family"
        for family in families
    ]


def _in_numbers(limits: list[_Limit]) -> str:
    """What the first few ask."""
    if np.isnan(limits[0].weight):
        return ""
    asked = (
        f"{limit.name} at {'least' if limit.weight > 0 else 'most'} {limit.bound + 0.0:,.10g}"
        for limit in limits
    )
    return f" They ask for {listing(asked, _MOST_NUMBERS)}."


def _one_change(reading: ModelReading, lp: LP, limits: list[_Limit], run: Run) -> str:
    """How far one limit must move for a plan. Another clash may remain, so a plan is sought."""
    run = run.on_highs("the limit that would give a plan").in_overtime()
    run = run.with_budget(max(LEAST_BUDGET, run.journal.work))
    for limit in [own for own in limits if _may_move(lp, own)][:_MOST_NUMBERS]:
        is_lower = limit.weight > 0
        reached = nearest_value(lp, limit.position, is_lower, run)
        if reached is None:
            continue
        reached = rounded_towards(reached, -1 if is_lower else 1, _DIGITS) + 0.0
        column = limit.position - lp.shape[0]
        if column >= 0 and reached not in reading.variables[column].domain:
            continue
        has, needs = sorted([limit.bound + 0.0, reached])
        return f" While the others hold, {limit.name} needs {needs:,.10g}, has {has:,.10g}."
    return ""


def _may_move(lp: LP, limit: _Limit) -> bool:
    """A yes or a no cannot be made a 2."""
    column = limit.position - lp.shape[0]
    is_binary = column >= 0 and lp.integer[column] and lp.lower[column] >= 0 and limit.bound == 1
    return not (np.isnan(limit.weight) or (is_binary and limit.weight < 0))


def _softening(reading: ModelReading, row: int) -> str:
    """The line that turns a row's Constraint into a goal."""
    component = reading.constraints[row].parent_component()
    # A target of 0 has no percentage, and an inequality between variables has that target.
    is_plain = all(0 not in (row.lb, row.ub) for row in component.values() if row.active)
    scale = "" if is_plain else ', scale="none"'
    name = unique_component_name(reading.model, "soft")
    return f"m.{name} = gp.Goal(soften={path_to(component, reading.model)}{scale})"
