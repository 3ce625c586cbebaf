"""Solve a wide LP on HiGHS with few of its optional columns, adding those that prove useful.

The optional columns of a compact dual are the bound rows of its goals, and only the worst-off
goals' rows bind.
"""

from dataclasses import replace

import numpy as np

from pyomo_gp._engine.calls import call
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._lp.refine import refined
from pyomo_gp._solvers.highs import Highs, Method
from pyomo_gp._status import Status

_BATCH = 1000
_ROWS_PER_ENTRANT = 5  # a round costs more in a tall problem, so it lets more columns in
_ROUNDS_TO_DOUBLE = 8  # which bounds the number of rounds
_LEAST_MERIT = 1e-9  # of a column that enters; HiGHS itself would overlook a hundred times this


class Sifter:
    """Keeps the columns that it has let in for the next LP of the same shape."""

    def __init__(self, highs: Highs) -> None:
        self._highs = highs
        self._columns = np.zeros(0, dtype=int)
        self._source: LP | None = None

    def solve(self, lp: LP, optional: Array, run: Run, method: Method) -> Answer:
        """``optional`` marks columns in (-inf, 0] that may be left at 0."""
        source = self._source
        # Columns fixed at 0 would only slow each iteration; one stays, as HiGHS skips an empty LP.
        live = (lp.lower != 0) | (lp.upper != 0) | (np.arange(lp.shape[1]) == 0)
        if source is None or source.shape != lp.shape:
            self._columns = np.flatnonzero(live & (~optional | (optional.sum() <= _BATCH)))
        missing = live & ~optional
        missing[self._columns] = False
        if source is None or source.matrix is not lp.matrix or missing.any():
            self._columns = np.concatenate([self._columns, np.flatnonzero(missing)])
            self._by_column = lp.matrix.tocsc()
            self._transposed = self._by_column.T
            self._matrix = self._by_column[:, self._columns].tocsr()
        self._source = lp
        # With nothing but optional columns free to move, the primal simplex is the quicker.
        primal_simplex = not (lp.lower < lp.upper)[~optional].any()
        if primal_simplex:
            method = replace(method, interior=False)
        rounds = 0
        while True:
            answer = call(self._highs, self._restricted(lp), run, method)
            waiting = live.copy()
            waiting[self._columns] = False
            if answer.status == Status.OPTIMAL and answer.y is not None:
                merit = np.where(waiting, lp.cost - self._transposed @ answer.y, 0.0)
                entering = np.flatnonzero(merit > _LEAST_MERIT)
                most = max(_BATCH, lp.shape[0] // _ROWS_PER_ENTRANT) * 2 ** (
                    rounds // _ROUNDS_TO_DOUBLE
                )
                entering = entering[np.argsort(-merit[entering], kind="stable")[:most]]
            else:
                entering = np.flatnonzero(
                    waiting & (answer.status != Status.TIME_LIMIT and run.goes_on())
                )
            if not len(entering):
                return self._widened(answer, lp.shape[1])
            self._columns = np.concatenate([self._columns, entering])
            self._matrix = self._by_column[:, self._columns].tocsr()
            self._highs.extend(self._restricted(lp), self._by_column[:, entering])
            method = replace(method, warm_simplex="primal" if primal_simplex else "dual")
            rounds += 1

    def refined(self, lp: LP, answer: Answer, run: Run) -> Answer:
        """The last answer with more digits, from the basis of the columns that were let in."""
        small = self._restricted(lp)
        x = answer.point[self._columns]
        near = replace(answer, x=x, basis=self._highs.basis(small, x))
        points = refined(Presolved.as_it_is(small), near, run.in_overtime().goes_on)
        x, y = next(points, (x, answer.prices))
        return self._widened(replace(answer, x=x, y=y), lp.shape[1])

    def _restricted(self, lp: LP) -> LP:
        a, b, c, d = (vector[self._columns] for vector in (lp.lower, lp.upper, lp.cost, lp.integer))
        return LP(self._matrix, lp.row_lower, lp.row_upper, a, b, c, d)

    def _widened(self, answer: Answer, width: int) -> Answer:
        if answer.x is None:
            return answer
        x = np.zeros(width)
        x[self._columns] = answer.x
        return replace(answer, x=x)
