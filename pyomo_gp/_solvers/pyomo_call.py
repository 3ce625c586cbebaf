"""Call any Pyomo solver in one way, and leave the solver object as it was."""

import copy
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import legacy_termination_condition_map
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_gp._errors import SolverError, suggestion
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solvers.records import Options, SolverSpec, record_of
from pyomo_gp._solvers.settings import SHORTEST_LIMIT, Request, Settings
from pyomo_gp._solvers.signals import guarding_interrupts, raise_if_signalled
from pyomo_gp._status import WITHOUT_A_PLAN, Status

_STATUSES = {
    **dict.fromkeys(("optimal", "globallyOptimal", "locallyOptimal"), Status.OPTIMAL),
    **dict.fromkeys(("maxIterations", "maxEvaluations", "feasible"), Status.FEASIBLE),
    "intermediateNonInteger": Status.FEASIBLE,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "maxTimeLimit": Status.TIME_LIMIT,
}
_NEARLY_ALL = 0.95  # of its time: a solver's own clock starts later than ours
_GAP_SETTINGS = ("rel_gap", "abs_gap", "mip_gap")
# Pyomo's temporary files and captured output are shared by all threads.
_ONE_AT_A_TIME = threading.RLock()


class Reply(NamedTuple):
    """``word`` is Pyomo's termination condition; the bounds are those that the solver gave."""

    word: str
    is_loaded: bool
    bounds: tuple[object, object] = (None, None)
    status: Status = Status.FAILED


class PyomoSolver:
    """A Pyomo solver, given by name or as an object, with the options for each call."""

    def __init__(self, solver: SolverSpec, options: Options | None, tee: bool) -> None:
        known_as = getattr(solver, "name", None) or type(solver).__name__
        if isinstance(solver, str):
            self.name = solver
        else:
            self.name = str(known_as)
        self._solver = found = (
            _find(solver) if isinstance(solver, str) else _adopt(solver, self.name)
        )
        self.record = record_of(found, self.name)
        config = getattr(found, "config", None)
        self.tee = tee or any(getattr(config, name, False) for name in ("tee", "stream_solver"))
        own = _options_of(found)
        self._gaps = {
            n: gap for n in _GAP_SETTINGS if (gap := getattr(config, n, None)) is not None
        }
        # The gaps of a config count as options, but reach the solver by themselves.
        sources = self._gaps, dict(own.items()), options
        self.settings = Settings(self.record, *sources, seconds=getattr(config, "time_limit", None))

    def as_highs_options(self) -> Options | None:
        """The options for highspy, if this is one of Pyomo's own interfaces to it."""
        kinds = type(self._solver).__mro__
        if self.record.pattern != "highs" or any(
            not k.__module__.startswith("pyomo.") for k in kinds[:-1] if k.__module__ != "abc"
        ):
            return None
        names = {"rel_gap": "mip_rel_gap", "mip_gap": "mip_rel_gap", "abs_gap": "mip_abs_gap"}
        given = self.settings.options(Request())
        options = {names.get(n, n): v for n, v in given.items() if self.record.no_gap.get(n) != v}
        threads = getattr(self._solver.config, "threads", None)
        options["time_limit"] = self.settings.seconds(Request())
        if threads:
            return {"threads": threads, **options}
        return options

    def solve(self, model: BlockData, request: Request) -> Reply:
        """Solve, and load the plan and any duals unless the solver says that there is none."""
        suffix = model.component("dual")
        is_priced = isinstance(suffix, pyo.Suffix) and suffix.import_enabled()
        started = time.monotonic()
        seconds = self.settings.seconds(request)
        halt = self.record.interrupt
        stop = None if halt is None else lambda: halt(self._native())
        try:
            with _ONE_AT_A_TIME, guarding_interrupts(stop):
                reply = self._call(model, request, seconds)
        except Exception as error:
            raise_if_signalled()
            self._raise_if_interrupted()
            if is_priced:  # some solvers fail only because they are asked for duals
                suffix.direction = pyo.Suffix.LOCAL
                left = seconds - (time.monotonic() - started)
                return self.solve(
                    model, replace(request, seconds=max(left, SHORTEST_LIMIT), extra={})
                )
            raise SolverError(
                f"The solver '{self.name}' failed: {type(error).__name__}: {error}. "
                "Check that it handles this kind of model; tee=True shows its log."
            ) from error
        self._raise_if_interrupted(reply.word)
        status = _STATUSES.get(reply.word, Status.FAILED)
        # Several interfaces report a limit as an error, or do not say which it was.
        is_late = time.monotonic() - started > _NEARLY_ALL * seconds
        has_failed = status == Status.FAILED
        is_error = "Value" in reply.word and not reply.is_loaded
        may_be_stopped = "nfeasible" not in reply.word and not is_error
        if is_late and (has_failed or status == Status.FEASIBLE):
            status = Status.TIME_LIMIT
        elif has_failed and self.settings.has_limits and may_be_stopped:
            status = Status.FEASIBLE
        return reply._replace(status=status)

    def _native(self) -> Any:
        """The model in the solver's own library, to which Pyomo gives no public way."""
        held = (getattr(self._solver, name, None) for name in ("_solver_model", "_xp_prob"))
        return next((model for model in held if model is not None), None)

    def _raise_if_interrupted(self, word: str = "") -> None:
        was_interrupted = self.record.was_interrupted
        is_caught = word == "userInterrupt"
        # Pyomo's older interfaces report Ctrl-C as an error like any other.
        native = self._native()
        if was_interrupted and native is not None and word not in _STATUSES:
            with suppress(Exception):
                is_caught |= was_interrupted(native)
        if is_caught:
            raise KeyboardInterrupt

    def _call(self, model: BlockData, request: Request, seconds: float) -> Reply:
        solver = self._solver
        record = self.record
        options = {n: v for n, v in self.settings.options(request).items() if n not in self._gaps}
        limit = seconds if math.isfinite(seconds) else None
        if isinstance(solver, SolverBase) and not _overrides_legacy_solve(solver):
            return self._call_new(model, options, limit, request.warm)
        if hasattr(solver, "CONFIG") and not hasattr(solver, "options"):
            return self._call_meta(model, options, limit)
        keywords: dict[str, object] = {"load_solutions": False, "tee": self.tee}
        if limit is not None and record.time_options:
            # Pyomo's own timelimit= kills some solvers a second late, and does not reach others.
            if record.whole_seconds:
                options[record.time_options[0]] = math.ceil(limit)
            else:
                options[record.time_options[0]] = limit
        elif limit is not None:
            keywords["timelimit"] = limit
        is_appsi = isinstance(solver, appsi.Solver)
        if request.warm and (is_appsi or getattr(solver, "warm_start_capable", bool)()):
            keywords["warmstart"] = True
        with _with_options(solver, options):
            if isinstance(solver, PersistentSolver):
                solver.set_instance(model)
            results = solver.solve(model, **keywords)
        word = str(results.solver.termination_condition)
        has_plan = len(results.solution) > 0 and "nfeasible" not in word and word != "unbounded"
        if has_plan:
            # We judge the status ourselves; Pyomo would warn of it or refuse.
            results.solver.status = pyo.SolverStatus.ok
            with LoggingIntercept(module="pyomo.core"):
                model.solutions.load_from(results)
        return Reply(word, has_plan, (results.problem.lower_bound, results.problem.upper_bound))

    def _call_new(
        self, model: BlockData, options: Options, limit: float | None, warm: bool
    ) -> Reply:
        solver = self._solver
        keywords = {
            name: warm for name in ("warmstart", "warmstart_discrete_vars") if name in solver.config
        }
        is_wrapped = isinstance(solver, LegacySolverWrapper)
        native: SolverSpec = super(LegacySolverWrapper, solver) if is_wrapped else solver
        with _with_options(solver, options):
            results = native.solve(
                model,
                time_limit=limit,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                **keywords,
                **({"tee": True} if self.tee and not solver.config.tee else {}),
            )
        condition = results.termination_condition
        is_stopped = condition.name == "interrupted"
        if is_stopped:
            word = "userInterrupt"
        else:
            word = str(legacy_termination_condition_map[condition])
        is_refuted = word in ("infeasible", "unbounded")
        suffix = model.component("dual")
        if has_plan := results.solution_status.name != "noSolution" and not is_refuted:
            results.solution_loader.load_vars()
            if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
                with suppress(Exception):  # each interface has its own error for "no duals"
                    suffix.update(results.solution_loader.get_duals().items())
        return Reply(word, has_plan, (results.objective_bound, results.objective_bound))

    def _call_meta(self, model: BlockData, options: Options, limit: float | None) -> Reply:
        """Solvers that drive others take options as keywords, and load the plan themselves."""
        solver = self._solver
        keywords = {"tee": self.tee, **options}
        if limit is not None:
            own = options.get("time_limit") or math.inf
            keywords["time_limit"] = max(math.ceil(min(limit, own)), 1)
        for name in {"tee", "time_limit"} - {*solver.CONFIG, *options}:
            keywords.pop(name, None)
        results = solver.solve(model, **keywords)
        if results is None:
            word = "feasible"
        else:
            word = str(results.solver.termination_condition)
        has_plan = word in _STATUSES and _STATUSES[word] not in WITHOUT_A_PLAN
        if results:
            bounds = (results.problem.lower_bound, results.problem.upper_bound)
        else:
            bounds = (None, None)
        return Reply(word, has_plan, bounds)


def _overrides_legacy_solve(solver: SolverSpec) -> bool:
    is_wrapped = isinstance(solver, LegacySolverWrapper)
    is_own = not type(solver).__module__.startswith("pyomo")
    return is_wrapped and is_own and type(solver).solve is not LegacySolverWrapper.solve


def _options_of(solver: SolverSpec) -> Any:
    is_new = isinstance(solver, SolverBase)
    if is_new:
        return solver.config.solver_options
    return getattr(solver, "options", {})


def _adopt(solver: SolverSpec, name: str) -> SolverSpec:
    if not callable(getattr(solver, "solve", None)):
        raise SolverError(f"solver={solver!r} is no solver. Give a Pyomo solver or its name.")
    if isinstance(solver, PersistentSolver):
        solver = copy.copy(solver)  # set_instance would take the user's model out of theirs
    elif isinstance(solver, appsi.Solver) and not isinstance(solver, appsi.LegacySolverInterface):
        kind = type(solver)
        bases = (appsi.LegacySolverInterface, kind)
        module = {"__module__": kind.__module__}
        duplicate: SolverSpec = object.__new__(type(kind.__name__, bases, module))
        duplicate.__dict__.update(vars(solver))
        solver = duplicate
    return _available(solver, name)


def _find(name: str) -> SolverSpec:
    with _ONE_AT_A_TIME, LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(name)
        # Pyomo takes an unknown name for an executable that reads NL files.
        if name not in pyo.SolverFactory and not _is_available(solver):
            raise SolverError(
                f"The solver '{name}' is unknown to Pyomo.{suggestion(name, pyo.SolverFactory)} "
                "'highs' is always installed."
            )
    return _available(solver, name)


def _is_available(solver: SolverSpec) -> bool:
    if not hasattr(solver, "available"):
        return True
    try:
        is_new = isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper)
        return bool(solver.available() if is_new else solver.available(exception_flag=False))
    except RuntimeError:
        return False


def _available(solver: SolverSpec, name: str) -> SolverSpec:
    with _ONE_AT_A_TIME, LoggingIntercept(module="pyomo"):
        if _is_available(solver):
            return solver
    direct = f" or, for its Python package, '{name}_direct'"
    raise SolverError(
        f"The solver '{name}' is not available. Install it, or use 'highs'"
        f"{direct if f'{name}_direct' in pyo.SolverFactory else ''}."
    )


@contextmanager
def _with_options(solver: SolverSpec, options: Options) -> Iterator[None]:
    """Set exactly these options for one call: Pyomo's per-call ones stick to some solvers."""
    config = getattr(solver, "config", None)
    own = _options_of(solver)
    sticky = ("tee", "load_solutions", "load_solution", "stream_solver", "time_limit", "warmstart")
    settings = {name: getattr(config, name) for name in sticky if hasattr(config, name)}

    def replace_all(items: Options) -> None:
        for name in list(own):
            del own[name]
        for name, setting in items.items():
            own[name] = setting

    before = dict(own.items())
    try:
        replace_all(options)
        yield
    finally:
        replace_all(before)
        for name, setting in settings.items():
            setattr(solver.config, name, setting)
