"""Goal programming for Pyomo, with duals that can be trusted and understood."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from pyomo_gp import _old_pickles  # noqa: F401 (lets them load)
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._blocks.variants import Chebyshev, Extended, Level, Network, Weighted
from pyomo_gp._dual import transformation as _transformation  # noqa: F401 (registers gp.dual)
from pyomo_gp._errors import (
    GoalProgrammingError,
    InfeasibleError,
    ModelError,
    SolutionWarning,
    SolverError,
    TableError,
    TableWarning,
    UnboundedError,
)
from pyomo_gp._kinds.between import Between
from pyomo_gp._kinds.one_of import OneOf
from pyomo_gp._kinds.squared import Squared
from pyomo_gp._kinds.unmet import Unmet
from pyomo_gp._peaks.api import largest, smallest
from pyomo_gp._pyomo_tools.scipy_import import import_scipy_alone
from pyomo_gp._status import Status

if TYPE_CHECKING:
    from pyomo_gp import plot
    from pyomo_gp._dual.compare import Comparison, compare_duals
    from pyomo_gp._dual.price_ranges import price_ranges
    from pyomo_gp._lp.certificate import Certificate
    from pyomo_gp._relax.api import Relaxation, relax
    from pyomo_gp._report.data import write_json
    from pyomo_gp._report.page import write_html
    from pyomo_gp._report.workbook import write_xlsx
    from pyomo_gp._solve.api import solve
    from pyomo_gp._solve.report import report
    from pyomo_gp._solve.result import Result
    from pyomo_gp._solve.session import Session
    from pyomo_gp._spreadsheet.read import read_table
    from pyomo_gp._studies.optimal_set.result import Alternatives
    from pyomo_gp._studies.parametric.frontier import Frontier, frontier
    from pyomo_gp._studies.parametric.result import Sweep
    from pyomo_gp._studies.parametric.sweep import sweep
    from pyomo_gp._studies.pareto.api import Pareto, pareto
    from pyomo_gp._studies.pareto.payoff import Payoff, payoff
    from pyomo_gp._studies.tie_breaks.api import Efficiency, check_efficiency

__all__ = [
    "Alternatives",
    "Between",
    "Certificate",
    "Chebyshev",
    "Comparison",
    "Efficiency",
    "Extended",
    "Frontier",
    "Goal",
    "GoalProgrammingError",
    "InfeasibleError",
    "Level",
    "ModelError",
    "Network",
    "OneOf",
    "Pareto",
    "Payoff",
    "Relaxation",
    "Result",
    "Session",
    "SolutionWarning",
    "SolverError",
    "Squared",
    "Status",
    "Sweep",
    "TableError",
    "TableWarning",
    "UnboundedError",
    "Unmet",
    "Weighted",
    "check_efficiency",
    "compare_duals",
    "frontier",
    "largest",
    "pareto",
    "payoff",
    "plot",
    "price_ranges",
    "read_table",
    "relax",
    "report",
    "smallest",
    "solve",
    "sweep",
    "write_html",
    "write_json",
    "write_xlsx",
]

# Loaded on first use: SciPy and pandas take a second, which the blocks and --help do not need.
_LAZY = {
    "_dual.compare": ("Comparison", "compare_duals"),
    "_studies.parametric.frontier": ("Frontier", "frontier"),
    "_studies.pareto.api": ("Pareto", "pareto"),
    "_studies.pareto.payoff": ("Payoff", "payoff"),
    "_dual.price_ranges": ("price_ranges",),
    "_relax.api": ("Relaxation", "relax"),
    "_solve.report": ("report",),
    "_solve.api": ("solve",),
    "_solve.session": ("Session",),
    "_studies.parametric.result": ("Sweep",),
    "_studies.parametric.sweep": ("sweep",),
    "_report.data": ("write_json",),
    "_report.workbook": ("write_xlsx",),
    "_report.page": ("write_html",),
    "_lp.certificate": ("Certificate",),
    "_studies.optimal_set.result": ("Alternatives",),
    "_solve.result": ("Result",),
    "_studies.tie_breaks.api": ("Efficiency", "check_efficiency"),
    "_spreadsheet.read": ("read_table",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in __all__:
            import_scipy_alone()
        if name == "plot":
            return importlib.import_module("pyomo_gp.plot")
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("pyomo-gp")
        for module, names in _LAZY.items():
            if name in names:
                return getattr(importlib.import_module(f"pyomo_gp.{module}"), name)
        raise AttributeError(f"module 'pyomo_gp' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
