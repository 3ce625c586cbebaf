"""Factorise the optimality conditions ``[[H, A'], [A, 0]]`` of a QP as a symmetric system.

A squared deviation has one entry, so it is eliminated by hand, which gives its row a diagonal of
its own. Such rows are then added into H where that stays sparse, and LDL' does the rest.
"""

import numpy as np
import qdldl
from scipy import sparse

from pyomo_gp._lp.least_squares import gram, worth_squaring
from pyomo_gp._lp.problem import Array
from pyomo_gp._lp.reduction import part_of
from pyomo_gp._tolerances import REGULARISATION


class SymmetricFactors:
    """Of the system with ``REGULARISATION`` added to H, and taken from the other diagonal."""

    def __init__(self, corner: sparse.csr_array, matrix: sparse.csr_array) -> None:
        every_row = np.ones(matrix.shape[0], dtype=bool)
        diagonal = corner.diagonal()
        self._alone = alone = (np.diff(corner.indptr) == 1) & (diagonal > 0)
        alone &= np.bincount(matrix.indices, minlength=len(alone)) == 1
        self._pivots = diagonal[alone] + REGULARISATION
        self._singles = part_of(matrix, every_row, alone)
        rest = part_of(matrix, every_row, ~alone)
        # Eliminating a column d gives its row the diagonal -a_d^2 / H_dd.
        own = self._singles.power(2) @ (1 / self._pivots)
        self._goes = goes = own > 0
        goes[goes] = worth_squaring(rest[goes])
        self._softness = (own + REGULARISATION)[goes]
        self._gone = rest[goes]
        # Eliminating such a row r in turn adds a_r a_r' / softness_r to H.
        top = part_of(corner, ~alone, ~alone) + gram(self._gone, 1 / self._softness)
        top = top + REGULARISATION * sparse.eye_array(top.shape[0])
        bottom = sparse.diags_array(-(own + REGULARISATION)[~goes])
        system = sparse.block_array([[sparse.triu(top), rest[~goes].T], [None, bottom]])
        if system.nnz:
            self._factors = qdldl.Solver(sparse.csc_matrix(system), upper=True)
        else:
            self._factors = None

    def solve(self, sides: Array) -> Array:
        alone = self._alone
        goes = self._goes
        of_columns, of_rows = np.split(sides, [len(alone)])
        of_rows = of_rows - self._singles @ (of_columns[alone] / self._pivots)
        top = of_columns[~alone] + self._gone.T @ (of_rows[goes] / self._softness)
        inner = np.r_[top, of_rows[~goes]]
        if self._factors:
            inner = self._factors.solve(inner)
        x = np.zeros(len(alone))
        y = np.zeros(len(goes))
        x[~alone], y[~goes] = np.split(inner, [len(top)])
        # Back substitution: y_r = (a_r x - b_r) / softness_r, and x_d = (c_d - a_d y_r) / H_dd.
        y[goes] = (self._gone @ x[~alone] - of_rows[goes]) / self._softness
        x[alone] = (of_columns[alone] - self._singles.T @ y) / self._pivots
        return np.r_[x, y]
