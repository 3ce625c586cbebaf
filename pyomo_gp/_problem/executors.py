"""Hand work to the user's executor, and wait for it."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, TypeVar

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._solvers.signals import raise_if_signalled

_GLANCE_SECONDS = 0.2
_Answer = TypeVar("_Answer")


def checked_executor(executor: Any, solver: SolverSpec) -> Any:
    """One with ``submit``, from an executor or a Dask client; None stays None."""
    if executor is None:
        return None
    if not isinstance(solver, str):
        raise ModelError("A solver object cannot go to an executor. Give the solver's name.")
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if not hasattr(executor, "submit"):
        raise ModelError(
            f"executor={executor!r} has no submit(). Give a concurrent.futures executor."
        )
    return executor


def answers_of(
    executor: Any, calls: Iterable[Callable[[], _Answer]], run: Run
) -> Iterator[tuple[int, _Answer | BaseException]]:
    """Each call's position with its answer or its error, as they finish.

    Unlike ``as_completed``, this notices futures that a pool has cancelled. It does not wait for
    workers that are still busy, or lost, after the run's overtime.
    """
    waiting: dict[Future[_Answer], int] = {}
    run = run.in_overtime()
    try:
        for position, call in enumerate(calls):
            try:
                waiting[executor.submit(call)] = position
            except RuntimeError as error:  # the pool was shut down, or is broken
                yield position, error
        while waiting and run.goes_on():
            wait(waiting, _GLANCE_SECONDS, FIRST_COMPLETED)
            for future in [future for future in waiting if future.done()]:
                yield waiting.pop(future), _answer_or_error(future)
    finally:
        for future in waiting:
            future.cancel()


def _answer_or_error(future: Future[Any]) -> Any:
    try:
        return future.result()
    except (Exception, CancelledError) as error:
        raise_if_signalled()
        return error
