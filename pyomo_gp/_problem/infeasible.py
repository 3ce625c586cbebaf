"""Say which limits of a model clash, those with numbers first."""

from typing import NamedTuple

import numpy as np
from pyomo.common.modeling import unique_component_name

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._errors import InfeasibleError, listing
from pyomo_gp._lp.problem import LP
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.iis import Conflict, find_conflict

WAY_OUT = " gp.relax(m) finds the least change that gives a plan."
RELAX = "Relax a hard constraint, or make it a Goal."
_MOST_FAMILIES = 12
_MOST_MEMBERS = 3
_MOST_NUMBERS = 6


class _Limit(NamedTuple):
    name: str
    row: int | None  # None for a variable's bound
    family: int
    weight: float
    bound: float  # 0 for a balance or a sign

    @property
    def label(self) -> str:
        if self.row is None:
            return f"bounds of {self.name}"
        return self.name


def infeasible(reading: ModelReading, lp: LP, outcome: Outcome, run: Run) -> InfeasibleError:
    conflict = find_conflict(lp, outcome.y, run)
    limits = _users_limits(reading, lp, conflict)
    # Balances and signs only pass the clash on.
    leading = _by_family([limit for limit in limits if limit.bound] or limits)
    passing = _by_family([limit for limit in limits if not limit.bound and leading[0][0].bound])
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
        message += _in_numbers(numbers, conflict.shortfall)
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
    return list(map(_Limit, *columns_of_table, families, weights.tolist(), bounds.tolist()))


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


def _in_numbers(limits: list[_Limit], shortfall: float) -> str:
    """What the first few ask, and how near the very first can come if the others hold."""
    first = limits[0]
    if np.isnan(first.weight):
        return ""
    asked = (
        f"{limit.name} at {'least' if limit.weight > 0 else 'most'} {limit.bound + 0.0:,.10g}"
        for limit in limits
    )
    said = f" They ask for {listing(asked, _MOST_NUMBERS)}."
    if np.isnan(shortfall):
        return said
    has, needs = sorted([first.bound + 0.0, first.bound - shortfall / first.weight + 0.0])
    return f"{said} While the others hold, {first.name} needs {needs:,.10g}, has {has:,.10g}."


def _softening(reading: ModelReading, row: int) -> str:
    """The line that turns a row's Constraint into a goal."""
    part = component = reading.constraints[row].parent_component()
    path = []
    while part is not None and part is not reading.model:
        if part.is_indexed() or part.index() is None:
            index = ""
        else:
            index = f"[{part.index()!r}]"
        name = part.parent_component().getname()
        path.append((f".{name}" if name.isidentifier() else f".component({name})") + index)
        part = part.parent_block()
    # A target of 0 has no percentage, and an inequality between variables has that target.
    is_plain = all(0 not in (row.lb, row.ub) for row in component.values() if row.active)
    scale = "" if is_plain else ', scale="none"'
    name = unique_component_name(reading.model, "soft")
    return f"m.{name} = gp.Goal(soften=m{''.join(reversed(path))}{scale})"
