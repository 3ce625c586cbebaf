"""Is this the only best plan? The methods of a result that search among the others."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from pyomo_gp._engine.cores import usable_cores
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.stages import per_stage
from pyomo_gp._errors import ModelError, SolverError, listing, logger, warn_about_solution
from pyomo_gp._goal_arrays.auxiliaries import settle
from pyomo_gp._lp.problem import Array
from pyomo_gp._problem.progress import as_finished, checked_executor, counter
from pyomo_gp._pyomo_tools.types import Component, Expr
from pyomo_gp._solvers import work
from pyomo_gp._status import Status
from pyomo_gp._studies.optimal_set.alternatives import AlternativeSearch, helper_columns
from pyomo_gp._studies.optimal_set.among import forms_of
from pyomo_gp._studies.optimal_set.problem import GoodPlans, Optima
from pyomo_gp._studies.optimal_set.result import Alternatives
from pyomo_gp._studies.optimal_set.variability import RangeSearch
from pyomo_gp._tables.components import families
from pyomo_gp._tables.display import isolated
from pyomo_gp._tables.plans import Names, plan_tables
from pyomo_gp._tables.result_data import Facts
from pyomo_gp._tables.wording import beside

Tolerance: TypeAlias = float | Sequence[float]
_PARTS_PER_CORE = 2
_SOLVES_FOR_A_TIE = 4  # two to find another plan, and two for a range


@dataclass(frozen=True, eq=False, repr=False)
class Ties(Facts):
    @cached_property
    @public_call()
    def is_unique(self) -> bool:
        """Whether no other values of the host's variables are as good; found when asked for."""
        optima, _ = self._arrays()
        search = AlternativeSearch(optima.within(), ~optima.numeric.symbolic.ours, Run())
        if next(iter(search), None) is None and not search.is_complete:
            raise SolverError("HiGHS is not accurate enough to tell whether this plan is unique.")
        return search.is_complete

    @public_call()
    def find_ranges(
        self,
        among: Iterable[Component | Expr] | None = None,
        *,
        abs_tolerance: Tolerance = 0,
        rel_tolerance: Tolerance = 0,
        time_limit: float | None = None,
        executor: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """What is forced, and what is free to choose, among the plans that are as good.

        Parameters
        ----------
        among
            Vars, linear Expressions and Goals, or members or slices of them. By default, every
            variable.
        abs_tolerance, rel_tolerance
            By how much a plan may be worse on each priority: one number, or one for each. The
            larger of the two applies.
        time_limit
            Seconds for all the solves. An end that was not proved by then, or by Ctrl-C, is NaN.
        executor, progress
            As for ``sweep``.

        Returns
        -------
        DataFrame
            ``value``, ``min`` and ``max``. Each end holds alone: two may not be reached together.
        """
        run, executor = Run(time_limit=time_limit).started(), checked_executor(executor, "highs")
        (optima, names), plans = self._arrays(), self._within(abs_tolerance, rel_tolerance)
        labels, forms, constants = forms_of(among, optima.numeric, names, self._catalogue)
        # Nothing stops the blocks' own columns from rising, so only their least is a true value.
        ours = forms[:, optima.numeric.symbolic.ours]
        has_no_end = np.r_[(ours < 0).sum(axis=1), (ours > 0).sum(axis=1)] > 0
        search = RangeSearch(plans, forms, run)
        search.is_proved |= has_no_end
        with suppress(KeyboardInterrupt):
            search.settle_together()
            _settle_each(search, executor, progress, run)
        low, high = np.where(search.is_proved & ~has_no_end, search.least, np.nan).reshape(2, -1)
        if has_no_end.any():
            loose = itertools.compress(labels, has_no_end.reshape(2, -1).any(axis=0))
            warn_about_solution(
                f"No LP finds the worst value of {listing(loose)}, which is on a peak or on "
                "penalties, so that end is NaN. Ask for its members."
            )
        if not search.is_proved.all():
            logger.warning(
                "%d ends of ranges are not proved, and are NaN.", (~search.is_proved).sum()
            )
        columns = {"value": forms @ optima.x, "min": low, "max": -high}
        table = pd.DataFrame(columns, pd.Index(labels, name="name", dtype=object))
        return table.add(constants, axis="index") + 0.0

    @public_call()
    def find_alternatives(
        self,
        count: int = 5,
        among: Iterable[Component] | None = None,
        *,
        abs_tolerance: Tolerance = 0,
        rel_tolerance: Tolerance = 0,
        time_limit: float | None = None,
        progress: bool = True,
    ) -> Alternatives:
        """A few plans that are as good, each as unlike those before it as is quick to find.

        Parameters
        ----------
        count
            The most plans, with the result's own. With integers, a large one lists them all.
        among
            The Vars, or members or slices of them, in which the plans must differ. By default all
            but those that only follow others, such as whether a room is used.
        abs_tolerance, rel_tolerance, progress
            As for ``find_ranges``.
        time_limit
            Seconds for all the solves. It, or Ctrl-C, returns the plans found so far.

        Returns
        -------
        Alternatives
        """
        if not isinstance(count, Integral) or count < 1:
            raise ModelError(f"count={count!r} is not valid. Give a whole number, 1 or more.")
        run, (optima, names) = Run(time_limit=time_limit).started(), self._arrays()
        numeric, decisions = optima.numeric, self._decisions(among)
        search = AlternativeSearch(self._within(abs_tolerance, rel_tolerance), decisions, run)
        is_stopped = True
        with suppress(KeyboardInterrupt), counter(" plans", None, progress) as bar:
            # One more is sought than is wanted, as only that can show that there is no other.
            for _ in itertools.islice(search, int(count)):
                bar.update()
            is_stopped = not (search.is_complete or run.goes_on())
        xs = [optima.x, *(settle(numeric, x[: len(optima.x)]) for x in search.found[1:count])]
        load = self._loader
        return Alternatives(
            complete=search.is_complete,
            _catalogue=self._catalogue,
            _loader=load and (lambda row: load(xs[row], np.zeros(0), np.zeros(0))),
            _decisions=tuple(
                itertools.compress(names.variables, decisions[~numeric.symbolic.ours])
            ),
            _parties=tuple(name for name in names.mixes if name in (self._context.parties or ())),
            _is_stopped=is_stopped,
            **plan_tables(names, numeric, xs),
        )

    def _arrays(self) -> tuple[Optima, Names]:
        if self._optima is None or self._names is None or self.status == Status.UNCERTIFIED:
            raise ModelError(
                "Other plans can be sought only from a checked plan of a linear or convex "
                "quadratic model, and not from a result that version 0.2 stored. Use gp.solve."
            )
        return self._optima, self._names

    def _within(self, absolute: Tolerance, relative: Tolerance) -> GoodPlans:
        optima, names = self._arrays()
        count = len(names.criteria)
        return optima.within(
            per_stage(absolute, count, "abs_tolerance"), per_stage(relative, count, "rel_tolerance")
        )

    def _decisions(self, among: Iterable[Component] | None) -> Array:
        optima, names = self._arrays()
        numeric, host = optima.numeric, np.flatnonzero(~optima.numeric.symbolic.ours)
        family, in_goals = np.full(len(optima.x), -1), np.zeros(len(optima.x), dtype=bool)
        if among is not None:
            labels, forms, _ = forms_of(among, numeric, names, self._catalogue)
            if others := set(labels) - set(names.variables):
                raise ModelError(f"'{min(others)}' in among= is no variable. Give Vars.")
            return np.bincount(forms.indices, minlength=len(family)) > 0
        columns = pd.Series(host, names.variables)
        for number, own in enumerate(families(self, "variables").values()):
            family[columns[own.labels]] = number
        in_goals[host] = self._context.in_goals
        is_helper = helper_columns(
            numeric.constraints, numeric.symbolic.host_rows, family, in_goals
        )
        return (family >= 0) & ~is_helper

    @cached_property
    @public_call()
    def _tie(self) -> list[str]:
        """A sentence on what could differ in an LP, if the work that printing may take finds it."""
        if self._adviser is None or self.integers_fixed or self.status != Status.OPTIMAL:
            return []
        budget = self._adviser.budget / 4
        if _SOLVES_FOR_A_TIE * work.handling(self._adviser.solutions[-1].lp) > budget:
            return []
        if (optima := self._optima) is None or optima.face is None:
            return []
        plans, host = optima.within(), ~optima.numeric.symbolic.ours
        run = Run().with_budget(budget)
        if (other := next(iter(AlternativeSearch(plans, host, run)), None)) is None:
            return []
        in_goals, differs = self._context.in_goals, plans.differ(plans.x, other)[: len(host)][host]
        first = int(np.argmax(differs * (1 + np.asarray(in_goals))))
        form = sparse.eye_array(len(host), format="csr")[[np.flatnonzero(host)[first]]]
        (low, high), is_proved = RangeSearch(plans, form, run).settle_each((0, 1))
        name, high = isolated(self.variables.index[first]), -high
        ends = (
            beside(a + 0.0, b).replace("inf", "infinity") for a, b in ((low, high), (high, low))
        )
        span = f"{'' if is_proved.all() else 'at least '}from {' to '.join(ends)}"
        differs[first] = False
        more = listing(map(isolated, self.variables.index[differs]), 3)
        return [
            f"Other plans are as good: at no cost, {name} could be anywhere {span}"
            f"{f', and {more} could differ too' if more else ''}. find_ranges() has them all."
        ]


def _settle_each(search: RangeSearch, executor: Any, progress: bool, run: Run) -> None:
    ends = np.flatnonzero(~search.is_proved)
    with counter(" ends", len(ends), progress) as bar:
        if executor is None:
            search.settle_each(ends.tolist(), bar.update)
            return
        parts = [p for p in np.array_split(ends, _PARTS_PER_CORE * usable_cores()) if len(p)]
        futures = {
            executor.submit(search.copy().settle_each, part.tolist()): len(part) for part in parts
        }
        try:
            for future in as_finished(futures, run):
                if future.cancelled() or future.exception() is not None:
                    logger.warning("A worker gave no answer: %r", future)
                    continue
                least, is_proved = future.result()
                search.least = np.minimum(search.least, least)
                search.is_proved |= is_proved
                bar.update(futures[future])
        finally:
            for future in futures:
                future.cancel()
