"""A solver's answer once it has been cleaned and judged."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_gp._lp.certificate import TOLERANCE, Certificate
from pyomo_gp._lp.problem import Answer, Array
from pyomo_gp._lp.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Outcome(Answer):
    """With a limit as the status, ``x`` may still be infeasible."""

    certificate: Certificate | None = None
    units: Scaling | None = None
    route: str = "primal"
    giants: Array = field(default_factory=lambda: np.zeros(0, dtype=int))  # rows with a big-M
    unproved: bool = False  # the solver's tolerances, and no limit, left a MIP's gap open

    @property
    def is_feasible(self) -> bool:
        return self.certificate is not None and self.certificate.primal_feasibility <= TOLERANCE
