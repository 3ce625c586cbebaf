"""Who solves a stage: a linear model is solved as arrays, any other as a scaled copy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pyomo_gp._engine.kept_solvers import KeptSolvers
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.routes import MANY_GOALS
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.stages import ArrayStages
from pyomo_gp._errors import NotLinearError
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._model_reader.components import Criterion
from pyomo_gp._model_reader.indices import indices_of
from pyomo_gp._model_reader.kept_reading import KeptReading
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import all_variables, undone
from pyomo_gp._problem.nonlinear.opening import open_programme
from pyomo_gp._problem.nonlinear.stages import NonlinearStages
from pyomo_gp._pyomo_tools.types import BlockData, Expr


class LinearStages(ArrayStages):
    programme = None  # which only a nonlinear model has

    def __init__(
        self,
        reading: ModelReading,
        numeric: NumericModel,
        optimiser: Optimiser,
        warm: bool = False,
        later: Sequence[Optimiser] = (),
    ) -> None:
        super().__init__(numeric, optimiser, later)
        self.reading = reading
        self.objectives = reading.objectives
        lp = self.numeric.constraints
        if warm and lp.is_mip:
            x = np.array([variable.value for variable in reading.variables], dtype=float)
            x = np.clip(np.where(lp.integer, np.round(x), x), lp.lower, lp.upper)
            if not np.isnan(x[reading.host_columns]).any():
                self.start = recompute_auxiliaries(self.numeric, np.nan_to_num(x))
            elif not np.isnan(x[lp.integer]).all():
                self.start = np.where(lp.integer, x, np.nan)


class KeptProblem:
    """What a session keeps of a linear model between its solves."""

    def __init__(self) -> None:
        self._kept: KeptReading | None = None
        self._solvers = KeptSolvers()

    def stages(self, read: Callable[[], ModelReading], run: Run, warm: bool) -> LinearStages:
        kept = self._kept
        self._kept = None  # until it is known to fit the model
        numeric = None
        if kept is not None:
            height = len(kept.reading.constraints)
            started = run.started()
            numeric = kept.follow(started)
        if kept is None or numeric is None:
            self._solvers.forget()
            reading = read()
            started = run.started()
            numeric = reading.numeric(started)
            kept = KeptReading(reading)
        elif added := len(kept.reading.constraints) - height:
            self._solvers.insert_rows(height, added)
        self._kept = kept
        if not isinstance(run.solver, str):  # its options may have changed
            self._solvers.forget()
        started = _for_reading(started, kept.reading)
        first, *later = self._solvers.resume(started, len(numeric.signs))
        return LinearStages(kept.reading, numeric, first, warm, later)


def _for_reading(run: Run, reading: ModelReading) -> Run:
    indices = cache(partial(indices_of, reading))
    return replace(run, indices=indices, is_interior=_is_mostly_peaks(reading, run))


@contextmanager
def stage_solver(
    model: BlockData,
    ranking: Sequence[Criterion] | None,
    run: Run,
    warm: bool,
    outcomes: Sequence[Expr] = (),
    kept: KeptProblem | None = None,
) -> Iterator[LinearStages | NonlinearStages]:
    """Yield the stage solver that suits the model. If the body fails, the model is restored."""
    read = partial(ModelReading, model, ranking, outcomes=outcomes)
    try:
        if kept is None:
            reading = read()
            started = _for_reading(run.started(), reading)
            stages = LinearStages(reading, reading.numeric(started), Optimiser(started), warm)
        else:
            stages = kept.stages(read, run, warm)
    except NotLinearError as error:
        why = str(error)
    else:
        yield stages
        return
    started = run.started()
    with undone(model, all_variables(model)):
        yield NonlinearStages(open_programme(model, ranking, started, why, outcomes), started, warm)


def _is_mostly_peaks(reading: ModelReading, run: Run) -> bool:
    """The simplex method takes a pivot for each member of a peak, as it does for each goal."""
    members = sum(len(peak.rows) for peak in reading.peaks if peak.tail is None)
    return run.route == "auto" and members >= max(MANY_GOALS, len(reading.constraints) / 2)
