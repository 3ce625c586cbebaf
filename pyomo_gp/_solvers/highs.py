"""HiGHS through highspy: arrays in, arrays out, warm between related problems."""

import itertools
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import highspy
import numpy as np
from scipy import sparse

from pyomo_gp._errors import SolverError
from pyomo_gp._lp import problem
from pyomo_gp._lp.problem import AT_LOWER, AT_UPPER, BASIC, LP, Answer, Array, basis_at
from pyomo_gp._lp.refine import active_set
from pyomo_gp._solvers import work
from pyomo_gp._solvers.records import HIGHS, Options
from pyomo_gp._solvers.settings import SHORTEST_LIMIT, Request, Settings
from pyomo_gp._solvers.signals import deferring_signals
from pyomo_gp._status import Status
from pyomo_gp._tolerances import EXACT, SOLVER_TOLERANCE

_Status = highspy.HighsModelStatus
_STATUSES = {
    _Status.kOptimal: Status.OPTIMAL,
    _Status.kModelEmpty: Status.OPTIMAL,
    _Status.kInfeasible: Status.INFEASIBLE,
    _Status.kUnbounded: Status.UNBOUNDED,
    _Status.kTimeLimit: Status.TIME_LIMIT,
    _Status.kIterationLimit: Status.FEASIBLE,
    _Status.kSolutionLimit: Status.FEASIBLE,
    _Status.kObjectiveTarget: Status.FEASIBLE,
    _Status.kInterrupt: Status.FEASIBLE,
}
_DEFAULTS = {"small_matrix_value": EXACT, "mip_feasibility_tolerance": SOLVER_TOLERANCE}
HUGE = 100_000
"""Rows, from which what HiGHS's presolve removes is worth more than a basis or scale factors."""
_FOR_HARD_MIPS = (  # on a small one, these take longer than the search that they would shorten
    "mip_allow_restart",
    "mip_allow_cut_separation_at_nodes",
    *(f"mip_heuristic_run_{name}" for name in ("feasibility_jump", "rins", "rens")),
    "mip_heuristic_run_root_reduced_cost",
)
_GLANCE_SECONDS = 0.1
_DEVEX = 1
_ENDLESS = 2**31 - 1
_PIVOTS_PER_ROW = 20  # a usual solve takes one or two; a bad scaling may stall it for ever
_SPARE_PIVOTS = 1000
_RELIABLE_AFTER = 8  # branchings; HiGHS's own default
_Callback = highspy.cb.HighsCallbackType
_INTERRUPTS = (
    _Callback.kCallbackSimplexInterrupt,
    _Callback.kCallbackIpmInterrupt,
    _Callback.kCallbackMipInterrupt,
)
_IMPROVED = _Callback.kCallbackMipImprovingSolution
_Place = highspy.HighsBasisStatus
_PLACES = np.array([_Place.kBasic, _Place.kLower, _Place.kUpper, _Place.kZero], dtype=object)
_SIMPLEX = {"choose": 0, "dual": 1, "primal": 4}


Tell = Callable[[float, float], None]
"""Is called now and then with a MIP's best objective and its bound."""


def dismiss_workers() -> None:
    """End the threads that HiGHS keeps for this thread; its next run starts new ones."""
    highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):
    # A forked child has none of those threads, and would wait for them for ever.
    os.register_at_fork(before=dismiss_workers)


class Partner(Protocol):
    """Another search of the same MIP, which HiGHS tells of each better plan."""

    def hear(self, x: Array) -> None: ...

    def has_reached(self, bound: float) -> bool:
        """Whether it has a plan that this bound proves optimal."""


@dataclass(frozen=True)
class Method:
    """How to solve one problem; the user's own options come first."""

    interior: bool = False  # for a cold start
    from_inside: bool = False  # for a cold start too: cross over from an interior point
    near: Answer | None = None  # that point
    presolve: bool = True
    warm_simplex: str = "choose"
    strict: bool = False
    basis: Array | None = None  # to start from
    gives_basis: bool = True
    tell: Tell | None = None
    most_work: float = math.inf
    partner: Partner | None = None
    is_unwanted: Callable[[], bool] = bool  # for a solve in another thread: whether to give up
    is_second_opinion: bool = False  # on a MIP that the solver has called infeasible
    is_routine: bool = False  # one of many small MIPs


class Highs:
    """One HiGHS instance that is told only what changed since the last problem."""

    name = "highs"
    record = HIGHS

    def __init__(
        self, options: Options | None = None, tee: bool = False, is_limited: bool = True
    ) -> None:
        self._highs = highspy.Highs()
        self._is_limited = is_limited
        self.settings = Settings(
            HIGHS, {name.lower(): item for name, item in (options or {}).items()}
        )
        self._loaded: LP | None = None
        is_logged = bool(self.settings.options(Request()).get("log_file"))
        self._set(
            {"output_flag": bool(tee) or is_logged, "log_to_console": bool(tee) or not is_logged}
        )
        self._usual = {
            name: self._highs.getOptionValue(name)[1] for name in self.settings.options(Request())
        }
        self._set(self.settings.options(Request()))

    def _set(self, options: Options) -> None:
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
            return Answer(Status.FAILED, message="HiGHS refused the numbers of the model")
        if method.basis is not None:
            warm = self._set_basis(lp, method.basis)
        if method.near is not None and not warm:
            started = time.monotonic()
            self._set({"time_limit": seconds + highs.getRunTime()})
            warm = self._cross_over(lp, method.near)
            seconds = max(seconds - (time.monotonic() - started), SHORTEST_LIMIT)
        settings, pivots = self._settings_for(lp, seconds, method, warm)
        self._set(settings)
        if "threads" in settings:
            dismiss_workers()  # HiGHS refuses to run if an earlier solve chose another number
        if lp.is_mip and lp.start is not None:
            known = _where(~np.isnan(lp.start))
            highs.setSolution(len(known), known, lp.start[known])
        self._run(lp, method)
        reported = highs.getModelStatus()
        status = _STATUSES.get(reported, Status.FAILED)
        if reported == _Status.kIterationLimit and settings["simplex_iteration_limit"] is pivots:
            if "ipm_iteration_limit" in settings:
                status = status
            else:
                status = Status.FAILED
        return self._answer(lp, status, method)

    def _answer(self, lp: LP, status: Status, method: Method) -> Answer:
        highs = self._highs
        sign = lp.sense or 1
        solution = highs.getSolution()
        x = None
        if solution.value_valid:
            x = np.array(solution.col_value)
        has_basis = status == Status.OPTIMAL and not lp.is_mip and highs.getInfo().basis_validity
        info = highs.getInfo()
        pivots = max(info.simplex_iteration_count, 0) + max(info.crossover_iteration_count, 0)
        return Answer(
            status,
            x,
            sign * np.array(solution.row_dual) if solution.dual_valid and not lp.is_mip else None,
            sign * highs.getInfo().mip_dual_bound if lp.is_mip else None,
            highs.modelStatusToString(highs.getModelStatus()),
            self.basis(lp, x) if has_basis and method.gives_basis and x is not None else None,
            work.pivoting(lp, pivots) + work.interior(lp, max(info.ipm_iteration_count, 0)),
        )

    def incumbent(self, lp: LP) -> Answer:
        """The best plan of a MIP whose run was interrupted."""
        solution = self._highs.getSolution()
        bound = self._highs.getInfo().mip_dual_bound
        is_its_own = self._loaded is lp and solution.value_valid
        x = np.array(solution.col_value) if is_its_own else None
        return Answer(Status.FEASIBLE, x, bound=(lp.sense or 1) * bound)

    def basis(self, lp: LP, x: Array) -> Array:
        """The place of each row and column.

        The array of basic variables is quicker to get than the statuses.
        """
        highs = self._highs
        counts = self._highs.getInfo()
        # HiGHS crashes if it is asked for that array before the simplex method has run.
        if counts.simplex_iteration_count > 0 and counts.ipm_iteration_count <= 0:
            basic = highs.getBasicVariables()[1]
            return basis_at(lp, x, np.where(basic < 0, -1 - basic, lp.shape[0] + basic))
        basis = highs.getBasis()
        statuses = np.array([place.value for place in basis.row_status + basis.col_status])
        return basis_at(lp, x, statuses == _Place.kBasic.value)

    def _set_basis(self, lp: LP, places: Array) -> bool:
        lower, upper = lp.all_bounds
        is_upper = np.isfinite(upper) & ((places == AT_UPPER) | np.isinf(lower))
        conditions = [places == BASIC, is_upper, np.isfinite(lower)]
        statuses = _PLACES[np.select(conditions, [BASIC, AT_UPPER, AT_LOWER], -1)].tolist()
        basis = highspy.HighsBasis()
        basis.row_status = statuses[: lp.shape[0]]
        basis.col_status = statuses[lp.shape[0] :]
        return self._highs.setBasis(basis) == highspy.HighsStatus.kOk

    def is_warm_for(self, lp: LP) -> bool:
        return self._loaded is not None and self._loaded.shape == lp.shape

    def _cross_over(self, lp: LP, near: Answer) -> bool:
        """Find a basis beside an interior point, which must first be made complementary."""
        if not near.is_primal_dual:
            return False
        reduced = lp.cost - lp.matrix.T @ near.y
        point = highspy.HighsSolution()
        x = _deflated(lp, near.point)
        statuses: list[Array] = []
        for kind, values, prices, lower, upper in (
            ("col", x, reduced, lp.lower, lp.upper),
            ("row", lp.matrix @ x, near.prices, lp.row_lower, lp.row_upper),
        ):
            places = active_set(values, prices, lower, upper)
            low = places == AT_LOWER
            high = places == AT_UPPER
            values = np.where(low, lower, np.where(high, upper, np.clip(values, lower, upper)))
            allowed = (lower == upper) | (low & (prices > 0)) | (high & (prices < 0))
            setattr(point, f"{kind}_value", values)
            setattr(point, f"{kind}_dual", prices * allowed)
            statuses.insert(0, places)
        if sum((status == 0).sum() for status in statuses) == lp.shape[0]:
            # The optimum is unique, so the point names its own basis.
            return self._set_basis(lp, np.concatenate(statuses))
        point.value_valid = point.dual_valid = True
        if failed := self._highs.crossover(point) == highspy.HighsStatus.kError:
            self._highs.clearSolver()
        return not failed

    def _run(self, lp: LP, method: Method) -> None:
        """Python sees a signal only while it runs, so HiGHS calls back to it."""
        sign = lp.sense or 1
        due = [0.0]
        glances = itertools.count(1)
        partner = method.partner

        def look(kind: int, message: str, state: Any, orders: Any, own: None) -> None:
            if kind == _IMPROVED and partner is not None:
                return partner.hear(np.array(state.mip_solution))
            if lp.is_mip:
                done = work.glancing(lp, next(glances))
            else:
                done = work.pivoting(lp, state.simplex_iteration_count)
            is_done = partner is not None and partner.has_reached(sign * state.mip_dual_bound)
            is_unwanted = done > method.most_work or bool(signalled) or method.is_unwanted()
            orders.user_interrupt = is_done or is_unwanted
            if method.tell is not None and time.monotonic() > due[0]:
                due[0] = time.monotonic() + _GLANCE_SECONDS
                try:
                    method.tell(sign * state.mip_primal_bound, sign * state.mip_dual_bound)
                except Exception as error:  # HiGHS would take it for a failure of its own
                    signalled.append(error)

        def look_for_signals(kind: int, message: str, state: Any, orders: Any, own: None) -> None:
            orders.user_interrupt = bool(signalled)

        # The simplex method calls at every pivot, so where nothing else is asked, little is done.
        is_plain = not (partner or method.tell) and method.is_unwanted is bool
        is_plain = is_plain and method.most_work == math.inf
        with deferring_signals() as signalled:
            self._highs.setCallback(look_for_signals if is_plain else look, None)
            for kind in _INTERRUPTS:
                self._highs.startCallback(kind)
            (self._highs.startCallback if partner else self._highs.stopCallback)(_IMPROVED)
            self._highs.run()

    def _settings_for(
        self, lp: LP, seconds: float, method: Method, warm: bool
    ) -> tuple[dict[str, Any], int]:
        """The options for one run, and our own limit on its pivots."""
        highs = self._highs
        request = Request(seconds, method.strict, bool(lp.sense), self._is_limited)
        is_doubtful = method.strict and not lp.is_mip
        if is_doubtful:
            pivots = min(_PIVOTS_PER_ROW * sum(lp.shape) + _SPARE_PIVOTS, _ENDLESS)
        else:
            pivots = _ENDLESS
        settings: dict[str, Any] = {
            **self._usual,
            **_DEFAULTS,
            # The limit counts from the instance's first run, except for a MIP.
            "time_limit": self.settings.seconds(request)
            + (0.0 if lp.is_mip else highs.getRunTime()),
            "solver": "ipm" if method.interior and not warm and not lp.is_mip else "choose",
            "simplex_strategy": _SIMPLEX[method.warm_simplex if warm else "dual"],
            "simplex_scale_strategy": 0 if method.from_inside and warm else 2,
            "presolve": "choose" if method.presolve else "off",
            # Exact steepest-edge weights for a given basis take longer than the pivots do.
            "simplex_dual_edge_weight_strategy": -1 if method.basis is None else _DEVEX,
            "simplex_iteration_limit": pivots,
            **dict.fromkeys(_FOR_HARD_MIPS, not method.is_routine),
            "mip_pscost_minreliable": 0 if method.is_routine else _RELIABLE_AFTER,
            **self.settings.options(request),
        }
        return settings, pivots

    def _load(self, lp: LP) -> bool | None:
        """Hand over the problem; return whether a basis survives, or None on refusal."""
        highs = self._highs
        old = self._loaded
        self._loaded = lp
        if old is None or old.shape != lp.shape or lp.is_mip or old.is_mip:
            old = None
        elif not (lp.sense or old.sense) and _same_matrix(old.matrix, lp.matrix):
            self._change(old, lp)
            return highs.getBasis().valid
        basis = None
        if old and lp.shape[0] < HUGE:
            basis = highs.getBasis()
        matrix = lp.matrix
        highs.clearModel()  # or its memory would add to the next one's
        status = highs.passModel(
            *reversed(lp.shape),
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMaximize if lp.sense < 0 else highspy.ObjSense.kMinimize),
            (lp.sense or 1) * lp.offset,
            (lp.sense or 1) * lp.cost,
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
            vectors = lp.cost[new], lp.lower[new], lp.upper[new]
            entries = columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
            self._highs.addCols(columns.shape[1], *vectors, columns.nnz, *entries, columns.data)
            self._loaded = lp

    def _change(self, old: LP, new: LP) -> None:
        highs = self._highs
        if len(moved := _where(old.cost != new.cost)):
            highs.changeColsCost(len(moved), moved, new.cost[moved])
        if len(moved := _where((old.lower != new.lower) | (old.upper != new.upper))):
            highs.changeColsBounds(len(moved), moved, new.lower[moved], new.upper[moved])
        moved = _where((old.row_lower != new.row_lower) | (old.row_upper != new.row_upper))
        if len(moved):
            highs.changeRowsBounds(len(moved), moved, new.row_lower[moved], new.row_upper[moved])


def _deflated(lp: LP, x: Array) -> Array:
    """Subtract from a goal's two deviations what they share.

    Crossover would need a pivot for each.
    """
    row, under, over = np.array(lp.elastic)
    x = x.copy()
    if len(row):
        up, down = (np.abs(lp.matrix[row, side]) for side in (under, over))
        room = problem.finite_or_zero(x - lp.lower)
        shared = np.minimum(room[under] * up, room[over] * down)
        for side, size in ((under, up), (over, down)):
            x[side] -= np.divide(shared, size, np.zeros(len(row)), where=size > 0)
    return x


def _where(mask: Array) -> Array:
    return np.flatnonzero(mask).astype(np.int32)


def _same_matrix(first: sparse.csr_array, second: sparse.csr_array) -> bool:
    parts = ("indptr", "indices", "data")
    return first is second or all(
        np.array_equal(getattr(first, part), getattr(second, part)) for part in parts
    )
