"""Count a solve's work, so that a budget does not depend on the machine or its load.

The unit is about a microsecond of a present-day core. The rates were fitted to the benchmarks'
applications, and are right to within a factor of about three.
"""

from pyomo_gp._lp.problem import LP

SECOND = 1e6


def handling(lp: LP) -> float:
    """To presolve a problem, and to check its answer."""
    return 3000 + 0.25 * (lp.matrix.nnz + sum(lp.shape))


def pivoting(lp: LP, pivots: int) -> float:
    if lp.is_mip:  # its presolve, cuts and heuristics come on top
        return 3000 + 20 * lp.matrix.nnz + pivots * (120 + 0.015 * lp.matrix.nnz)
    return 0.5 * lp.matrix.nnz + pivots * (10 + 0.001 * lp.matrix.nnz + 0.005 * lp.long_entries)


def glancing(lp: LP, glances: int) -> float:
    """While it searches a MIP, HiGHS tells no pivots; it calls back after each cut or node."""
    return glances * (300 + 5 * lp.matrix.nnz)


def interior(lp: LP, iterations: int) -> float:
    entries = lp.matrix.nnz + (0 if lp.hessian is None else lp.hessian.nnz)
    return iterations * (30 + 0.3 * entries)
