"""What a result keeps of its solve, for the studies that go on from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._lp.problem import Array
from pyomo_gp._problem.nonlinear.programme import Programme
from pyomo_gp._solvers.work import SECOND
from pyomo_gp._stored import stored
from pyomo_gp._tables.columns import ResultColumns, result_columns

LEAST_BUDGET = 0.5 * SECOND  # enough for every move of a small model
_LARGEST_BUDGET = 10 * SECOND  # with integers, where a longer search seldom proves more


@stored("Aims")
@dataclass(frozen=True)
class Aims:
    """What was asked of the solve, beyond its objectives."""

    tolerances: tuple[Sequence[float], Sequence[float]] = ((), ())
    is_fair: bool = False
    leximin_slots: Array | None = None


@stored("Declared")
class Declared(NamedTuple):
    """What the arrays do not tell of the variables."""

    domains: Array  # each one's least and greatest value; NaN if it is fixed
    capped: Array  # the goals that have a ``max_miss``
    deviation_names: Mapping[int, str]  # of those goals, by column
    curved_rows: Array = np.zeros(0, dtype=int)  # of which the arrays hold only the tangents


@stored("Solved")
@dataclass(eq=False)
class Solved:
    solutions: Sequence[Solution]  # one for each stage
    declared: Declared
    aims: Aims
    work: float  # that the solve took
    time_limit: float | None  # of the whole solve
    moves_limits: bool  # False if a goal's scale would move with the hard limits
    programme: Programme | None = None  # of a nonlinear model; a pickle leaves it behind

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "programme": None}

    @cached_property
    def last_columns(self) -> ResultColumns:
        return result_columns(self.solutions[-1])

    @cached_property
    def figures(self) -> list[ResultColumns]:
        """Of each stage."""
        return [*map(result_columns, self.solutions[:-1]), self.last_columns]

    @property
    def budget(self) -> float:
        """The work that printing a result may take."""
        if self.solutions[-1].lp.is_mip:
            return max(LEAST_BUDGET, min(self.work / 2, _LARGEST_BUDGET))
        return max(LEAST_BUDGET, self.work)

    def run(self) -> Run:
        """For what is worked out when it is first read. It has as long as the solve had."""
        return Run(time_limit=self.time_limit).started()
