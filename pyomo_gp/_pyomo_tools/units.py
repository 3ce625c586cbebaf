"""Pyomo's units of measure, for models that use them."""

from __future__ import annotations

import sys

from pyomo.core import value
from pyomo.core.base.units_container import UnitsError, units

from pyomo_gp._pyomo_tools.types import Datum, Expr


def unit_of(expression: Expr) -> Datum | None:
    """None if it has no unit, or none that is consistent."""
    if "pint" not in sys.modules:  # then no model has any, and asking would import it
        return None
    try:
        unit = units.get_units(expression)
    except (UnitsError, TypeError):
        return None
    return None if unit is None or str(unit) == "dimensionless" else unit


def in_unit(item: Datum, unit: Datum | None) -> Datum:
    """A datum with the given unit, unless it has one. If its own clash, it is worked out now."""
    if unit is None:
        return item
    try:
        units.get_units(item)
    except UnitsError:
        return value(item) * unit
    except TypeError:  # Pyomo knows no unit for a maximum
        return item
    return item * unit if unit_of(item) is None else item
