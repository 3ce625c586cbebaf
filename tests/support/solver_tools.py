"""The solvers that the tests run on, and ways to call them without pyomo_gp."""

from contextlib import suppress
from functools import cache

import pyomo.environ as pyo
import pytest

with suppress(ImportError):
    import pyomo_pounce  # noqa: F401 (registers the solver)

CORE = ["highs", "glpk", "cbc"]
WITH_SUFFIX = [*CORE, "appsi_highs", "gurobi_direct"]
EVERY = [*WITH_SUFFIX, "scip_direct"]


@cache
def _is_available(name):
    return name in pyo.SolverFactory and bool(
        pyo.SolverFactory(name).available(exception_flag=False)
    )


def need(name):
    if not _is_available(name):
        pytest.skip(f"{name} is not installed")
    return name


def solve_plainly(m, solver="highs", duals=False):
    """Return the optimum."""
    if duals and m.component("dual") is None:
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


class Faulty:
    """HiGHS, except that ``fault(model, results)`` is applied from the nth solve on."""

    name = "faulty"

    def __init__(self, fault, nth=1):
        self.fault, self.nth, self.calls, self.options = fault, nth, 0, {}

    def solve(self, model, **keywords):
        self.calls += 1
        results = pyo.SolverFactory("highs").solve(model, **keywords)
        if self.calls >= self.nth:
            self.fault(model, results)
        return results


def raising(error):
    def fault(model, results):
        raise error

    return fault
