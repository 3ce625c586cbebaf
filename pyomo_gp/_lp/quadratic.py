"""Recognise and factorise a convex objective, and find what some equations leave free."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from pyomo_gp._lp.presolve import scaled_matrix
from pyomo_gp._lp.problem import LP, Array, GoesOn
from pyomo_gp._lp.reduction import part_of, spread
from pyomo_gp._lp.scaling import ScaleFactors
from pyomo_gp._tolerances import EXACT, REGULARISATION, ROUND_OFF_IN_SUMS, ROUNDED_HESSIAN

_PROJECTIONS = 4  # each removes what the damping left of the last


def _factorised(matrix: sparse.sparray) -> SuperLU:
    """Pivots stay on the diagonal, which makes it an LDLᵀ factorisation."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def is_convex(hessian: sparse.csr_array, slack: float = ROUNDED_HESSIAN) -> bool:
    """Whether the matrix is positive semidefinite, to within the slack, in any units."""
    diagonal = hessian.diagonal()
    used = np.diff(hessian.indptr) > 0
    if (diagonal[used] <= 0).any():
        return False
    unit = sparse.diags_array(diagonal[used] ** -0.5)
    even = unit @ hessian[used][:, used] @ unit + slack * sparse.eye_array(int(used.sum()))
    try:
        factors = _factorised(even)
    except RuntimeError:
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())


def square_root(hessian: sparse.csr_array) -> sparse.csr_array:
    """A matrix R with R'R = H, so that the objective is a sum of squares; block by block."""
    count, label = connected_components(hessian, directed=False)
    sizes = np.bincount(label, minlength=count)[label]
    diagonal = hessian.diagonal()
    alone = np.flatnonzero((sizes == 1) & (diagonal > 0))
    columns = list(alone[:, None])
    entries = list(np.sqrt(diagonal[alone, None]))
    joined = np.flatnonzero(sizes > 1)
    joined = joined[np.argsort(label[joined], kind="stable")]
    blocks = hessian[joined][:, joined]
    start = 0
    while start < len(joined):
        span = slice(start, start := start + sizes[joined[start]])
        unit = np.sqrt(diagonal[joined[span]])
        values, vectors = np.linalg.eigh(blocks[span, span].toarray() / np.outer(unit, unit))
        for k in np.flatnonzero(values > ROUND_OFF_IN_SUMS):
            columns.append(joined[span])
            entries.append(np.sqrt(values[k]) * vectors[:, k] * unit)
    starts = np.cumsum([0, *map(len, columns)])
    parts = np.concatenate([[], *entries]), np.concatenate([alone[:0], *columns]), starts
    return sparse.csr_array(parts, shape=(len(columns), hessian.shape[1]))


def as_squares(lp: LP) -> tuple[sparse.csr_array, Array, Array]:
    """R, d and c such that the objective is |R x + d|² / 2 + c x, but for a constant.

    The shifts take up the host's linear costs, so that ``(x - 1000) ** 2`` is again near 0.
    """
    if lp.hessian is None:
        return sparse.csr_array((0, lp.shape[1])), np.zeros(0), lp.cost
    root = square_root(lp.hessian)
    shifts = _factorised(root @ root.T).solve(root @ (lp.cost * (lp.miss_sizes == 0)))
    rest = lp.cost - root.T @ shifts
    terms = np.abs(lp.cost) + abs(root.T) @ np.abs(shifts)
    return root, shifts, rest * (np.abs(rest) > EXACT * terms)


def free_direction(lp: LP, factors: ScaleFactors, goes_on: GoesOn) -> Array:
    """A random direction along which the equations and the fixed columns stay satisfied.

    An expression that does not change along it is decided by the equations alone. Without time
    to factorise them, it is any direction, so that nothing seems decided.
    """
    is_live = lp.lower < lp.upper
    is_equation = lp.row_lower == lp.row_upper
    scaled = scaled_matrix(lp.matrix, factors.row, factors.column)
    equations = part_of(scaled, is_equation, is_live)
    height, width = equations.shape
    direction = np.random.default_rng(0).normal(size=width)
    if not (width and goes_on()):
        return spread(direction, is_live) * factors.column
    damping = -REGULARISATION * sparse.eye_array(height)
    system = sparse.block_array([[sparse.eye_array(width), equations.T], [equations, damping]])
    solve = _factorised(system).solve
    for _ in range(_PROJECTIONS):
        direction -= solve(np.r_[np.zeros(width), equations @ direction])[:width]
    return spread(direction, is_live) * factors.column
