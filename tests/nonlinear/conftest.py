import pytest
from solver_tools import need

LOCAL = ["ipopt", "pounce"]


@pytest.fixture(params=[LOCAL[0], pytest.param(LOCAL[1], marks=pytest.mark.slow)])
def local(request):
    return need(request.param)


@pytest.fixture(params=["ipopt", pytest.param("pounce", marks=pytest.mark.slow), "scip_direct"])
def curved(request):
    """A solver of nonlinear models, local or global."""
    return need(request.param)
