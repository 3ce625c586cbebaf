"""The hard limits that may give way, and how far a plan breaks them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.parametric import Numbers
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.positions import Positions
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.types import Component
from pyomo_gp._tolerances import EXACT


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


def limits_among(
    reading: ModelReading, numeric: NumericModel, among: list[Component] | None
) -> Limits:
    symbolic = reading.symbolic.lp
    lp = numeric.constraints
    variables = reading.variables
    height = len(reading.constraints)
    if among is None:
        columns = reading.host_columns & ~np.array([v.fixed for v in variables], dtype=bool)
        capped = [use.slot for use in reading.inventory.uses.get("max_miss", ())]
        is_capped = np.zeros(height + len(variables), dtype=bool)
        is_capped[height + np.r_[numeric.goals.under[capped], numeric.goals.over[capped]]] = True
        may_fall = np.r_[reading.host_rows, columns]
        may_move = np.r_[may_fall, may_fall | is_capped]
    else:
        named = Positions(among)
        is_named = named.find([*reading.constraints, *variables]) >= 0
        is_deviation = np.zeros(len(is_named), dtype=bool)
        is_deviation[height + np.r_[numeric.goals.under, numeric.goals.over]] = True
        may_move = np.r_[is_named & ~is_deviation, is_named]
    rows = symbolic.row_lower.at(numeric.factors), symbolic.row_upper.at(numeric.factors)
    bound = np.r_[rows[0], lp.lower, rows[1], lp.upper]
    direction = np.repeat([-1.0, 1.0], len(bound) // 2)
    domains = {id(v.domain): v.domain for v in variables}
    ends = {key: np.array(domain.bounds(), dtype=float) for key, domain in domains.items()}
    low, high = np.array([ends[id(v.domain)] for v in variables]).reshape(-1, 2).T
    no_domain = np.full(height, np.nan)
    # The 0 of NonNegativeReals may give way; the ends of a domain such as Binary may not.
    is_sign = (low == 0) & np.isnan(high) & (lp.lower == 0)
    domain = np.r_[no_domain, np.where(is_sign, np.nan, low), no_domain, high]
    domain = np.where(np.isnan(domain), direction * np.inf, domain)
    is_binary = np.tile(np.r_[np.zeros(height), lp.integer & (lp.lower == 0) & (lp.upper == 1)], 2)
    may_move &= np.isfinite(bound) & (bound != domain) & ((is_binary == 0) | (among is not None))
    position = np.tile(np.arange(len(bound) // 2), 2)
    limits = Limits(position, direction, bound, domain, (bound == 0) & (among is None))[may_move]
    return limits[np.argsort(limits.position, kind="stable")]


def needed_bounds(numeric: NumericModel, limits: Limits, x: Array) -> tuple[Limits, Array]:
    """The limits that a plan breaks, and its values there."""
    lp = numeric.constraints
    constants = numeric.symbolic.lp.rows.constants(numeric.factors)
    values = np.r_[lp.matrix @ x + constants, x][limits.position]
    sizes = np.r_[lp.sizes @ np.abs(x) + np.abs(constants), np.abs(x)][limits.position]
    is_broken = limits.direction * (values - limits.bound) > EXACT * (sizes + np.abs(limits.bound))
    return limits[is_broken], values[is_broken]


def move_bounds(reading: ModelReading, limits: Limits, needed: Array) -> None:
    """Move the limits in the arrays that were read. The user's model is not changed."""
    lp = reading.symbolic.lp
    height = len(reading.constraints)
    moved: dict[str, Any] = {}
    for name, direction, is_row in (
        ("row_lower", -1, True),
        ("row_upper", 1, True),
        ("lower", -1, False),
        ("upper", 1, False),
    ):
        chosen = (limits.direction == direction) & ((limits.position < height) == is_row)
        places = limits.position[chosen] - (0 if is_row else height)
        old = getattr(lp, name)
        number = old.number.copy()
        factor = old.factor.copy()
        number[places] = needed[chosen]
        factor[places] = 0
        moved[name] = Numbers(number, factor)
    reading.symbolic = replace(reading.symbolic, lp=replace(lp, **moved))
