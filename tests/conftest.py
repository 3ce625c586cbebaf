import gc
import os
import re

import pytest
from hypothesis import HealthCheck, Phase, is_hypothesis_test, settings
from solver_tools import CORE, EVERY, WITH_SUFFIX, need

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which have a core each

OUTSIDE_DATA = {
    "NETLIB_DIR": "test_netlib.py",
    "QP_DIR": "test_maros_and_meszaros",
    "APPLICATIONS_DIR": "test_a_published_front",
}

SLOW = "|".join(
    [
        r"\[.*(glpk|gurobi|cbc|cplex|xpress|scip|ipopt|pounce)",
        r"(best_plan_found|test_ctrl_c)\[appsi",
        r"blocks\[(reports|nonlinear)|examples\[(energy_year|power_flow)|dask_cluster|firefox",
    ]
)

_shared = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile(
    "quick", max_examples=6, derandomize=True, phases=[Phase.explicit, Phase.generate], **_shared
)
settings.register_profile("thorough", max_examples=300, **_shared)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(params=CORE)
def solver(request):
    return need(request.param)


@pytest.fixture(params=EVERY)
def any_solver(request):
    return need(request.param)


@pytest.fixture(params=WITH_SUFFIX)
def suffix_solver(request):
    return need(request.param)


def _is_a_long_repeat(item):
    """Of a random test or of Netlib, on a solver that is started anew for every solve."""
    is_random = is_hypothesis_test(item.obj)
    is_again = re.search(r"\[.*(glpk|cbc)", item.nodeid)
    return (is_random and is_again) or "no_mismatch[cbc" in item.nodeid


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Outside data, further solvers and other programs take as long as all the rest."""
    for variable, tests in OUTSIDE_DATA.items():
        for item in [item for item in items if tests in item.nodeid]:
            item.add_marker(pytest.mark.slow)
            if variable not in os.environ:
                items.remove(item)
    if os.environ.get("HYPOTHESIS_PROFILE") != "thorough":
        items[:] = [item for item in items if not _is_a_long_repeat(item)]
    for item in items:
        if re.search(SLOW, item.nodeid) or "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where everything is installed, a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("FORBID_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


def pytest_collection_finish():
    """All that is imported stays, so the garbage collector need not go through it again."""
    gc.freeze()
    gc.set_threshold(50_000)
