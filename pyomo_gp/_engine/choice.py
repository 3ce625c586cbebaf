"""Which solver to use and how: a plain value that can travel to another process."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, TypeAlias

from pyomo_gp._engine.watch import Watch
from pyomo_gp._errors import ModelError
from pyomo_gp._solvers.highs import Highs
from pyomo_gp._solvers.records import Options, SolverSpec

if TYPE_CHECKING:
    from pyomo_gp._solvers.pyomo_call import PyomoSolver
    from pyomo_gp._solvers.through_pyomo import ThroughPyomo

Backend: TypeAlias = "Highs | ThroughPyomo"
ROUTES = ("auto", "primal", "dual")
_GRACE_SECONDS = 1.0


@dataclass(frozen=True)
class SolverChoice:
    solver: SolverSpec = "highs"
    route: str = "auto"
    time_limit: float | Sequence[float] | None = None
    options: Options | None = None
    tee: bool = False
    deadline: float = field(default=math.inf, repr=False)
    is_limited: bool = field(default=True, repr=False)  # whether the user's limits apply
    is_interior: bool = field(default=False, repr=False)  # start from an interior point, any shape
    needs_face: bool = field(default=False, repr=False)  # the set of all optimal plans is wanted
    is_study: bool = field(default=False, repr=False)  # many solves follow, each warm from the last

    watch: Watch | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.route not in ROUTES:
            raise ModelError(f"route={self.route!r} is unknown. Give one of {', '.join(ROUTES)}.")
        if not all(isinstance(limit, Real) and limit > 0 for limit in self._limits or [0]):
            raise ModelError(
                f"time_limit={self.time_limit!r} is not valid. Give a positive number of seconds, "
                "or a list with one for each priority."
            )
        if self.options is not None and not isinstance(self.options, Mapping):
            raise ModelError(f"options={self.options!r} is not valid. Give a dict.")

    @property
    def _limits(self) -> list[float]:
        limit = math.inf if self.time_limit is None else self.time_limit
        return list(limit) if isinstance(limit, Iterable) else [limit]

    def started(self) -> SolverChoice:
        """With the time limit counting from now."""
        return replace(self, deadline=time.monotonic() + sum(self._limits))

    def for_stage(self, stage: int, count: int) -> SolverChoice:
        """With a stage's own limit, or else an equal share of the time that is left."""
        own = replace(self, needs_face=self.needs_face or stage < count - 1)
        if not isinstance(self.time_limit, Iterable):
            return own.within(self.seconds_left() / (count - stage))
        if len(self._limits) != count:
            raise ModelError(
                f"time_limit={self.time_limit!r} is not valid. Give one number, or a list with one "
                f"for each of the {count} priorities."
            )
        return replace(own, deadline=time.monotonic() + self._limits[stage])

    def within(self, seconds: float) -> SolverChoice:
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def without_limit(self) -> SolverChoice:
        return replace(self, time_limit=None, deadline=math.inf, is_limited=False, watch=None)

    def for_helper(self) -> SolverChoice:
        """HiGHS with its default options, for a proof. It may run slightly past the time limit."""
        return SolverChoice(route="primal").within(max(self.seconds_left(), _GRACE_SECONDS))

    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 1e-6)

    def pyomo_solver(self) -> PyomoSolver:
        # Imported late: loading every Pyomo plugin is slow, and HiGHS needs none.
        from pyomo_gp._solvers.pyomo_call import PyomoSolver

        return PyomoSolver(self.solver, self.options, self.tee)

    def backend(self) -> Backend:
        if isinstance(self.solver, str) and self.solver == "highs":
            return Highs(self.options, self.tee, self.is_limited)
        from pyomo_gp._solvers.through_pyomo import ThroughPyomo

        solver = self.pyomo_solver()
        if (options := solver.as_highs_options()) is not None:
            return Highs(options, solver.tee, self.is_limited)
        return ThroughPyomo(solver, self.is_limited)
