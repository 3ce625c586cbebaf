"""What was checked, as opposed to what a solver said."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_gp._lp.certificate import Certificate
from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._lp.scaling import ScaleFactors
from pyomo_gp._status import Status
from pyomo_gp._stored import stored


@stored("Outcome")
@dataclass(frozen=True, eq=False)
class Outcome:
    """A refined plan and prices, and what the check found of them.

    With a limit as the status, ``x`` may be infeasible. If there is no plan, ``y`` proves it.
    """

    status: Status
    x: Array | None = None
    y: Array | None = None
    certificate: Certificate | None = None
    lp: LP | None = None  # what the certificate is for: without round-off, and perhaps widened
    bound: float | None = None  # below which no plan with whole numbers lies
    answer: Answer | None = None  # what the solver said
    fault: str = ""  # why that answer was rejected, if the certificate does not tell
    factors: ScaleFactors | None = None
    excess: Array | None = None  # by how much the plan breaks each row as written, if any
    route: str = "primal"
    big_ms: Array = field(default_factory=lambda: np.zeros(0, dtype=int))  # rows that have one
    unproved: bool = False  # a gap is left because of tolerances, not because of a limit

    @property
    def point(self) -> Array:
        assert self.x is not None
        return self.x

    @property
    def prices(self) -> Array:
        assert self.y is not None
        return self.y

    @property
    def message(self) -> str:
        return self.fault or (self.answer.message if self.answer else "")

    @property
    def basis(self) -> Array | None:
        if self.answer:
            return self.answer.basis
        return None

    @property
    def is_feasible(self) -> bool:
        return self.certificate is not None and self.certificate.is_feasible
