"""Which solver to use and how: a plain value that can travel to another process."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from pyomo_gp._errors import ModelError
from pyomo_gp._solvers.highs import Highs
from pyomo_gp._solvers.spec import SolverSpec

ROUTES = ("auto", "primal", "dual")


@dataclass(frozen=True)
class SolverChoice:
    solver: SolverSpec = "highs"
    route: str = "auto"
    time_limit: float | None = None
    options: Mapping[str, Any] | None = None
    tee: bool = False
    deadline: float = field(default=math.inf, repr=False)

    def __post_init__(self) -> None:
        if self.route not in ROUTES:
            raise ModelError(f"route={self.route!r} is unknown. Give one of {', '.join(ROUTES)}.")
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and limit > 0):
            raise ModelError(
                f"time_limit={limit!r} is not valid. Give a positive number of seconds."
            )
        if self.options is not None and not isinstance(self.options, Mapping):
            raise ModelError(f"options={self.options!r} is not valid. Give a dict.")

    @property
    def is_direct(self) -> bool:
        """Whether the arrays go straight to highspy."""
        return isinstance(self.solver, str) and self.solver == "highs"

    def started(self) -> SolverChoice:
        """With the time limit counting from now."""
        if self.time_limit is None:
            return self
        return replace(self, deadline=time.monotonic() + self.time_limit)

    def within(self, seconds: float) -> SolverChoice:
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def without_limit(self) -> SolverChoice:
        return replace(self, time_limit=None, deadline=math.inf)

    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 1e-6)

    def pyomo_solver(self) -> Any:
        # Imported late: loading every Pyomo plugin is slow, and HiGHS needs none.
        from pyomo_gp._solvers.pyomo_call import PyomoSolver

        return PyomoSolver(self.solver, self.options, self.tee)

    def backend(self) -> Any:
        if self.is_direct:
            return Highs(self.options, self.tee)
        from pyomo_gp._solvers.through_pyomo import ThroughPyomo

        return ThroughPyomo(self.pyomo_solver())
