"""How our objects are pickled: as a format number, a lasting name and their fields.

A pickle names ``load`` and no other part of the package, so classes can move and be renamed. This
module and that function must therefore stay. If a stored class's fields change, raise ``FORMAT``
and add an upgrade in ``_old_pickles``.
"""

import importlib
import sys
from collections.abc import Callable
from enum import Enum
from typing import Any, TypeVar

from pyomo_gp._errors import ModelError

FORMAT = 5

UPGRADES: dict[str, Callable[[Any], None]] = {}
"""By lasting name: fills in what an older format lacks, once an object has its fields."""

_CLASSES: dict[str, type] = {}
_Class = TypeVar("_Class", bound=type)


def stored(name: str) -> Callable[[_Class], _Class]:
    """Decorate a class whose objects end up in users' pickles. Its ``name`` must never change."""

    def register(cls: Any) -> Any:
        assert _CLASSES.setdefault(name, cls).__qualname__ == cls.__qualname__, name
        # The formats before 5 look for it in its module.
        vars(sys.modules[cls.__module__]).setdefault(name, cls)
        cls._stored_as = name
        cls.__reduce_ex__ = _reduce
        if not hasattr(cls, "__setstate__") and not hasattr(cls, "__slots__"):
            cls.__setstate__ = _set_fields
        return cls

    return register


def load(format_number: int, name: str, *arguments: Any) -> Any:
    """A new object of a stored class, which pickle then gives its fields."""
    if format_number > FORMAT:
        raise ModelError(
            f"This pickle has format {format_number}, and this pyomo-gp reads up to {FORMAT}. "
            "Upgrade pyomo-gp."
        )
    cls: Any = class_named(name)
    if issubclass(cls, Enum):
        return cls[arguments[0]]
    return cls.__new__(cls, *arguments)


def class_named(name: str) -> type:
    if name not in _CLASSES:  # most of the package is imported on first use
        package = importlib.import_module("pyomo_gp")
        for public in package.__all__:
            getattr(package, public)
    return _CLASSES[name]


def _reduce(self: Any, protocol: int) -> Any:
    name = vars(type(self)).get("_stored_as")
    if isinstance(self, Enum):
        return load, (FORMAT, name, self.name)
    parts: Any = object.__reduce_ex__(self, 2)
    if name is None:  # a user's subclass
        return parts
    _, (_, *arguments), *state = parts
    return load, (FORMAT, name, *arguments), *state


def _set_fields(self: Any, fields: dict[str, Any]) -> None:
    vars(self).update(fields)
    if upgrade := UPGRADES.get(self._stored_as):
        upgrade(self)
