"""The loop that makes one attempt after another at a problem, until an answer passes its check."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_gp._engine.attempts import ATTEMPTS, Search
from pyomo_gp._engine.continuous import ContinuousSearch, WarmStart
from pyomo_gp._engine.integers import IntegerSearch
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.rounded_data import as_meant
from pyomo_gp._engine.routes import Routes
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.problem import BASIC, LP, Array, quiet_underflow
from pyomo_gp._lp.proofs import contradictions
from pyomo_gp._lp.rounding import has_rounded_hard_rows
from pyomo_gp._solvers import work
from pyomo_gp._status import STOPPED, Status

_ROUNDED = "the rounded data"


class Optimiser:
    """Solves one problem, or related ones in turn with the scale factors and basis carried over.

    Without ``diagnoses`` it takes each problem to have an optimum, and each number to be exact.
    With ``keeps_basis``, the basis is also carried over where presolve leaves another shape.
    """

    def __init__(self, run: Run, diagnoses: bool = True, keeps_basis: bool = False) -> None:
        self.run = run
        self.routes = Routes(run, keeps_basis)
        self._diagnoses = diagnoses
        self._warm = WarmStart(keeps_basis=keeps_basis)
        self._pricer: Optimiser | None = None

    def resume(self, run: Run) -> None:
        """Go on in another run, with the same solver and options."""
        self.run = run
        if self._pricer is not None:
            self._pricer.resume(self._for_prices())

    def insert_rows(self, position: int, count: int) -> None:
        """The next problem has more rows. The basis stays one, with their slacks in it."""
        if self._warm.basis is not None:
            self._warm.basis = np.insert(self._warm.basis, [position] * count, BASIC)

    def _for_prices(self) -> Run:
        return self.run.for_("the prices, with the integers fixed").to_the_end()

    def start_from(self, outcome: Outcome) -> None:
        """Take the scale factors and the basis of a problem with the shape of the next one."""
        self._warm.outcome = outcome

    @quiet_underflow()
    def solve(self, lp: LP, run: Run | None = None, is_feasible: bool = False) -> Outcome:
        """``run`` may be a part of the optimiser's own. ``is_feasible`` if a plan is known."""
        run = run or self.run
        try:
            if lp.is_mip and self._diagnoses and has_rounded_hard_rows(lp):
                return self._with_rounded_integers(lp, run, is_feasible)
            outcome = self._by_attempts(lp, run, is_feasible)
            if lp.is_mip or not self._diagnoses:
                return outcome
            return as_meant(lp, outcome, lambda other: self._helper(run).solve(other))
        except KeyboardInterrupt as interrupt:
            if not is_feasible:
                raise
            run.keep_best_after(interrupt)
            return Outcome(Status.FEASIBLE)

    def _by_attempts(self, lp: LP, run: Run, is_feasible: bool) -> Outcome:
        if any(contradictions(lp)):
            return Outcome(Status.INFEASIBLE)
        if (ending := run.ending) is not None:
            return Outcome(ending)
        run.journal.work += work.handling(lp)
        search = self._search(lp, run, is_feasible)
        for attempt in ATTEMPTS:
            if not search.is_decided and search.suits(attempt):
                search.make(attempt, replace(run, attempt=attempt.name))
        return search.outcome()

    def _with_rounded_integers(self, lp: LP, run: Run, is_feasible: bool) -> Outcome:
        """Only prices show whether rounding decides, so ask the problem without its integers.

        The search comes first: if it uses up the time, it has made no claim that needs a check.
        """
        exact = self._by_attempts(lp, run, is_feasible)
        if exact.status in STOPPED and not exact.unproved:
            return exact
        relaxed = Optimiser(run.on_highs(_ROUNDED).in_overtime()).solve(lp.relaxed())
        if relaxed.excess is None or relaxed.lp is None:
            return exact
        meant = relaxed.lp
        lp = replace(lp, matrix=meant.matrix, row_lower=meant.row_lower, row_upper=meant.row_upper)
        found = self._by_attempts(lp, run, is_feasible)
        if found.status in STOPPED and not found.is_feasible and exact.is_feasible:
            return replace(exact, status=found.status, bound=None)
        return replace(found, excess=relaxed.excess)

    @staticmethod
    def _helper(run: Run) -> Optimiser:
        return Optimiser(run.on_highs(_ROUNDED), diagnoses=False)

    def _search(self, lp: LP, run: Run, is_feasible: bool) -> Search:
        def judge(diagnoses: bool = False) -> Callable[[LP], Outcome]:
            proving = run.on_highs("the proof that there is no optimum").in_overtime()
            return Optimiser(replace(proving, route="primal"), diagnoses).solve

        if lp.is_mip:
            return IntegerSearch(lp, self.routes, self.price, lambda lp: judge(True)(lp))
        wanted = judge if self._diagnoses else None
        return ContinuousSearch(lp, self.routes, run, self._warm, wanted, is_feasible)

    def price(self, lp: LP, x: Array) -> Outcome:
        """Solve the LP that is left when the integers are fixed as in ``x``."""
        if self._pricer is None:
            self._pricer = Optimiser(self._for_prices())
        return self._pricer.solve(lp.with_integers_fixed(x))

    @property
    def solver_gave_duals(self) -> bool:
        return (self._pricer or self).routes.solver_gave_duals
