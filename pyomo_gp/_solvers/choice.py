"""The adapter for a solver's name or object."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

from pyomo_gp._solvers.highs import Highs
from pyomo_gp._solvers.records import Options, SolverSpec

if TYPE_CHECKING:
    from pyomo_gp._solvers.through_pyomo import ThroughPyomo

Adapter: TypeAlias = "Highs | ThroughPyomo"


def adapter_for(
    solver: SolverSpec, options: Options | None, tee: bool, is_limited: bool
) -> Adapter:
    if isinstance(solver, str) and solver == "highs":
        return Highs(options, tee, is_limited)
    # Imported late: loading every Pyomo plugin is slow, and HiGHS needs none.
    from pyomo_gp._solvers.pyomo_call import PyomoSolver
    from pyomo_gp._solvers.through_pyomo import ThroughPyomo

    found = PyomoSolver(solver, options, tee)
    if (own := found.as_highs_options()) is not None:
        return Highs(own, found.tee, is_limited)
    return ThroughPyomo(found, is_limited)
