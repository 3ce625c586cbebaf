"""HiGHS through highspy: arrays in, arrays out, warm between related problems."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pyomo_gp._errors import SolverError
from pyomo_gp._lp import problem
from pyomo_gp._lp.problem import LP, Answer, Array

_Status = highspy.HighsModelStatus
_STATUSES = {
    _Status.kOptimal: problem.OPTIMAL,
    _Status.kModelEmpty: problem.OPTIMAL,
    _Status.kInfeasible: problem.INFEASIBLE,
    _Status.kUnbounded: problem.UNBOUNDED,
    _Status.kTimeLimit: problem.TIME_LIMIT,
    _Status.kIterationLimit: problem.FEASIBLE,
    _Status.kSolutionLimit: problem.FEASIBLE,
    _Status.kObjectiveTarget: problem.FEASIBLE,
}
_DEFAULTS = {"small_matrix_value": 1e-12, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-9}
_SIMPLEX = {"choose": 0, "dual": 1, "primal": 4}
_CONFLICT_SECONDS = 20.0


def _dismiss_workers() -> None:
    """End the threads that HiGHS keeps for this thread; its next run starts new ones."""
    highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):
    # A forked child has none of those threads, and would wait for them for ever.
    os.register_at_fork(before=_dismiss_workers)


@dataclass(frozen=True)
class Method:
    """How to solve one problem; the user's own options come first."""

    interior: bool = False  # for a cold start
    presolve: bool = True
    warm_simplex: str = "choose"
    strict: bool = False


class Highs:
    """One HiGHS instance that is told only what changed since the last problem."""

    name = "highs"
    gives_duals = True
    resolution = 0.0  # the share of a MIP's objective within which it stops searching

    def __init__(self, options: Mapping[str, Any] | None = None, tee: bool = False) -> None:
        self._highs = highspy.Highs()
        self._options = dict(options or {})
        self._loaded: LP | None = None
        self._set({"output_flag": bool(tee), **_DEFAULTS})
        self._set(self._options)

    def _set(self, options: Mapping[str, Any]) -> None:
        for name, setting in options.items():
            if self._highs.setOptionValue(name, setting) != highspy.HighsStatus.kOk:
                raise SolverError(
                    f"HiGHS refuses the option {name}={setting!r}. "
                    "Check its name and type in the HiGHS manual."
                )

    def solve(self, lp: LP, seconds: float = math.inf, method: Method | None = None) -> Answer:
        method = method or Method()
        highs = self._highs
        if method.strict:
            self._loaded = None  # the basis may be what misled the last run
        warm = self._load(lp)
        if warm is None:
            return Answer(problem.FAILED, message="HiGHS refused the numbers of the model")
        settings: dict[str, Any] = {
            # The limit counts from the instance's first run, except for a MIP.
            "time_limit": seconds + (0.0 if lp.is_mip else highs.getRunTime()),
            "solver": "ipm" if method.interior and not warm and not lp.is_mip else "choose",
            "simplex_strategy": _SIMPLEX[method.warm_simplex if warm else "dual"],
            "presolve": "choose" if method.presolve else "off",
            "mip_feasibility_tolerance": 1e-9 if method.strict else 1e-6,
        }
        self._set({name: item for name, item in settings.items() if name not in self._options})
        if "threads" in self._options:
            _dismiss_workers()  # HiGHS refuses to run if an earlier solve chose another number
        highs.run()
        reported = highs.getModelStatus()
        solution = highs.getSolution()
        return Answer(
            _STATUSES.get(reported, problem.FAILED),
            np.array(solution.col_value) if solution.value_valid else None,
            np.array(solution.row_dual) if solution.dual_valid and not lp.is_mip else None,
            highs.getInfo().mip_dual_bound if lp.is_mip else None,
            highs.modelStatusToString(reported),
        )

    def _load(self, lp: LP) -> bool | None:
        """Hand over the problem; return whether a basis survives, or None on refusal."""
        highs, old, self._loaded = self._highs, self._loaded, lp
        related = old is not None and old.shape == lp.shape and not lp.is_mip and not old.is_mip
        if old is not None and related and _same_matrix(old.matrix, lp.matrix):
            self._change(old, lp)
            return highs.getBasis().valid
        basis = highs.getBasis() if related else None
        matrix = lp.matrix
        status = highs.passModel(
            *reversed(lp.shape),
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            lp.offset,
            lp.cost,
            lp.lower,
            lp.upper,
            lp.row_lower,
            lp.row_upper,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            lp.integer.astype(np.int32),
        )
        if status == highspy.HighsStatus.kError:
            self._loaded = None
            return None
        return bool(basis and basis.valid and highs.setBasis(basis) == highspy.HighsStatus.kOk)

    def extend(self, lp: LP, columns: sparse.csc_array) -> None:
        """Turn the last problem into ``lp`` by adding its last columns, keeping the basis."""
        new = slice(lp.shape[1] - columns.shape[1], None)
        if self._loaded is not None:
            self._highs.addCols(
                columns.shape[1],
                lp.cost[new],
                lp.lower[new],
                lp.upper[new],
                columns.nnz,
                columns.indptr[:-1].astype(np.int32),
                columns.indices.astype(np.int32),
                columns.data,
            )
            self._loaded = lp

    def _change(self, old: LP, new: LP) -> None:
        highs = self._highs
        if len(moved := _where(old.cost != new.cost)):
            highs.changeColsCost(len(moved), moved, new.cost[moved])
        if len(moved := _where((old.lower != new.lower) | (old.upper != new.upper))):
            highs.changeColsBounds(len(moved), moved, new.lower[moved], new.upper[moved])
        if len(
            moved := _where((old.row_lower != new.row_lower) | (old.row_upper != new.row_upper))
        ):
            highs.changeRowsBounds(len(moved), moved, new.row_lower[moved], new.row_upper[moved])

    def conflict(self, lp: LP) -> tuple[list[int], list[int]]:
        """The rows, and the columns' bounds, of an irreducible infeasible subset of an LP."""
        self._load(lp)
        strategy = highspy.IisStrategy
        self._set(
            {
                "iis_strategy": int(strategy.kIisStrategyFromLp)
                | int(strategy.kIisStrategyIrreducible),
                "iis_time_limit": _CONFLICT_SECONDS,
            }
        )
        status, subset = self._highs.getIis()
        if status == highspy.HighsStatus.kError or not subset.valid_:
            return [], []
        free = int(highspy.IisBoundStatus.kIisBoundStatusFree)
        bounded = zip(subset.col_index_, subset.col_bound_, strict=False)
        return list(subset.row_index_), [column for column, bound in bounded if bound > free]


def _where(mask: Array) -> Array:
    return np.flatnonzero(mask).astype(np.int32)


def _same_matrix(first: sparse.csr_array, second: sparse.csr_array) -> bool:
    parts = ("indptr", "indices", "data")
    return first is second or all(
        np.array_equal(getattr(first, part), getattr(second, part)) for part in parts
    )
