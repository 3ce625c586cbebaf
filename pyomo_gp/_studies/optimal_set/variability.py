"""The least and the greatest value of some linear forms over all good plans.

This is flux variability analysis (Gudmundsson and Thiele, 2010): each solve starts from the last,
and every plan that is found counts for all the forms.
"""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.quick import quick_optimum
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.parallel_rows import MergedRows
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import LP, Array, magnitudes, with_data
from pyomo_gp._lp.quadratic import free_direction
from pyomo_gp._lp.reduction import spread
from pyomo_gp._solvers.highs import Highs
from pyomo_gp._status import Status
from pyomo_gp._studies.optimal_set.problem import GoodPlans
from pyomo_gp._tolerances import ROUND_OFF_IN_SUMS


class RangeSearch:
    """An end is the least of a form: the given ones come first, and then their negatives.

    ``least`` is what some plan has shown, and ``is_proved`` says that no plan goes further.
    """

    def __init__(self, plans: GoodPlans, forms: sparse.csr_array, run: Run) -> None:
        self._plans = plans
        self._run = run.for_("a range")
        lp = plans.lp
        self._forms = sparse.csr_array(sparse.vstack([forms, -forms], format="csr"))
        self._forms.resize(2 * forms.shape[0], lp.shape[1])
        self._forms.eliminate_zeros()
        data = self._forms.data
        columns = self._forms.indices
        self._small: LP | None = None
        lower, upper = self._shrink()
        ends = np.where(data > 0, lower[columns], upper[columns])
        self._floor = with_data(self._forms, data * ends).sum(axis=1)
        self._size = magnitudes(self._forms) @ plans.sizes
        self._noise = ROUND_OFF_IN_SUMS * self._size
        self.least = self._forms @ plans.x
        self.is_proved = self.least <= self._floor + self._noise

    def copy(self) -> "RangeSearch":
        """For a worker, which makes its own solver."""
        other = copy.copy(self)
        other.least = self.least.copy()
        other.is_proved = self.is_proved.copy()
        for name in ("_optimiser", "_highs"):
            vars(other).pop(name, None)
        return other

    def prove_together(self) -> None:
        """Those that the equations decide, and those that no plan moves off the other bound."""
        lp = self._plans.lp
        forms = self._forms
        direction = free_direction(lp, presolve(lp).factors, self._run.goes_on)
        self.is_proved |= np.abs(forms @ direction) <= self._noise
        top = -np.roll(self._floor, len(self.least) // 2)
        half = np.arange(len(self.least))
        for side in np.array_split(half, 2):
            while (
                len(group := side[~self.is_proved[side] & (self.least >= top - self._noise)[side]])
                > 1
            ):
                before = self.least[group]
                if self._push((1 / self._size[group]) @ forms[group]) != Status.OPTIMAL:
                    break
                self.is_proved[group] |= (self.least[group] >= before - self._noise[group]).all()

    def prove_each(
        self, ends: Iterable[int], tell: Callable[[], object] = bool
    ) -> tuple[Array, Array]:
        forms = self._forms
        for end in ends:
            if not self.is_proved[end] and self._run.goes_on():
                span = slice(*forms.indptr[end : end + 2])
                status = self._push(
                    np.bincount(forms.indices[span], forms.data[span], forms.shape[1])
                )
                if status == Status.UNBOUNDED:
                    self.least[end] = -np.inf
                self.is_proved[end] |= status in (Status.OPTIMAL, Status.UNBOUNDED)
            tell()
        return self.least, self.is_proved

    def _push(self, cost: Array) -> Status:
        plans = self._plans
        status = Status.OPTIMAL
        if (x := self._from_the_last(cost)) is None:
            lp = replace(plans.lp.with_cost(cost), start=plans.x if plans.lp.is_mip else None)
            outcome = plans.solve(lp, self._optimiser, self._run)
            if not outcome.is_feasible:
                return outcome.status
            x = outcome.point
            status = outcome.status
        self.least = np.minimum(self.least, self._forms @ x)
        self.is_proved |= self.least <= self._floor + self._noise
        return status

    @cached_property
    def _optimiser(self) -> Optimiser:
        return Optimiser(replace(self._run, is_study=True))

    @cached_property
    def _highs(self) -> Highs:
        return Highs()

    def _from_the_last(self, cost: Array) -> Array | None:
        """None if a few pivots do not give a checked answer."""
        if self._small is None or not (scaled := (cost * self._factors)[self._kept]).any():
            return None
        lp = self._small.with_cost(scaled / np.abs(scaled).max())
        own = self._plans.lp
        x = quick_optimum(self._highs, lp, self._run, "primal")
        if x is None:
            return None
        return np.clip(
            spread(x, self._kept) * self._factors + own.fixed_values, own.lower, own.upper
        )

    def _shrink(self) -> tuple[Array, Array]:
        """Scale an LP once for all ends. Return its columns' bounds, with those that rows imply."""
        lp = self._plans.lp
        is_used = np.bincount(self._forms.indices, None, self._forms.shape[1]) > 0
        lower = lp.lower.copy()
        upper = lp.upper.copy()
        if not (lp.is_mip or self._plans.squares):
            # With a cost, no column of a form is left out.
            problem = presolve(lp.with_cost(is_used / self._plans.sizes))
            merged = MergedRows(problem.scaled)
            self._factors = problem.factors.column
            self._small = merged.apply()
            self._kept = problem.reduction.columns.copy()
            self._kept[self._kept] = merged.columns
            kept = self._kept
            factors = self._factors[self._kept]
            lower[kept] = np.maximum(lower[kept], self._small.lower * factors)
            upper[kept] = np.minimum(upper[kept], self._small.upper * factors)
        return lower, upper
