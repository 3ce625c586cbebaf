"""The solvers of a model that is solved again and again."""

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run


class KeptSolvers:
    """One for each priority, so that each starts from its own last basis."""

    def __init__(self) -> None:
        self._optimisers: list[Optimiser] = []

    def resume(self, run: Run, count: int) -> list[Optimiser]:
        """The first ``count``, for a new run with the solver and options of the last."""
        while len(self._optimisers) < count:
            self._optimisers.append(Optimiser(run, keeps_basis=True))
        for optimiser in self._optimisers:
            optimiser.resume(run)
        return self._optimisers[:count]

    def insert_rows(self, position: int, count: int) -> None:
        """The model has gained rows."""
        for optimiser in self._optimisers:
            optimiser.insert_rows(position, count)

    def forget(self) -> None:
        """The next solve starts cold."""
        self._optimisers = []
