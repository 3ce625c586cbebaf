"""The errors and the warning that the package raises."""

import difflib
import logging
import warnings
from collections.abc import Collection, Iterable, Sequence

NO_KERNEL = "pyomo.kernel is not supported. Build the model with pyomo.environ's ConcreteModel."

logger = logging.getLogger("pyomo_gp")
logger.addHandler(logging.NullHandler())


class GoalProgrammingError(Exception):
    """The base of every error of this package."""


class ModelError(GoalProgrammingError, ValueError):
    """The model or an argument is not valid."""


class NotLinearError(ModelError):
    """The model is valid, but no linear programme."""


class TableError(ModelError):
    """A table of goals is wrong or ambiguous."""


class SolverError(GoalProgrammingError, RuntimeError):
    """The solver is unknown, missing, or gave no usable plan."""


class InfeasibleError(GoalProgrammingError, RuntimeError):
    """The hard constraints admit no plan; ``conflict`` names some that clash."""

    def __init__(self, message: str, conflict: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.conflict = list(conflict)


class UnboundedError(GoalProgrammingError, RuntimeError):
    """The objective improves without limit."""


class SolutionWarning(UserWarning):
    """A solution is not what it appears to be."""


class TableWarning(UserWarning):
    """A table of goals could be read in another way."""


def warn_about_solution(message: str) -> str:
    """Tell both the log and the caller, who may make it an error; return it for the notes."""
    logger.warning(message)
    warnings.warn(message, SolutionWarning, stacklevel=3)
    return message


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence naming the closest known word, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""


def unknown(word: str, known: Collection[str]) -> str:
    """What follows the name of a keyword that is not known."""
    return f"'{word}'.{suggestion(word, known)} It takes {', '.join(known)}."


def listing(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
