"""``Unmet``: the achievement that counts the goals that are missed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from pyomo.core import Binary, Constraint, Var
from pyomo.core.base.component import ModelComponentFactory

from pyomo_gp._blocks.achievement import Achievement, Parts
from pyomo_gp._blocks.base import block_error, is_infinite, state_of
from pyomo_gp._blocks.kind import Kind, Lookup, Use
from pyomo_gp._blocks.member import AchievementDefinition
from pyomo_gp._blocks.reach import exceeds, unbounded_variables
from pyomo_gp._errors import listing
from pyomo_gp._goal_arrays.kind_arrays import Array, KindArrays
from pyomo_gp._pyomo_tools.names import names_of
from pyomo_gp._pyomo_tools.types import ByIndex, Expr, Index, Members, Row, Variable
from pyomo_gp._pyomo_tools.units import in_unit
from pyomo_gp._stored import stored


@stored("Unmet")
@ModelComponentFactory.register("The number of some goals that are not met.")
class Unmet(Achievement):
    """The number of some goals that are missed, by however much.

    Parameters
    ----------
    *sets
        Index sets, for many at once. The other arguments may then be rules or dicts. Without
        sets, the goals need no keyword.
    goals
        Goals, or members or slices of them. The bounds of their variables must limit each miss.
    index
        A Set, or a list of Sets, in place of ``*sets``.

    Attributes
    ----------
    achievement : Expression
    missed : Var
        A binary for each goal, indexed by its name.
    link : Constraint
        ``deviation <= M * missed``, where M is the largest deviation that those bounds allow.
    """

    def __init__(
        self, *sets: Any, goals: Parts = None, index: ByIndex = None, **keywords: ByIndex
    ) -> None:
        super().__init__(sets, goals, {}, index, keywords)

    def _combine(self, index: Index, member: AchievementDefinition) -> Expr:
        keys = self._term_keys(index, member)
        limits = []
        rows = []
        if self.component("missed") is None:
            self.missed = cast(Members[Variable], Var(self.terms, within=Binary, dense=False))
            self.link = cast(Members[Row], Constraint(self.terms, ("under", "over")))
        for term, (key, (goal, of)) in enumerate(zip(keys, member.terms, strict=True)):
            definition = state_of(goal).members[of]
            largest = definition.largest_deviations()
            for side, _ in definition.sides:
                if is_infinite(largest[side]):
                    culprits = listing(unbounded_variables(definition.stated)) or "its variables"
                    raise block_error(
                        self,
                        f"nothing bounds how far '{names_of([(goal, of)])[0]}' can be {side} its "
                        f"target, so there is no valid big-M. Give bounds to {culprits} before "
                        "this block; pyomo.contrib.fbbt.fbbt.fbbt(m) derives them from the "
                        "constraints.",
                    )
                big = in_unit(largest[side], goal.under.get_units())
                self.link[key, side] = goal.component(side)[of] - big * self.missed[key] <= 0
                rows.append(self.link[key, side])
                limits.append((term, side, big))
        binaries = [self.missed[key] for key in keys]
        member.extra_rows = tuple(rows)
        member.data = {Count.name: (binaries, limits)}
        return sum(binaries)


def refuse_relaxed_counts(uses: Iterable[Use]) -> None:
    """The tables count whole goals, so they cannot tell a plan that counts parts of them."""
    for use in uses:
        if any(binary.is_continuous() and not binary.fixed for binary in use.data[0]):
            raise block_error(
                use.block,
                "its Var missed is no longer binary, so it counts no goals. Relax only your own "
                "variables, or call a solver directly for the bound that this gives.",
                use.key,
            )


class Count(Kind):
    """Keeps a binary for each term, and (term, side, big-M) for each row."""

    name = "unmet"

    def check(self, use: Use) -> None:
        terms = state_of(use.block).members[use.key].terms
        for term, side, assumed in use.data[1]:
            goal, index = terms[term]
            if exceeds(state_of(goal).members[index].largest_deviations()[side], assumed):
                raise block_error(
                    use.block,
                    f"the big-M of '{names_of([terms[term]])[0]}' came from variable bounds that "
                    "have since been widened. Declare this block again.",
                )

    def variables(self, use: Use) -> Iterable[Variable]:
        return use.data[0]

    def lay_out(self, uses: list[Use], lookup: Lookup) -> KindArrays:
        terms = (term for use in uses for term in state_of(use.block).members[use.key].terms)
        goals = np.array([lookup.slot(*term) for term in terms], dtype=np.intp)
        binaries = lookup.columns(binary for use in uses for binary in use.data[0])
        links = []
        first = 0
        for use in uses:
            member = state_of(use.block).members[use.key]
            for row, (term, _, _) in zip(member.extra_rows, use.data[1], strict=True):
                links += [(place, first + term) for place in lookup.rows([row])]
            first += len(member.terms)
        rows, of_rows = np.array(links, dtype=np.intp).reshape(-1, 2).T
        return _CountArrays(np.array([use.slot for use in uses]), goals, binaries, rows, of_rows)


@stored("_CountArrays")
@dataclass
class _CountArrays(KindArrays):
    slots: Array
    goals: Array  # -1 for one that is switched off
    binaries: Array
    links: Array  # the rows
    linked: Array  # the term of each

    def big_ms(self) -> tuple[Array, Array, Array]:
        is_on = self.goals[self.linked] >= 0
        return self.links[is_on], self.binaries[self.linked[is_on]], self.goals[self.linked[is_on]]

    def recompute_auxiliaries(self, x: Array, factors: Array, met: Array) -> tuple[Array, Array]:
        return self.binaries, ~np.append(met, True)[self.goals] * 1.0

    def terms(self, owners: Array, penalties: Array, met: Array) -> Array:
        return np.where(np.isin(owners, self.slots), ~met, penalties)

    def term_columns(self, owners: Array) -> Array:
        columns = np.full(len(owners), -1)
        columns[np.isin(owners, self.slots)] = self.binaries[self.goals >= 0]
        return columns
