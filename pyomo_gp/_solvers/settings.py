"""The options of one call: the user's own, and ours wherever those are silent."""

import math
import re
from dataclasses import dataclass, field

from pyomo_gp._solvers.records import Options, SolverRecord

SHORTEST_LIMIT = 1e-6
"""Seconds. Some solvers take a limit of 0 for none."""


@dataclass(frozen=True)
class Request:
    """What one call is for."""

    seconds: float = math.inf
    strict: bool = False
    is_users: bool = True  # whether the objective is the user's, so that their cut-offs apply
    is_limited: bool = True  # whether their limits apply
    warm: bool = False
    extra: Options = field(default_factory=dict)


def _key(name: str) -> str:
    """Interfaces spell one option in several ways, such as mip_tolerances_mipgap and --mipgap."""
    return re.sub("[^a-z0-9]", "", name.lower())


class Settings:
    """Later sources of options replace earlier ones, whatever their letter case."""

    def __init__(
        self, record: SolverRecord, *sources: Options | None, seconds: float | None = None
    ) -> None:
        given = {_key(n): (n, item) for source in sources for n, item in (source or {}).items()}
        times = [given.pop(_key(name), (name, None))[1] for name in record.time_options]
        self._seconds = min(abs(float(t or math.inf)) for t in (seconds, *times))
        self._record = record
        self._given = given
        # Pyomo's newer interfaces have the same three names for gaps, on every solver.
        relative = {"relgap", "mipgap", *record.relative_gaps.split()} & given.keys()
        absolute = {"absgap", *record.absolute_gaps.split()} & given.keys()
        self._has_relative_gap = bool(relative)
        self._cutoffs = set(record.cutoffs.split()) & given.keys()
        self._limits = set(record.limits.split()) & given.keys()
        # Any option of a solver that we do not know may be one of these.
        is_unknown = bool(given) and not record.limits
        self.allows_gap = bool(relative or absolute) or is_unknown
        self.reads_objective = self.allows_gap or bool(self._cutoffs)
        self.has_limits = self.reads_objective or bool(self._limits)

    def seconds(self, request: Request) -> float:
        return min(request.seconds, self._seconds if request.is_limited else math.inf)

    def options(self, request: Request) -> dict[str, object]:
        """All but the time limit."""
        theirs = dict(
            pair
            for key, pair in self._given.items()
            if (request.is_users or key not in self._cutoffs)
            and (request.is_limited or key not in self._limits)
        )
        ours: dict[str, object] = {}
        if request.strict or not self._has_relative_gap:
            ours |= self._record.no_gap
        if request.strict:
            ours |= self._record.strict
        ours |= request.extra
        named = set(map(_key, theirs))
        return {name: item for name, item in ours.items() if _key(name) not in named} | theirs
