"""Is this the only best plan? The searches among the others."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pyomo_gp._engine.cores import usable_cores
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.stages import per_stage
from pyomo_gp._errors import ModelError, SolverError, listing, logger, warn_about_solution
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._lp.problem import Array
from pyomo_gp._problem.executors import answers_of, checked_executor
from pyomo_gp._problem.progress import counter
from pyomo_gp._pyomo_tools.types import Component
from pyomo_gp._studies.optimal_set.alternatives import AlternativeSearch, helper_columns
from pyomo_gp._studies.optimal_set.among import forms_of
from pyomo_gp._studies.optimal_set.problem import GoodPlans, Optima
from pyomo_gp._studies.optimal_set.result import Alternatives
from pyomo_gp._studies.optimal_set.variability import RangeSearch
from pyomo_gp._tables.components import catalogue, context, families, loader
from pyomo_gp._tables.plans import Names, plan_tables
from pyomo_gp._tables.result_data import ResultData

Tolerance: TypeAlias = float | Sequence[float]
Tolerances: TypeAlias = tuple[Tolerance, Tolerance]
"""The absolute one, and the relative."""
_PARTS_PER_CORE = 2


@dataclass(frozen=True, eq=False)
class OptimalSet:
    """The plans that are as good as a result's own, under that result's names."""

    result: ResultData
    optima: Optima
    names: Names

    def is_one_plan(self, run: Run) -> bool:
        search = AlternativeSearch(
            self.optima.within(), ~self.optima.numeric.symbolic.is_auxiliary, run
        )
        if next(iter(search), None) is not None or search.is_complete:
            return search.is_complete
        if not run.goes_on():
            raise SolverError(
                "The solve's time limit also ended the search for another plan. Use "
                "find_alternatives(2, time_limit=...)."
            )
        raise SolverError("HiGHS is not accurate enough to tell whether this plan is unique.")

    def ranges(
        self, among: Any, tolerances: Tolerances, run: Run, executor: Any, progress: bool
    ) -> pd.DataFrame:
        optima = self.optima
        executor = checked_executor(executor, "highs")
        plans = self._within(tolerances)
        labels, forms, constants = forms_of(
            among, optima.numeric, self.names, catalogue(self.result)
        )
        # Nothing stops the blocks' own columns from rising, so only their least is a true value.
        is_auxiliary = forms[:, optima.numeric.symbolic.is_auxiliary]
        has_no_end = np.r_[(is_auxiliary < 0).sum(axis=1), (is_auxiliary > 0).sum(axis=1)] > 0
        search = RangeSearch(plans, forms, run)
        search.is_proved |= has_no_end
        with suppress(KeyboardInterrupt):
            search.prove_together()
            _prove_each(search, executor, progress, run)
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

    def alternatives(
        self, count: int, among: Any, tolerances: Tolerances, run: Run, progress: bool
    ) -> Alternatives:
        if not isinstance(count, Integral) or count < 1:
            raise ModelError(f"count={count!r} is not valid. Give a whole number, 1 or more.")
        optima = self.optima
        names = self.names
        numeric = optima.numeric
        decisions = self._decisions(among)
        search = AlternativeSearch(self._within(tolerances), decisions, run)
        is_stopped = True
        with suppress(KeyboardInterrupt), counter(" plans", None, progress) as bar:
            # One more is sought than is wanted, as only that can show that there is no other.
            for _ in itertools.islice(search, int(count)):
                bar.update()
            is_stopped = not (search.is_complete or run.goes_on())
        xs = [
            optima.x,
            *(recompute_auxiliaries(numeric, x[: len(optima.x)]) for x in search.found[1:count]),
        ]
        load = loader(self.result)
        return Alternatives(
            complete=search.is_complete,
            _catalogue=catalogue(self.result),
            _loader=load and (lambda row: load(xs[row], np.zeros(0), np.zeros(0))),
            _decisions=tuple(
                itertools.compress(names.variables, decisions[~numeric.symbolic.is_auxiliary])
            ),
            _parties=tuple(
                name for name in names.achievements if name in (context(self.result).parties or ())
            ),
            _is_stopped=is_stopped,
            **plan_tables(names, [numeric] * len(xs), xs),
        )

    def _within(self, tolerances: Tolerances) -> GoodPlans:
        count = len(self.names.criteria)
        absolute = per_stage(tolerances[0], count, "abs_tolerance")
        relative = per_stage(tolerances[1], count, "rel_tolerance")
        return self.optima.within(absolute, relative)

    def _decisions(self, among: Iterable[Component] | None) -> Array:
        optima = self.optima
        names = self.names
        numeric = optima.numeric
        host = np.flatnonzero(~optima.numeric.symbolic.is_auxiliary)
        family = np.full(len(optima.x), -1)
        in_goals = np.zeros(len(optima.x), dtype=bool)
        if among is not None:
            labels, forms, _ = forms_of(among, numeric, names, catalogue(self.result))
            if others := set(labels) - set(names.variables):
                raise ModelError(f"'{min(others)}' in among= is no variable. Give Vars.")
            return np.bincount(forms.indices, minlength=len(family)) > 0
        columns = pd.Series(host, names.variables)
        for number, own in enumerate(families(self.result, "variables").values()):
            family[columns[own.labels]] = number
        in_goals[host] = context(self.result).in_goals
        is_helper = helper_columns(
            numeric.constraints, numeric.symbolic.host_rows, family, in_goals
        )
        return (family >= 0) & ~is_helper


def _prove_each(search: RangeSearch, executor: Any, progress: bool, run: Run) -> None:
    ends = np.flatnonzero(~search.is_proved)
    with counter(" ends", len(ends), progress) as bar:
        if executor is None:
            search.prove_each(ends.tolist(), bar.update)
            return
        parts = [p for p in np.array_split(ends, _PARTS_PER_CORE * usable_cores()) if len(p)]
        calls = (partial(search.copy().prove_each, part.tolist()) for part in parts)
        for position, answer in answers_of(executor, calls, run):
            if isinstance(answer, BaseException):
                logger.warning("A worker gave no answer: %r", answer)
                continue
            least, is_proved = answer
            search.least = np.minimum(search.least, least)
            search.is_proved |= is_proved
            bar.update(len(parts[position]))
