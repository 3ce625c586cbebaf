"""Call any Pyomo solver in one way, and leave the solver object as it was."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_gp._errors import SolverError, suggestion
from pyomo_gp._lp import problem
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solvers.spec import SolverSpec

_STATUSES = {
    "optimal": problem.OPTIMAL,
    "globallyOptimal": problem.OPTIMAL,
    "locallyOptimal": problem.OPTIMAL,
    "infeasible": problem.INFEASIBLE,
    "unbounded": problem.UNBOUNDED,
    "maxTimeLimit": problem.TIME_LIMIT,
    "maxIterations": problem.FEASIBLE,
    "maxEvaluations": problem.FEASIBLE,
    "feasible": problem.FEASIBLE,
    "intermediateNonInteger": problem.FEASIBLE,
}
# Pyomo's own timelimit= kills the first two a second late, and does not reach the third.
_TIME_OPTIONS = {"glpk": "tmlim", "cbc": "sec", "gurobi": "TimeLimit"}
# The default gaps of these are wider than the certificate allows.
_GAP_OPTIONS = {"highs": "mip_rel_gap", "gurobi": "MIPGap"}
# Pyomo's temporary files and captured output are shared by all threads.
_ONE_AT_A_TIME = threading.RLock()


class PyomoSolver:
    """A Pyomo solver, given by name or as an object, with the options for each call."""

    def __init__(self, solver: SolverSpec, options: Mapping[str, Any] | None, tee: bool) -> None:
        self._options, self._tee = dict(options or {}), tee
        self._solver = _find(solver) if isinstance(solver, str) else self._adopt(solver)
        known_as = getattr(solver, "name", None) or type(solver).__name__
        self.name = solver if isinstance(solver, str) else str(known_as)
        lineage = [self.name, *(kind.__name__ for kind in type(self._solver).__mro__)]
        self._family = " ".join(lineage).lower()
        self.is_cbc = "cbc" in self._family
        self.resolution = 1e-7 if "glpk" in self._family else 1e-10
        # SCIP raises if the suffix exists at all.
        self.gives_duals = "scip" not in self._family.replace("scipy", "")

    def _adopt(self, solver: SolverSpec) -> Any:
        if not callable(getattr(solver, "solve", None)):
            raise SolverError(f"solver={solver!r} is no solver. Give a Pyomo solver or its name.")
        module = type(solver).__module__
        if isinstance(solver, PersistentSolver):
            # A twin, as set_instance would take the user's model out of theirs.
            name, own = (
                solver.name if solver.name in pyo.SolverFactory else solver.type,
                solver.options,
            )
        elif module.startswith("pyomo.contrib.solver.solvers"):
            name, own = solver.name, solver.config.solver_options
            name = f"{name}_v2" if f"{name}_v2" in pyo.SolverFactory else name
        elif module.startswith("pyomo.contrib.appsi.solvers"):
            family = type(solver).__name__.lower()
            name, own = f"appsi_{family}", getattr(solver, f"{family}_options")
        else:
            return _available(solver, getattr(solver, "name", type(solver).__name__))
        self._options = {**dict(own.items()), **self._options}
        return _find(name)

    def run(
        self, model: BlockData, seconds: float, strict: bool = False, **extra: Any
    ) -> tuple[str, Any]:
        """Solve without loading; return our status and Pyomo's results."""
        options: dict[str, Any] = {
            option: 0.0 for key, option in _GAP_OPTIONS.items() if key in self._family
        }
        options = {
            k: v for k, v in options.items() if k not in getattr(self._solver, "options", {})
        }
        if strict and "glpk" in self._family:
            # GLPK's tolerance follows the largest cost, so only exact arithmetic tightens it.
            options["xcheck"] = ""
        keywords: dict[str, Any] = {"load_solutions": False, "tee": self._tee}
        if math.isfinite(seconds):
            key = next((key for key in _TIME_OPTIONS if key in self._family), None)
            if key is None:
                keywords["timelimit"] = seconds
            else:
                options[_TIME_OPTIONS[key]] = (
                    max(math.ceil(seconds), 1) if key == "glpk" else seconds
                )
        try:
            with _ONE_AT_A_TIME, _with_options(self._solver, {**options, **extra, **self._options}):
                if isinstance(self._solver, PersistentSolver):
                    self._solver.set_instance(model)
                results = self._solver.solve(model, **keywords)
        except Exception as error:
            raise SolverError(
                f"The solver '{self.name}' failed: {type(error).__name__}: {error}. "
                "Check that it handles this kind of model; tee=True shows its log."
            ) from error
        status = _STATUSES.get(str(results.solver.termination_condition), problem.FAILED)
        return status, results

    def solve_and_load(self, model: BlockData, seconds: float) -> tuple[str, str]:
        """Our status, FAILED if there is no plan to load, and the solver's own word."""
        status, results = self.run(model, seconds)
        if status not in problem.WITHOUT_A_PLAN and not load(model, results):
            status = problem.FAILED
        return status, str(results.solver.termination_condition)


def load(model: BlockData, results: Any) -> bool:
    """Load the solution of some results, if they hold one."""
    if not len(results.solution):
        return False
    # We have judged the status already; Pyomo would warn of it or refuse.
    results.solver.status = pyo.SolverStatus.ok
    with _ONE_AT_A_TIME, LoggingIntercept(module="pyomo.core"):
        model.solutions.load_from(results)
    return True


def _find(name: str) -> Any:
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
    try:
        return not hasattr(solver, "available") or bool(solver.available(exception_flag=False))
    except RuntimeError:
        return False


def _available(solver: SolverSpec, name: str) -> Any:
    with _ONE_AT_A_TIME, LoggingIntercept(module="pyomo"):
        if _is_available(solver):
            return solver
    direct = f" or, for its Python package, '{name}_direct'"
    raise SolverError(
        f"The solver '{name}' is not available. Install it, or use 'highs'"
        f"{direct if f'{name}_direct' in pyo.SolverFactory else ''}."
    )


@contextmanager
def _with_options(solver: SolverSpec, options: Mapping[str, Any]) -> Iterator[None]:
    """Set options for one call: Pyomo's per-call options and settings stick to some solvers."""
    own, config = getattr(solver, "options", {}), getattr(solver, "config", None)
    before = {name: own[name] for name in options if name in own}
    sticky = ("tee", "load_solutions", "time_limit", "raise_exception_on_nonoptimal_result")
    settings = {name: getattr(config, name) for name in sticky if hasattr(config, name)}
    try:
        for name, setting in options.items():
            own[name] = setting
        yield
    finally:
        for name in options:
            if name in before:
                own[name] = before[name]
            elif name in own:
                del own[name]
        for name, setting in settings.items():
            setattr(solver.config, name, setting)
