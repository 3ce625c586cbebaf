"""The options of one call: the user's own, and ours wherever those are silent."""

import math
from dataclasses import dataclass, field

from pyomo_gp._solvers.records import CUTOFFS, GAPS, LIMITS, Options, SolverRecord


@dataclass(frozen=True)
class Request:
    """What one call is for."""

    seconds: float = math.inf
    strict: bool = False
    is_users: bool = True  # whether the objective is the user's, so that their cut-offs apply
    is_limited: bool = True  # whether their limits apply
    warm: bool = False
    extra: Options = field(default_factory=dict)


class Settings:
    """Later sources of options replace earlier ones, whatever their letter case."""

    def __init__(
        self, record: SolverRecord, *sources: Options | None, seconds: float | None = None
    ) -> None:
        given = {n.lower(): (n, item) for source in sources for n, item in (source or {}).items()}
        times = [given.pop(name.lower(), (name, None))[1] for name in record.time_options]
        self._seconds = min(abs(float(t or math.inf)) for t in (seconds, *times))
        self._record, self._options = record, dict(given.values())
        self.allows_gap = any(map(GAPS.search, given))
        self.reads_objective = self.allows_gap or any(map(CUTOFFS.search, given))
        self.has_limits = self.reads_objective or any(map(LIMITS.search, given))

    def seconds(self, request: Request) -> float:
        return min(request.seconds, self._seconds if request.is_limited else math.inf)

    def options(self, request: Request) -> dict[str, object]:
        """All but the time limit."""
        theirs = {
            name: item
            for name, item in self._options.items()
            if (request.is_users or not CUTOFFS.search(name))
            and (request.is_limited or not LIMITS.search(name))
        }
        record, named = self._record, {name.lower() for name in theirs}
        ours = {
            **({} if self.allows_gap and not request.strict else record.no_gap),
            **(record.strict if request.strict else {}),
            **request.extra,
        }
        if self.allows_gap and not any("abs" not in n and GAPS.search(n) for n in named):
            ours = {**record.no_gap, **ours}  # an absolute gap alone leaves no relative one
        return {name: item for name, item in ours.items() if name.lower() not in named} | theirs
