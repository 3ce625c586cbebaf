"""The ways to solve a problem, in the order in which they are tried."""

from typing import NamedTuple, Protocol

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import Scaling


class Attempt(NamedTuple):
    name: str
    scaling: Scaling = Scaling()


# Shortcuts, for the shapes that they suit.
THROUGH_DUAL = Attempt("through the compact dual")
WITHOUT_MISSES = Attempt("as an LP in which no squared goal is missed")
LEAST_SQUARES = Attempt("without the deviations of squared goals")

USUAL = Attempt("presolved and scaled")

# The rest are made only while no answer has passed its check.
RESCALED = Attempt("with scale factors of its own")
SMALL_BIG_MS = Attempt("with smaller big-Ms")
BELOW_THE_BEST = Attempt("with big-Ms that only a better plan needs")
EXACT_ROWS = Attempt("with no room in rows of large integers")
WITHOUT_NOISE = Attempt("with noise in fixed values as 0", Scaling(drops_noise=True))
MAGNIFIED = Attempt("magnified", Scaling(magnification=2.0**10))
LITERAL = Attempt("with every number at its word", Scaling(doubts=False))
UNSCALED = Attempt("unscaled", Scaling(scales=False, doubts=False))
BRANCHING = Attempt("branching on the integers in doubt")

OTHER_SCALINGS = WITHOUT_NOISE, MAGNIFIED, LITERAL, UNSCALED
ATTEMPTS = (
    THROUGH_DUAL,
    WITHOUT_MISSES,
    LEAST_SQUARES,
    USUAL,
    RESCALED,
    SMALL_BIG_MS,
    BELOW_THE_BEST,
    EXACT_ROWS,
    *OTHER_SCALINGS,
    BRANCHING,
)


class Search(Protocol):
    """What the attempts at one problem have found so far."""

    @property
    def is_settled(self) -> bool:
        """Whether no further attempt is needed, or allowed."""

    def suits(self, attempt: Attempt) -> bool: ...

    def make(self, attempt: Attempt, run: Run) -> None: ...

    def outcome(self) -> Outcome: ...
