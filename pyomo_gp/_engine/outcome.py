"""A solver's answer once it has been refined and checked."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_gp._lp.certificate import Certificate
from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._lp.scaling import ScaleFactors


@dataclass(frozen=True, eq=False)
class Outcome(Answer):
    """With a limit as the status, ``x`` may be infeasible. If there is no plan, ``y`` proves it."""

    certificate: Certificate | None = None
    factors: ScaleFactors | None = None
    lp: LP | None = None  # what the certificate is for: without round-off, and perhaps widened
    excess: Array | None = None  # by how much each row was widened, if any was
    route: str = "primal"
    big_ms: Array = field(default_factory=lambda: np.zeros(0, dtype=int))  # rows that have one
    unproved: bool = False  # a gap is left because of tolerances, not because of a limit

    @property
    def is_feasible(self) -> bool:
        return self.certificate is not None and self.certificate.is_feasible
