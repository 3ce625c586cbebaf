"""The errors and the warning that the package raises."""

import difflib
import inspect
import logging
import warnings
from collections.abc import Collection, Iterable, Sequence

NO_KERNEL = "pyomo.kernel is not supported. Build the model with pyomo.environ's ConcreteModel."

_ON_THE_WAY = ("pyomo_gp", "pyomo", "contextlib", "functools")

logger = logging.getLogger("pyomo_gp")
logger.addHandler(logging.NullHandler())


class GoalProgrammingError(Exception):
    """The base of every error of this package.

    Catch it to handle them all. After one, the model is as it was.
    """


class ModelError(GoalProgrammingError, ValueError):
    """The model or an argument is not valid. It is a ValueError too.

    The message names the component, the cause and the remedy.
    """


class NotLinearError(ModelError):
    """The model is valid, but no linear programme."""


class TableError(ModelError):
    """A table of goals is wrong or ambiguous. It is a ModelError too.

    The message names the file, and the row and column where there is one.
    """


class SolverError(GoalProgrammingError, RuntimeError):
    """The solver is unknown, missing, or gave no usable plan.

    The message names the solver and what it reported; ``tee=True`` shows its log.
    """


class InfeasibleError(GoalProgrammingError, RuntimeError):
    """The hard constraints admit no plan. ``Goal(soften=...)`` makes a goal of one.

    Attributes
    ----------
    conflict : list of str
        Some constraints and bounds that clash. Those with a number other than 0 come first, and of
        these, those of the smallest components.
    """

    def __init__(self, message: str, conflict: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.conflict = list(conflict)


class UnboundedError(GoalProgrammingError, RuntimeError):
    """The objective improves without limit.

    Usually a bound or hard constraint is missing, or an achievement is maximised.
    """


class SolutionWarning(UserWarning):
    """A solution fails its checks, is not proved, or needs a deviation larger than the miss.

    A result is still returned. ``warnings.simplefilter("error", SolutionWarning)`` raises instead.
    """


class TableWarning(UserWarning):
    """A table of goals could be read in another way.

    The message says how it was read, and which argument of ``read_table`` settles it.
    """


def warn_about_solution(message: str) -> str:
    """Tell both the log and the caller, who may make it an error; return it for the notes."""
    logger.warning(message)
    warn(message, SolutionWarning)
    return message


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called into the package."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] in _ON_THE_WAY:
        level = level + 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence naming the closest known word, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    if close:
        return f" Did you mean '{close[0]}'?"
    return ""


def unknown(word: str, known: Collection[str]) -> str:
    """What follows the name of a keyword that is not known."""
    return f"'{word}'.{suggestion(word, known)} It takes {', '.join(known)}."


def listing(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    if len(names) > most:
        rest = f" and {len(names) - most:,} more"
    else:
        rest = ""
    return ", ".join(names[:most]) + rest
