"""Find the efficient plans of several criteria. Only arrays go in and out, so any process can help.

Each search is a generator. It yields a list of problems, is sent what they found, and returns
whether its front is complete.
"""

from __future__ import annotations

import itertools
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import worst_status
from pyomo_gp._engine.stages import BestFoundStages, NoPlan, each_stage
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array, inner
from pyomo_gp._status import Status
from pyomo_gp._tolerances import GAP


class Scalarisation(NamedTuple):
    """Minimise each row of ``weights`` on the criteria in turn, with each at most its limit.

    With a ``direction``, the limits first move along it as far as they can.
    """

    weights: Array
    limits: Array | None = None
    direction: Array | None = None
    start: Array | None = None


class FrontPoint(NamedTuple):
    status: Status
    x: Array = np.zeros(0)
    values: Array = np.zeros(0)  # of the criteria as minimised, without their constants
    sizes: Array = np.zeros(0)  # of their terms
    stage: int = 0  # the one that found no plan
    rates: Array | None = None  # weights on the criteria whose sum is level there, if known

    @property
    def has_plan(self) -> bool:
        return bool(len(self.values))


FrontSearch: TypeAlias = Generator[list[Scalarisation], list[FrontPoint], bool]


@dataclass(frozen=True, eq=False)
class Criteria:
    """A model whose objectives are the criteria."""

    numeric: NumericModel
    run: Run

    def solve(self, scalarisation: Scalarisation, share: float = 1.0) -> FrontPoint:
        numeric = self.numeric
        width = self.numeric.constraints.shape[1]
        lp = numeric.constraints
        costs = scalarisation.weights @ numeric.costs
        hessians = [_combined(numeric, weights) for weights in scalarisation.weights]
        if scalarisation.limits is not None and scalarisation.direction is not None:
            # min t subject to criteria - t * direction <= limits
            rows = np.c_[numeric.costs.toarray(), -scalarisation.direction]
            lp = lp.with_columns(1, -np.inf).with_rows(rows, upper=scalarisation.limits)
            costs = np.r_[np.eye(1, width + 1, width), np.c_[costs, np.zeros(len(costs))]]
            hessians = [None, *hessians]
        elif scalarisation.limits is not None:
            lp = lp.with_rows(numeric.costs, upper=scalarisation.limits)
        asked = numeric.with_constraints(lp).with_costs(costs, hessians)
        stages = BestFoundStages(asked, Optimiser(self.run.share(share)))
        stages.start = scalarisation.start if lp.is_mip else None
        try:
            solutions = list(each_stage(stages))
        except NoPlan as failure:
            return FrontPoint(failure.outcome.status, stage=failure.stage)
        # A criterion may reward a deviation, and then needs it as the solver left it.
        raw = solutions[-1].x[:width]
        objectives = [numeric.lp(k) for k in range(len(numeric.signs))]
        x = recompute_auxiliaries(numeric, raw)
        sizes = np.array([inner(lp.cost_terms(raw), np.abs(raw)) for lp in objectives])
        if (np.array([lp.change(raw, x) for lp in objectives]) > GAP * sizes).any():
            x = raw
        return FrontPoint(
            worst_status(solutions), x, np.array([lp.value(x) for lp in objectives]), sizes
        )


def _combined(numeric: NumericModel, weights: Array) -> sparse.csr_array | None:
    parts = [w * h for w, h in zip(weights, numeric.hessians, strict=True) if w and h is not None]
    if parts:
        return sum(parts[1:], parts[0])
    return None


def extremes(count: int) -> list[Scalarisation]:
    """Each criterion first, and then the others in order."""
    unit = np.eye(count)
    return [Scalarisation(unit[[k, *(j for j in range(count) if j != k)]]) for k in range(count)]


def distinct(values: Array, noise: Array) -> Array:
    """The positions of the points that none dominates, each once, in ascending order.

    ``noise`` is what each criterion may differ by and still be the same: in all points, or in each.
    """
    noise = np.broadcast_to(noise, values.shape)
    kept: list[int] = []
    for position in np.lexsort(values.T[::-1]).tolist():
        slack = np.maximum(noise[kept], noise[position])
        if not (values[kept] <= values[position] + slack).all(axis=1).any():
            is_beaten = (values[position] <= values[kept] + slack).all(axis=1)
            kept = [*itertools.compress(kept, ~is_beaten), position]
    return np.array(kept, dtype=int)
