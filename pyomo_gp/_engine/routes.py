"""Solve a scaled LP as it stands or through its compact dual, whichever suits its shape."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_gp._engine.calls import call
from pyomo_gp._engine.interior import is_dense, near_optimum
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.sifting import Sifter
from pyomo_gp._lp.compact import CompactDual
from pyomo_gp._lp.dual import PricesFromDual
from pyomo_gp._lp.parallel_rows import MergedRows
from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._solvers.choice import Adapter
from pyomo_gp._solvers.highs import Highs, Method, Partner, Tell
from pyomo_gp._solvers.settings import Request
from pyomo_gp._status import Status

_SMALL = 200  # rows; below this every route is instant
_GOALS_PER_MAXIMUM = 50  # each maximum binds some goal's row, so with many, sifting saves little
_MUCH_SMALLER = 0.75  # the most rows of a dual that is worth building, as a share of the primal's
MANY_GOALS = 2000  # from which an interior point is the quicker start
_INSIDE_SHARE = 1 / 3  # of the rows that must be goals' for that
_ROWS_PER_GOAL = 2.25
_INTERIOR_GOALS = 1000  # below this the simplex method wins, however tall the model is
_TALL = 10  # goals for each other variable, from which the interior point method wins


class Routes:
    """Keeps one solver instance for each form, so that both stay warm.

    ``is_kept`` says that the same model will come again and again, with other numbers.
    """

    def __init__(self, run: Run, is_kept: bool = False) -> None:
        self._is_kept = is_kept
        self._adapter = run.adapter()
        self._sifter: Sifter | None = None
        self.resolution = self._adapter.record.resolution
        self.settings = self._adapter.settings
        self.is_direct = isinstance(self._adapter, Highs)
        self._compact: CompactDual | None = None
        self.solver_name: str = self._adapter.name
        self.solver_gave_duals = True

    def prefers_dual(self, lp: LP, run: Run) -> bool:
        goals = len(lp.elastic.row)
        has_duals = self._adapter.record.gives_duals
        is_plain = not (lp.is_mip or lp.sense) and lp.hessian is None
        if run.route == "primal" or not (is_plain and goals and has_duals):
            return False
        if run.route == "dual":
            return self._compact_form(lp).height > 0
        if self._is_kept and (goals < _INSIDE_SHARE * lp.shape[0] or self._is_warm_for(lp)):
            return False  # a few pivots take less time than to build the dual again
        inside = self._dual_method(lp, run).from_inside
        wants_primal = inside and _is_mixed(lp)
        most_rows = _MUCH_SMALLER * lp.shape[0]
        is_wide = lp.shape[1] - 2 * goals > most_rows  # only deviations have no row in the dual
        if not self.is_direct or lp.shape[0] < _SMALL or wants_primal or is_wide:
            return False
        compact = self._compact_form(lp)
        has_few_maxima = compact.maxima * _GOALS_PER_MAXIMUM <= goals
        return (inside or has_few_maxima) and 0 < compact.height <= most_rows

    def _is_warm_for(self, lp: LP) -> bool:
        return isinstance(self._adapter, Highs) and self._adapter.is_warm_for(lp)

    def _starts_inside(self, lp: LP, run: Run) -> bool:
        """Whether goals make up most of a large LP that HiGHS has no basis for."""
        is_cold = self.is_direct and not self._is_warm_for(lp)
        is_plain = not (lp.is_mip or lp.sense or run.options or run.is_study)
        goals = len(lp.elastic.row)
        pays = run.route == "auto" and goals >= max(MANY_GOALS, _INSIDE_SHARE * lp.shape[0])
        return is_cold and is_plain and (pays or run.is_interior)

    def _compact_form(self, lp: LP) -> CompactDual:
        if self._compact is None or not self._compact.take_costs(lp):
            self._compact = CompactDual(lp)
        return self._compact

    def _method(self, lp: LP) -> Method:
        goals = len(lp.elastic.row)
        # A network's nodes add as many rows as columns, so they are left out of the ratio.
        others = lp.shape[1] - 2 * goals - max(lp.shape[0] - 2 * goals, 0)
        # A goal has its own row, and often one that bounds the worst. A host adds more.
        has_no_host = goals >= _SMALL and lp.shape[0] <= _ROWS_PER_GOAL * goals
        return Method(
            interior=goals >= _INTERIOR_GOALS and goals >= _TALL * others,
            # HiGHS's presolve removes nothing from goal rows or dense rows.
            presolve=lp.is_mip or not (is_dense(lp) or has_no_host),
        )

    def _dual_method(self, lp: LP, run: Run) -> Method:
        """A tall model's dual is small enough for HiGHS's own interior point method."""
        method = self._method(lp)
        from_inside = not method.interior and self._starts_inside(lp, run)
        return replace(method, from_inside=from_inside, gives_basis=False)

    def through_dual(self, lp: LP, run: Run) -> Iterator[Answer]:
        """For the LP that ``prefers_dual`` has just accepted: an answer, then a refined one."""
        assert self._compact is not None
        compact = self._compact
        dual = compact.apply()
        if self._sifter is None and isinstance(highs := run.adapter(), Highs):
            self._sifter = Sifter(highs)
        if self._sifter is None:
            yield compact.undo(call(self._adapter, dual, run, Method()))
            return
        method = self._dual_method(lp, run)
        optional = compact.optional & (not method.from_inside)
        answer = self._sifter.solve(dual, optional, run, method)
        if not (run.needs_face and answer.is_primal_dual):
            yield compact.undo(answer)
        if answer.is_primal_dual:
            yield compact.undo(self._sifter.refined(dual, answer, run))

    def through_primal(
        self,
        lp: LP,
        run: Run,
        strict: bool = False,
        basis: Array | None = None,
        tell: Tell | None = None,
        partner: Partner | None = None,
    ) -> Answer:
        if tell is None and run.show is not None:
            tell = lambda *_: run.tell()  # noqa: E731
        if strict:
            return self._with_duals(self._adapter, lp, run, Method(strict=True, tell=tell))
        method = replace(
            self._method(lp),
            from_inside=self._starts_inside(lp, run),
            basis=basis,
            tell=tell,
            partner=partner,
            is_routine=run.is_study and sum(lp.shape) < _SMALL,
        )
        is_later_stage = lp.start is not None and not lp.is_mip and basis is None
        if is_later_stage and self.is_direct and lp.shape[0] >= MANY_GOALS:
            # The next stage has another shape, so nothing is gained by keeping this one in memory.
            self._adapter = run.adapter()
            self._compact = None
            self._sifter = None
            if lp.hessian is not None:
                return self._with_duals(run.adapter(), lp, run, method)
            merged = MergedRows(lp)
            return merged.undo(self._with_duals(run.adapter(), merged.apply(), run, method))
        return self._with_duals(self._adapter, lp, run, method)

    def incumbent(self, lp: LP) -> Answer:
        """What the solver had found when it was interrupted, if it can tell."""
        adapter = self._adapter
        if isinstance(adapter, Highs):
            return adapter.incumbent(lp)
        return Answer(Status.FAILED)

    def correct(self, lp: LP, run: Run, basis: Array | None) -> Answer:
        """Solve a correction problem, on a HiGHS of its own so that the other stays warm."""
        if self.is_direct:
            adapter = run.adapter()
        else:
            adapter = self._adapter
        return self._with_duals(adapter, lp, run, Method(strict=True, basis=basis))

    def _with_duals(self, adapter: Adapter, lp: LP, run: Run, method: Method) -> Answer:
        if not lp.shape[1]:
            return Answer(Status.OPTIMAL, np.zeros(0), np.zeros(lp.shape[0]))
        if lp.hessian is not None and self.is_direct:
            return near_optimum(lp, run, self.settings.seconds(Request()), method.strict)
        answer = call(adapter, lp, run, method)
        if answer.status != Status.OPTIMAL or answer.y is not None or lp.is_mip:
            return answer
        # A solver without duals solves the dual model for them.
        self.solver_gave_duals = False
        if not np.isfinite([lp.row_lower, lp.row_upper]).any():
            return replace(answer, y=np.zeros(lp.shape[0]))
        dual = PricesFromDual(lp, answer)
        return dual.undo(call(adapter, dual.apply(), run, Method()))


def _is_mixed(lp: LP) -> bool:
    """Whether some deviation has a cost and is also in a second row.

    The dual is then no smaller.
    """
    sides = np.r_[lp.elastic.under, lp.elastic.over]
    return bool(lp.cost[sides][np.bincount(lp.matrix.indices, None, lp.shape[1])[sides] > 1].any())
