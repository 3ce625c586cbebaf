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
LEAST_SQUARES = Attempt("without the deviations of squared goals")

USUAL = Attempt("presolved and scaled")

# The rest are made only while no answer has passed its check.
SMALL_BIG_MS = Attempt("with smaller big-Ms")
BELOW_THE_BEST = Attempt("with big-Ms that only a better plan needs")
WITHOUT_NOISE = Attempt("with noise in fixed values as 0", Scaling(drops_noise=True))
LITERAL = Attempt("with every number at its word", Scaling(doubts=False))
UNSCALED = Attempt("unscaled", Scaling(scales=False, doubts=False))
BRANCHING = Attempt("branching on the integers in doubt")

OTHER_SCALINGS = WITHOUT_NOISE, LITERAL, UNSCALED
ATTEMPTS = (
    THROUGH_DUAL,
    LEAST_SQUARES,
    USUAL,
    SMALL_BIG_MS,
    BELOW_THE_BEST,
    *OTHER_SCALINGS,
    BRANCHING,
)


class Search(Protocol):
    """What the attempts at one problem have found so far."""

    @property
    def is_decided(self) -> bool:
        """Whether no further attempt is needed, or allowed."""

    def suits(self, attempt: Attempt) -> bool: ...

    def make(self, attempt: Attempt, run: Run) -> None: ...

    def outcome(self) -> Outcome: ...
