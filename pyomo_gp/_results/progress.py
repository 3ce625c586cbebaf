"""Progress bars, and waiting for an executor's work."""

import math
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import Any

from tqdm.auto import tqdm

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._results.display import number
from pyomo_gp._results.wording import percent
from pyomo_gp._solvers.records import SolverSpec

_STUDY_DELAY, _SOLVE_DELAY = 1.0, 3.0  # seconds before a bar appears
_GLANCE_SECONDS = 0.2


def counter(unit: str, total: int | None, is_wanted: bool) -> tqdm:
    """A windowed program has no stderr to draw on."""
    is_off = not is_wanted or sys.stderr is None
    return tqdm(total=total, unit=unit, delay=_STUDY_DELAY, disable=is_off)


class SolveBar:
    """Shows the stage, the best plan's value, the bound and the gap; not in a log file."""

    numeric: NumericModel | None = None

    def __init__(self, bar: tqdm) -> None:
        self._bar = bar

    def show(self, stage: int, best: float, bound: float) -> None:
        if self._bar.disable or (numeric := self.numeric) is None:
            return
        best, bound = (
            float(numeric.signs[stage] * (c + numeric.offsets[stage])) for c in (best, bound)
        )
        parts = [
            f"priority {stage + 1} of {len(numeric.signs)}" if len(numeric.signs) > 1 else "solving"
        ]
        if math.isfinite(best):
            parts.append(f"best {number(best)}")
        if math.isfinite(bound):
            parts.append(f"bound {number(bound)}")
        if math.isfinite(best - bound) and best:
            parts.append(f"gap {percent(abs((best - bound) / best))}")
        self._bar.total = len(numeric.signs)
        self._bar.set_description_str(", ".join(parts), refresh=False)
        self._bar.update(stage - self._bar.n)


@contextmanager
def solve_bar(is_wanted: bool) -> Iterator[SolveBar]:
    is_notebook = "ipykernel" in sys.modules
    is_seen = sys.stderr is not None and (is_notebook or sys.stderr.isatty())
    style: dict[str, Any] = {
        "bar_format": "{desc} |{bar}| {elapsed}",
        "miniters": 0,
        "leave": False,
    }
    with tqdm(total=1, delay=_SOLVE_DELAY, disable=not (is_wanted and is_seen), **style) as bar:
        yield SolveBar(bar)


def checked_executor(executor: Any, solver: SolverSpec) -> Any:
    """One with ``submit``, from an executor or a Dask client; None stays None."""
    if executor is None:
        return None
    if not isinstance(solver, str):
        raise ModelError("A solver object cannot go to an executor. Give the solver's name.")
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
    if not hasattr(executor, "submit"):
        raise ModelError(
            f"executor={executor!r} has no submit(). Give a concurrent.futures executor."
        )
    return executor


def as_finished(futures: Iterable[Future[Any]], run: Run) -> Iterator[Future[Any]]:
    """Unlike ``as_completed``, this notices futures that a pool has cancelled.

    It does not wait for workers that are still busy, or lost, after the run's overtime.
    """
    waiting, run = set(futures), run.in_overtime()
    while waiting and run.goes_on():
        wait(waiting, _GLANCE_SECONDS, FIRST_COMPLETED)
        finished = {future for future in waiting if future.done()}
        waiting -= finished
        yield from finished
