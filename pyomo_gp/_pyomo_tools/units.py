"""Pyomo's units of measure, for models that use them."""

import sys
from collections.abc import Iterable

from pyomo.core import value
from pyomo.core.base.units_container import UnitsError, units
from pyomo.core.expr.visitor import identify_mutable_parameters

from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.types import Datum, Expr


def unit_of(expression: Expr) -> Datum | None:
    """None if it has no unit, or none that is consistent."""
    if "pint" not in sys.modules:  # then no model has any, and asking would import it
        return None
    try:
        unit = units.get_units(expression)
    except (UnitsError, TypeError):
        return None
    if unit is None or str(unit) == "dimensionless":
        return None
    return unit


def common_unit(expressions: Iterable[Expr]) -> Datum | None:
    """The unit of all of them, if they share one."""
    shared = None
    for unit in map(unit_of, expressions):
        if unit is None or (shared is not None and str(unit) != str(shared)):
            return None
        shared = unit
    return shared


def has_params(item: Datum) -> bool:
    """Pyomo's own search would find units too."""
    if is_number(item):
        return False
    return any(hasattr(leaf, "parent_component") for leaf in identify_mutable_parameters(item))


def in_unit(item: Datum, unit: Datum | None) -> Datum:
    """With the given unit, unless it has one. One whose own clash is worked out, if constant."""
    if unit is None:
        return item
    try:
        units.get_units(item)
    except UnitsError:
        if has_params(item):
            return item
        return value(item) * unit
    except TypeError:  # Pyomo knows no unit for a maximum
        return item
    if unit_of(item) is None:
        return item * unit
    return item
