"""Recognise a convex objective, and take an interior point to the exact optimum beside it."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from pyomo_gp._lp.problem import LP, Answer, Array, finite_or_zero

_ROUNDS = 12
_DAMPING = 1e-8  # keeps a singular system solvable, and its solution near the point


def _factorised(matrix: sparse.sparray) -> SuperLU:
    """Pivots stay on the diagonal, which makes it an LDLᵀ factorisation."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def is_convex(hessian: sparse.csr_array) -> bool:
    """Whether the matrix is positive semidefinite, to rounding, in any units."""
    diagonal, used = hessian.diagonal(), np.diff(hessian.indptr) > 0
    if (diagonal[used] <= 0).any():
        return False
    unit = sparse.diags_array(diagonal[used] ** -0.5)
    even = unit @ hessian[used][:, used] @ unit + 1e-9 * sparse.eye_array(int(used.sum()))
    try:
        factors = _factorised(even)
    except RuntimeError:
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())


def free_direction(equations: sparse.csr_array) -> Array:
    """A random direction that keeps some well-scaled equations; what they fix does not move."""
    height, width = equations.shape
    damping = -1e-10 * sparse.eye_array(height)
    system = sparse.block_array([[sparse.eye_array(width), equations.T], [equations, damping]])
    factors, direction = _factorised(system), np.random.default_rng(0).normal(size=width)
    for _ in range(4):
        direction -= factors.solve(np.r_[np.zeros(width), equations @ direction])[:width]
    return direction


def pressed(values: Array, prices: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Which are held at their lower bound, and which at their upper: price outweighs slack."""
    at_lower = (prices > values - lower) | (lower == upper)
    return at_lower, (-prices > upper - values) & ~at_lower


def finished(lp: LP, answer: Answer) -> Answer:
    """Solve the optimality conditions of a scaled QP on the bounds that seem to hold."""
    assert lp.hessian is not None
    x, y, matrix, last, best = answer.point, answer.prices, lp.matrix, None, (np.inf, answer)
    reduced = lp.gradient(x) - matrix.T @ y
    for _ in range(_ROUNDS):
        low, high = pressed(x, reduced, lp.lower, lp.upper)
        row_low, row_high = pressed(matrix @ x, y, lp.row_lower, lp.row_upper)
        guess = np.concatenate([low, high, row_low, row_high])
        if last is not None and np.array_equal(guess, last):
            break
        last, free, rows = guess, ~(low | high), row_low | row_high
        x, y = np.where(low, lp.lower, np.where(high, lp.upper, x)), y * rows
        inner, bounds = matrix[rows][:, free], np.where(row_low, lp.row_lower, lp.row_upper)[rows]
        count, height = int(free.sum()), int(rows.sum())
        if count + height:
            curves, corner = lp.hessian[free][:, free], sparse.csr_array((height, height))
            system = sparse.block_array([[curves, inner.T], [inner, corner]])
            damping = sparse.diags_array(np.repeat([_DAMPING, -_DAMPING], [count, height]))
            try:
                factors = _factorised(system + damping)
            except RuntimeError:
                break
            for _ in range(10):
                residual = np.r_[(matrix.T @ y - lp.gradient(x))[free], bounds - (matrix @ x)[rows]]
                step = factors.solve(residual)
                x[free] += step[:count]
                y[rows] -= step[count:]
        reduced = lp.gradient(x) - matrix.T @ y
        if (error := _error(lp, x, y, reduced)) < best[0]:
            best = error, replace(answer, x=x.copy(), y=y.copy())
        if not error > 1e-12:
            break
        reduced = np.where(free, 0.0, reduced)
    return best[1] if best[0] < 1e-5 else answer


def _error(lp: LP, x: Array, y: Array, reduced: Array) -> float:
    """The largest violation of any condition, against the size of its terms or 1."""
    errors, sizes = [], lp.sizes
    for values, prices, lower, upper, size, price_size in (
        (x, reduced, lp.lower, lp.upper, np.abs(x), lp.cost_terms(x) + lp.by_column[1] @ np.abs(y)),
        (lp.matrix @ x, y, lp.row_lower, lp.row_upper, sizes @ np.abs(x), np.abs(y)),
    ):
        outside = np.maximum(lower - values, values - upper) / (1 + size)
        slack = np.where(prices > 0, values - lower, upper - values) / (1 + size)
        errors += [finite_or_zero(outside), np.minimum(np.abs(prices) / (1 + price_size), slack)]
    return float(np.concatenate(errors).max(initial=0.0))
