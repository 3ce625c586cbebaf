"""The rewrites of a QP, against dense algebra. Later corrections would hide an error in either."""

import numpy as np
import pytest
from models import array_lp, close
from scipy import sparse

from pyomo_gp._lp.least_squares import LeastSquares
from pyomo_gp._lp.problem import Elastic
from pyomo_gp._lp.saddle import SymmetricFactors


@pytest.mark.parametrize(("under", "over", "count"), [(2, 2, 1), (2, 0, 1), (2, 8, 0)])
def test_only_a_goal_with_one_weight_loses_its_deviations(under, over, count):
    lp = array_lp([[1, 1, -1]], [5], [5], [0, 0, 0], hessian=np.diag([0, under, over]))
    object.__setattr__(lp, "elastic", Elastic(*np.array([[0], [1], [2]])))
    assert LeastSquares(lp).count == count


@pytest.mark.parametrize("seed", range(5))
def test_the_symmetric_factors_solve_the_whole_system(seed):
    """Three variables, four goal rows with a squared deviation each, and one hard row."""
    random = np.random.default_rng(seed)
    matrix = np.c_[random.normal(size=(5, 3)), np.eye(5, 4) * random.uniform(1, 2, 4)]
    hessian = np.diag(np.r_[random.uniform(0, 1, 3), random.uniform(1, 3, 4)])
    sides = random.normal(size=12)
    system = np.block([[hessian, matrix.T], [matrix, np.zeros((5, 5))]])
    factors = SymmetricFactors(sparse.csr_array(hessian), sparse.csr_array(matrix))
    close(factors.solve(sides), np.linalg.solve(system, sides), 1e-5)
