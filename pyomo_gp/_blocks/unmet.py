"""The achievement that counts unmet goals."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.core import Binary, Constraint, Expression, Var
from pyomo.core.base.component import ModelComponentFactory

from pyomo_gp._blocks.achievement import Achievement
from pyomo_gp._blocks.base import Requirement, is_infinite
from pyomo_gp._blocks.reach import exceeds, unbounded_variables
from pyomo_gp._errors import listing

_SIDES = ("under", "over")


@ModelComponentFactory.register("The number of some goals that are not met.")
class Unmet(Achievement):
    """The number of ``goals`` that are missed, by however much.

    Holds ``achievement``, a binary ``missed`` per goal, and the rows ``link``:
    ``deviation <= M * missed``, where M is the largest deviation that the bounds of the goal's
    variables allow.
    """

    def __init__(self, goals: Any = None, **keywords: Any) -> None:
        super().__init__(goals, {}, keywords)
        self._limits: list[tuple[int, int, Any]] = []  # (term, side, M)

    def _build(self, **arguments: Any) -> None:
        self._gather(arguments["terms"])
        names = self._add_term_names()
        self.missed = Var(self.terms, within=Binary)
        self.link = Constraint(self.terms, _SIDES)
        for term, (name, (goal, index)) in enumerate(zip(names, self._terms, strict=True)):
            member = goal._definitions[index]
            for side, largest in enumerate(member.largest_deviations()):
                if not (member.under, member.over)[side]:
                    continue
                if is_infinite(largest):
                    culprits = listing(unbounded_variables(member.body)) or "its variables"
                    raise self._error(
                        f"nothing bounds how far '{name}' can be {_SIDES[side]} its target, so "
                        f"there is no valid big-M. Give bounds to {culprits} before this block; "
                        "pyomo.contrib.fbbt.fbbt.fbbt(m) derives them from the constraints."
                    )
                deviation = goal.component(_SIDES[side])[index]
                self.link[name, _SIDES[side]] = deviation - largest * self.missed[name] <= 0
                self._limits.append((term, side, largest))
        self.achievement = Expression(expr=sum(self.missed.values()))

    def _check(self, requirements: Iterable[Requirement] | None = None) -> None:
        for term, side, assumed in self._limits if self.active else ():
            goal, index = self._terms[term]
            if exceeds(goal._definitions[index].largest_deviations()[side], assumed):
                raise self._error(
                    f"the big-M of '{self.terms.at(term + 1)}' came from variable bounds that "
                    "have since been widened. Declare this block again."
                )
