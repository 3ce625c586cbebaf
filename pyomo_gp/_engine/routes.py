"""Solve a scaled LP as it stands or through its compact dual, whichever suits its shape."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_gp._engine.choice import Backend, SolverChoice
from pyomo_gp._engine.interior import near_optimum
from pyomo_gp._engine.sifting import Sifter
from pyomo_gp._lp.compact import CompactDual
from pyomo_gp._lp.dual import PricesFromDual
from pyomo_gp._lp.parallel_rows import MergedRows
from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._solvers.clarabel import by_clarabel
from pyomo_gp._solvers.highs import Highs, Method, Tell
from pyomo_gp._solvers.settings import Request
from pyomo_gp._status import Status

_SMALL = 200  # rows; below this every route is instant
_GOALS_PER_MAXIMUM = 50  # each maximum binds some goal's row, so with many, sifting saves little
_MANY_GOALS = 2000  # from which an interior point is the quicker start
_DENSE = 10  # entries for each row and column
_TALL = 10  # goals for each other variable, from which the interior point method wins


class Routes:
    """Keeps one solver instance for each form, so that both stay warm."""

    def __init__(self, choice: SolverChoice) -> None:
        self._backend = choice.backend()
        self._sifter: Sifter | None = None
        self.resolution, self.settings = self._backend.record.resolution, self._backend.settings
        self.is_direct = isinstance(self._backend, Highs)
        self._compact: CompactDual | None = None
        self.solver_name: str = self._backend.name
        self.solver_gave_duals = True

    def prefers_dual(self, lp: LP, choice: SolverChoice) -> bool:
        goals, has_duals = len(lp.elastic.row), self._backend.record.gives_duals
        is_plain = not (lp.is_mip or lp.sense) and lp.hessian is None
        if choice.route == "primal" or not (is_plain and goals and has_duals):
            return False
        if choice.route == "dual":
            return self._compact_form(lp).height > 0
        inside = self._dual_method(lp, choice).from_inside
        wants_primal = inside and _is_mixed(lp)
        most_rows = 0.75 * lp.shape[0]
        is_wide = lp.shape[1] - 2 * goals > most_rows  # only deviations have no row in the dual
        if not self.is_direct or lp.shape[0] < _SMALL or wants_primal or is_wide:
            return False
        compact = self._compact_form(lp)
        has_few_maxima = compact.maxima * _GOALS_PER_MAXIMUM <= goals
        return (inside or has_few_maxima) and 0 < compact.height <= most_rows

    def _starts_inside(self, lp: LP, choice: SolverChoice) -> bool:
        """Whether goals make up most of a large LP that HiGHS has no basis for."""
        is_cold = isinstance(self._backend, Highs) and not self._backend.is_warm_for(lp)
        is_plain = not (lp.is_mip or lp.sense or choice.options or choice.is_study)
        goals = len(lp.elastic.row)
        pays = choice.route == "auto" and goals >= max(_MANY_GOALS, lp.shape[0] / 3)
        return is_cold and is_plain and (pays or choice.is_interior)

    def _compact_form(self, lp: LP) -> CompactDual:
        if self._compact is None or not self._compact.take_costs(lp):
            self._compact = CompactDual(lp)
        return self._compact

    def _method(self, lp: LP) -> Method:
        goals = len(lp.elastic.row)
        # A network's nodes add as many rows as columns, so they are left out of the ratio.
        others = lp.shape[1] - 2 * goals - max(lp.shape[0] - 2 * goals, 0)
        is_dense = lp.matrix.nnz > _DENSE * sum(lp.shape)
        return Method(
            interior=goals >= 5 * _SMALL and goals >= _TALL * others,
            # HiGHS's presolve removes nothing from goal rows or dense rows, so it needs a host.
            presolve=lp.is_mip or not (is_dense or _SMALL <= goals >= lp.shape[0] / 2.25),
        )

    def _dual_method(self, lp: LP, choice: SolverChoice) -> Method:
        """A tall model's dual is small enough for HiGHS's own interior point method."""
        method = self._method(lp)
        from_inside = not method.interior and self._starts_inside(lp, choice)
        return replace(method, from_inside=from_inside, gives_basis=False)

    def through_dual(self, lp: LP, choice: SolverChoice) -> Iterator[Answer]:
        """For the LP that ``prefers_dual`` has just accepted: an answer, then a refined one."""
        assert self._compact is not None
        compact = self._compact
        dual, seconds = compact.apply(), choice.seconds_left()
        if self._sifter is None and isinstance(highs := choice.backend(), Highs):
            self._sifter = Sifter(highs)
        if self._sifter is None:
            yield compact.undo(self._backend.solve(dual, seconds))
            return
        method = self._dual_method(lp, choice)
        optional = compact.optional & (not method.from_inside)
        answer = self._sifter.solve(dual, optional, seconds, method)
        if not (choice.needs_face and answer.is_primal_dual):
            yield compact.undo(answer)
        if answer.is_primal_dual:
            yield compact.undo(self._sifter.refined(dual, answer))

    def through_primal(
        self,
        lp: LP,
        choice: SolverChoice,
        strict: bool = False,
        basis: Array | None = None,
        tell: Tell | None = None,
    ) -> Answer:
        if tell is None and (watch := choice.watch) is not None:
            tell = lambda *_: watch.tell(np.nan, np.nan)  # noqa: E731
        if strict:
            return self._with_duals(self._backend, lp, choice, Method(strict=True, tell=tell))
        method = replace(
            self._method(lp),
            from_inside=self._starts_inside(lp, choice),
            basis=basis,
            tell=tell,
            is_routine=choice.is_study and sum(lp.shape) < _SMALL,
        )
        is_later_stage = lp.start is not None and not lp.is_mip and basis is None
        if is_later_stage and self.is_direct and lp.shape[0] >= _MANY_GOALS:
            # The next stage has another shape, so nothing is gained by keeping this one in memory.
            self._backend, self._compact, self._sifter = choice.backend(), None, None
            if lp.hessian is not None:
                return self._with_duals(choice.backend(), lp, choice, method)
            merged = MergedRows(lp)
            return merged.undo(self._with_duals(choice.backend(), merged.apply(), choice, method))
        return self._with_duals(self._backend, lp, choice, method)

    def incumbent(self, lp: LP) -> Answer:
        """What the solver had found when it was interrupted, if it can tell."""
        backend = self._backend
        return backend.incumbent(lp) if isinstance(backend, Highs) else Answer(Status.FAILED)

    def correct(self, lp: LP, choice: SolverChoice, basis: Array | None) -> Answer:
        """Solve a correction problem, on a HiGHS of its own so that the other stays warm."""
        backend = choice.backend() if self.is_direct else self._backend
        return self._with_duals(backend, lp, choice, Method(strict=True, basis=basis))

    def _with_duals(self, backend: Backend, lp: LP, choice: SolverChoice, method: Method) -> Answer:
        if not lp.shape[1]:
            return Answer(Status.OPTIMAL, np.zeros(0), np.zeros(lp.shape[0]))
        if lp.hessian is not None and self.is_direct:
            seconds = self.settings.seconds(Request(choice.seconds_left()))
            return (by_clarabel if method.strict else near_optimum)(lp, seconds, choice.tee)
        answer = backend.solve(lp, choice.seconds_left(), method)
        if answer.status != Status.OPTIMAL or answer.y is not None or lp.is_mip:
            return answer
        # A solver without duals solves the dual model for them.
        self.solver_gave_duals = False
        if not np.isfinite([lp.row_lower, lp.row_upper]).any():
            return replace(answer, y=np.zeros(lp.shape[0]))
        dual = PricesFromDual(lp, answer)
        return dual.undo(backend.solve(dual.apply(), choice.seconds_left()))


def _is_mixed(lp: LP) -> bool:
    """Whether some deviation has a cost and is also in a second row.

    The dual is then no smaller.
    """
    sides = np.r_[lp.elastic.under, lp.elastic.over]
    return bool(lp.cost[sides][np.bincount(lp.matrix.indices, None, lp.shape[1])[sides] > 1].any())
