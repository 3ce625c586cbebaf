"""What ``Result.find_alternatives`` returns."""

from dataclasses import dataclass

import numpy as np

from pyomo_gp._errors import listing
from pyomo_gp._stored import stored
from pyomo_gp._tables.display import MOST_ROWS, isolated, number
from pyomo_gp._tables.plans import Plans, misses, scores_of, who_gains
from pyomo_gp._tolerances import SAME_VALUE

_MOST_CHANGES = 4


@stored("Alternatives")
@dataclass(frozen=True, eq=False, repr=False)
class Alternatives(Plans):
    """Plans that are as good as a result's own, or nearly. It has the members of a ``Pareto``.

    Attributes
    ----------
    points : DataFrame
        A row for each plan, the result's own first, and a column for each priority.
    variables, goals, constraints, nodes, levels : DataFrame
    complete : bool
        Whether it is proved that there is no other.
    """

    _decisions: tuple[str, ...] = ()
    _parties: tuple[str, ...] = ()
    _is_stopped: bool = False

    def _paragraphs(self) -> list[str]:
        count = len(self.points)
        if count == 1:
            lead = "The result's own plan"
        else:
            lead = f"{count:,} plans, the result's own first"
        if self.complete:
            end = "no other is as good"
        else:
            end = "there may be others"
        lines = [f"{lead}; {end}{', as the search was stopped' * self._is_stopped}."]
        lines += [
            f"  Plan {point} {self._changes(point)}" for point in range(1, min(count, MOST_ROWS))
        ]
        return ["\n".join(lines)]

    def _changes(self, point: int) -> str:
        own, other = (self.variables.loc[k, list(self._decisions)] for k in (0, point))
        names = own.index[~np.isclose(own, other, SAME_VALUE, 0.0)]
        changes = (f"{isolated(n)} from {number(own[n])} to {number(other[n])}" for n in names)
        said = [f"changes {listing(changes, _MOST_CHANGES)}."]
        if len(self.goals):
            scores = scores_of(self)
            parties = list(self._parties)
            if scores is not None and parties:
                said += who_gains(scores.loc[0, parties], scores.loc[point, parties], "")
            else:
                said += who_gains(misses(self.goals.loc[0]), misses(self.goals.loc[point]), "")
        return " ".join(said)
