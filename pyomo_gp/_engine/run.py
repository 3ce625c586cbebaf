"""One public call's solver, deadline, interrupt, progress and log."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

from pyomo_gp._engine.indices import Indices
from pyomo_gp._errors import ModelError
from pyomo_gp._lp.problem import Answer, quiet_underflow
from pyomo_gp._solvers.choice import Adapter, adapter_for
from pyomo_gp._solvers.highs import dismiss_workers
from pyomo_gp._solvers.records import Options, SolverSpec
from pyomo_gp._solvers.settings import SHORTEST_LIMIT
from pyomo_gp._solvers.signals import remembering_signals
from pyomo_gp._status import Status

ROUTES = ("auto", "primal", "dual")
_OVERTIME_SECONDS = 1.0


class SolverCall(NamedTuple):
    """A row of ``result.attempts``."""

    purpose: str
    attempt: str
    solver: str
    status: str
    seconds: float


@dataclass
class Journal:
    """What all the parts of one run share."""

    calls: list[SolverCall] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)  # sentences on what a limit cut short
    work: float = 0.0  # as counted in _solvers/work.py
    keeps_best: bool = False  # whether Ctrl-C ends the run with its best plan, and not at once
    interrupt: KeyboardInterrupt | None = None  # once it is set, no further search starts


@dataclass(frozen=True, eq=False)
class Run:
    """Every solver is called through a run. Its methods make the runs for parts of the work."""

    solver: SolverSpec = "highs"
    route: str = "auto"
    time_limit: float | Sequence[float] | None = None
    options: Options | None = None
    tee: bool = False
    needs_face: bool = False  # the set of all optimal plans is wanted
    is_study: bool = False  # many solves follow, each warm from the last
    is_interior: bool = False  # start from an interior point, whatever the shape
    is_limited: bool = True  # whether Ctrl-C and the limits among the user's options apply
    deadline: float = math.inf
    last_work: float = math.inf  # the journal's count at which the run ends
    purpose: str = "the plan"
    attempt: str = ""
    stage: int = 0
    # Is told the stage, the best plan's cost and the bound; NaN for what is not known.
    show: Callable[[int, float, float], None] | None = None
    indices: Callable[[], Indices] | None = None  # of the model, for its integers
    searches_nearby: bool = False
    journal: Journal = field(default_factory=Journal)

    def checked(self) -> Run:
        """Refuse the user's arguments if they are not valid."""
        if self.route not in ROUTES:
            raise ModelError(f"route={self.route!r} is unknown. Give one of {', '.join(ROUTES)}.")
        if not all(isinstance(limit, Real) and limit > 0 for limit in self._limits or [0]):
            raise ModelError(
                f"time_limit={self.time_limit!r} is not valid. Give a positive number of seconds, "
                "or a list with one for each priority."
            )
        if self.options is not None and not isinstance(self.options, Mapping):
            raise ModelError(f"options={self.options!r} is not valid. Give a dict.")
        return self

    @property
    def _limits(self) -> list[float]:
        limit = math.inf if self.time_limit is None else self.time_limit
        if isinstance(limit, Iterable):
            return list(limit)
        return [limit]

    @property
    def total_limit(self) -> float | None:
        if self.time_limit is None:
            return None
        return sum(self._limits)

    # The clock

    def started(self) -> Run:
        """With the time limit counting from now."""
        return replace(self.checked(), deadline=time.monotonic() + sum(self._limits))

    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), SHORTEST_LIMIT)

    @property
    def ending(self) -> Status | None:
        """Once no more work may start, the status of what is left unfinished."""
        if (self.is_limited and self.journal.interrupt is not None) or self.work_left() <= 0:
            return Status.FEASIBLE
        if time.monotonic() >= self.deadline:
            return Status.TIME_LIMIT
        return None

    def goes_on(self) -> bool:
        return self.ending is None

    def share(self, fraction: float) -> Run:
        """With that part of the time that is left."""
        return self.within(fraction * self.seconds_left())

    def within(self, seconds: float) -> Run:
        """With at most so many seconds from now."""
        deadline = min(self.deadline, time.monotonic() + seconds)
        return replace(self, deadline=deadline, time_limit=None)

    def work_left(self) -> float:
        return self.last_work - self.journal.work

    def with_budget(self, work: float) -> Run:
        """For what nobody has asked to wait for. Work, unlike time, is the same anywhere."""
        return replace(self, last_work=min(self.last_work, self.journal.work + work))

    def for_stage(self, stage: int, count: int) -> Run:
        """With a stage's own limit, or else an equal share of the time that is left."""
        own = replace(self, stage=stage, needs_face=self.needs_face or stage < count - 1)
        if count > 1 and self.purpose == Run.purpose:
            own = own.for_(f"priority {stage + 1}")
        if not isinstance(self.time_limit, Iterable):
            return own.share(1 / (count - stage))
        if len(self._limits) != count:
            raise ModelError(
                f"time_limit={self.time_limit!r} is not valid. Give one number, or a list with one "
                f"for each of the {count} priorities."
            )
        return replace(own, deadline=time.monotonic() + self._limits[stage], time_limit=None)

    def in_overtime(self) -> Run:
        """For the check of an answer, or the proof of a claim, that came just in time."""
        return replace(self, deadline=self.deadline + _OVERTIME_SECONDS)

    def to_the_end(self) -> Run:
        """For the one step without which the work so far would give no plan."""
        unlimited = replace(self, time_limit=None, deadline=math.inf, last_work=math.inf)
        return replace(unlimited, is_limited=False, show=None)

    def __getstate__(self) -> dict[str, Any]:
        """Each machine's clock has its own zero, so the run travels with the seconds left."""
        left = self.deadline - time.monotonic()
        return {**vars(self), "deadline": left, "show": None, "indices": None, "journal": Journal()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, deadline=time.monotonic() + state["deadline"])

    # Solvers

    def for_(self, purpose: str) -> Run:
        return replace(self, purpose=purpose)

    def on_highs(self, purpose: str) -> Run:
        """For a problem of our own, to which the user's solver and options do not apply."""
        return Run(
            is_limited=self.is_limited,
            deadline=self.deadline,
            last_work=self.last_work,
            purpose=purpose,
            journal=self.journal,
        )

    def adapter(self) -> Adapter:
        return adapter_for(self.solver, self.options, self.tee, self.is_limited)

    def call(self, solver: str, solve: Callable[[float], Answer]) -> Answer:
        """Let a solver work for the seconds that are left, and log how it ended."""
        if (ending := self.ending) is not None:
            return Answer(ending)
        started = time.monotonic()
        status = "interrupted"
        try:
            answer = solve(self.seconds_left())
            status = str(answer.status)
            self.journal.work += answer.work
        except Exception:
            status = str(Status.FAILED)
            raise
        finally:
            seconds = time.monotonic() - started
            self.journal.calls.append(
                SolverCall(self.purpose, self.attempt, solver, status, seconds)
            )
        return answer

    def tell(self, best: float = math.nan, bound: float = math.nan) -> None:
        if self.show is not None:
            self.show(self.stage, best, bound)

    def keep_best_after(self, interrupt: KeyboardInterrupt) -> None:
        """Note Ctrl-C, or raise it if nobody waits for the best plan. A second one never waits."""
        if not self.journal.keeps_best or self.journal.interrupt is not None:
            raise interrupt
        self.journal.interrupt = interrupt


@contextmanager
def public_call() -> Iterator[None]:
    """Decorates each function through which a user reaches a solver."""
    try:
        with remembering_signals(), quiet_underflow():
            yield
    finally:
        dismiss_workers()  # or the user's own HiGHS could not choose its number of threads
