"""Targets that the solver chooses: one of a list, or a point of an interval."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._errors import ModelError


class FlexibleTarget(NumericValue):
    """Stands on one side of a goal's relation until the goal replaces it by variables."""

    def is_constant(self) -> bool:
        return False

    def is_fixed(self) -> bool:
        return True

    def is_potentially_variable(self) -> bool:
        return False

    def getname(self, *args: Any, **keywords: Any) -> str:
        return f"{type(self).__name__}(...)"

    def __str__(self) -> str:
        return self.getname()

    def __call__(self, exception: Any = True) -> float:
        raise ModelError(f"{self} must stand alone on one side of a Goal's relation.")


class OneOf(FlexibleTarget):
    """A multi-choice target: ``Goal(expr=f == OneOf(100, 150, 200))``.

    The goal gains one binary per option, ``choice``. Scales that depend on the target use
    the option of the largest size.
    """

    def __init__(self, *options: Any) -> None:
        if len(options) == 1 and isinstance(options[0], Iterable):
            only: Any = options[0]
            if not isinstance(only, NumericValue):
                options = tuple(only.values() if hasattr(only, "is_indexed") else only)
        self.options = list(options)


class Between(FlexibleTarget):
    """A revised multi-choice target: ``Goal(expr=f >= Between(100, 200, weight=0.5))``.

    The target may retreat from its preferred end by the goal's ``concession``, which is
    penalised with ``weight`` on the goal's scale. ``prefer`` is "high" for ``>=`` and "low"
    for ``<=`` unless given; ``==`` needs it.
    """

    def __init__(self, low: Any, high: Any, *, prefer: str | None = None, weight: Any = 1) -> None:
        self.low, self.high, self.prefer, self.weight = low, high, prefer, weight
