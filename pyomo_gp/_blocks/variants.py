"""The variants of goal programming: each is ``a * max(terms) + (1 - a) * sum(terms)``."""

from __future__ import annotations

from typing import Any, cast

from pyomo.core import Constraint, NonNegativeReals, Var
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.expr import SumExpression

from pyomo_gp._blocks.achievement import Achievement, Parts
from pyomo_gp._blocks.base import output_of, state_of
from pyomo_gp._blocks.member import AchievementDefinition
from pyomo_gp._blocks.reach import reach
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.lazy_rows import add_lazy_rows
from pyomo_gp._pyomo_tools.types import ByIndex, Datum, Expr, Index, Members, Row, Variable
from pyomo_gp._stored import stored


class AchievementFunction(Achievement):
    """share * max(terms) + (1 - share) * sum(terms). A plain share of 0 needs no rows."""

    def _combine(self, index: Index, member: AchievementDefinition) -> Expr:
        terms = [output_of(block)[key] for block, key in member.terms]
        share = member.share
        if is_number(share) and share == 0:
            return SumExpression(terms)
        keys = self._term_keys(index, member)
        if self.component("worst") is None:
            variables = Var(*self._sets(), within=NonNegativeReals, dense=index is None)
            self.worst = cast(Members[Variable], variables)
            self.bound = cast(Members[Row], Constraint(self.terms))
        member.worst = worst = self.worst[index]
        if member.bounds:  # it has grown
            new = [pair for pair in zip(keys, terms, strict=True) if pair[0] not in self.bound]
            add_lazy_rows(self.bound, worst, new)
            member.bounds = tuple(self.bound[key] for key in keys)
        else:
            member.bounds = tuple(add_lazy_rows(self.bound, worst, zip(keys, terms, strict=True)))
        if is_number(share):
            return worst
        return share * worst + (1 - share) * SumExpression(terms)

    def _largest_needed(self, variable: Variable) -> Datum:
        terms = self._state.members[variable.index()].terms
        return reach(SumExpression([output_of(block)[key] for block, key in terms]))[1]


@stored("Weighted")
@ModelComponentFactory.register("The sum of some goals' penalties.")
class Weighted(AchievementFunction):
    """The sum of some goals' penalties: a gain on one makes up for a loss on another.

    Parameters
    ----------
    *sets
        Index sets, for many at once. The other arguments may then be rules or dicts. Without
        sets, the goals need no keyword.
    goals
        Goals, or members or slices of them; or a rule that returns such.
    index
        A Set, or a list of Sets, in place of ``*sets``.

    Attributes
    ----------
    achievement : Expression
        Minimise it, or bound it from above.
    """

    def __init__(
        self, *sets: Any, goals: Parts = None, index: ByIndex = None, **keywords: ByIndex
    ) -> None:
        super().__init__(sets, goals, {}, index, keywords)


@stored("Chebyshev")
@ModelComponentFactory.register("The worst of some goals' penalties.")
class Chebyshev(AchievementFunction):
    """The largest of some goals' penalties: only the worst-off goal counts.

    Parameters
    ----------
    *sets
        Index sets, for many at once. The other arguments may then be rules or dicts. Without
        sets, the goals need no keyword.
    goals
        Goals, or members or slices of them; or a rule that returns such.
    index
        A Set, or a list of Sets, in place of ``*sets``.

    Attributes
    ----------
    achievement : Expression
    worst : Var
    bound : Constraint
        ``penalty <= worst``, indexed by the goals' names; its duals are the balance prices.
    """

    def __init__(
        self, *sets: Any, goals: Parts = None, index: ByIndex = None, **keywords: ByIndex
    ) -> None:
        super().__init__(sets, goals, {}, index, keywords)

    def _combine(self, index: Index, member: AchievementDefinition) -> Expr:
        member.share = 1
        return super()._combine(index, member)


@stored("Extended")
@ModelComponentFactory.register("A mix of the worst and the sum of some goals' penalties.")
class Extended(AchievementFunction):
    """``alpha`` times the largest of some goals' penalties, plus ``1 - alpha`` times their sum.

    Parameters
    ----------
    *sets
        Index sets, for many at once. The other arguments may then be rules or dicts. Without
        sets, the goals need no keyword.
    goals
        Goals, or members or slices of them; or a rule that returns such.
    alpha
        In [0, 1]. A number becomes a mutable Param; a Param of yours is used as it is.
    index
        A Set, or a list of Sets, in place of ``*sets``.

    Attributes
    ----------
    achievement, worst, bound
        As for ``Chebyshev``.
    alpha : Param
    """

    def __init__(
        self,
        *sets: Any,
        goals: Parts = None,
        alpha: ByIndex = None,
        index: ByIndex = None,
        **keywords: ByIndex,
    ) -> None:
        super().__init__(sets, goals, {"alpha": alpha}, index, keywords)


@stored("Level")
@ModelComponentFactory.register("A mix of the worst and the sum of some nodes' scores.")
class Level(AchievementFunction):
    """``beta`` times the largest of some nodes' scores, plus ``1 - beta`` times their sum.

    Parameters
    ----------
    *sets
        Index sets, for many at once. The other arguments may then be rules or dicts. Without
        sets, the nodes need no keyword.
    nodes
        Achievements of goals, such as ``Extended`` blocks.
    beta, weight
        In [0, 1], given like ``Extended``'s alpha. A ``Network`` applies the weight.
    index
        A Set, or a list of Sets, in place of ``*sets``.

    Attributes
    ----------
    achievement, worst, bound
        As for ``Chebyshev``; the achievement is before the weight.
    beta, weight : Param
    """

    _TIER = 1

    def __init__(
        self,
        *sets: Any,
        nodes: Parts = None,
        beta: ByIndex = 0,
        weight: ByIndex = 1,
        index: ByIndex = None,
        **keywords: ByIndex,
    ) -> None:
        super().__init__(sets, nodes, {"beta": beta, "weight": weight}, index, keywords)


@stored("Network")
@ModelComponentFactory.register("The weighted sum of some levels.")
class Network(Achievement):
    """The sum over some levels of each one's weight times its achievement.

    Parameters
    ----------
    *sets
        Index sets, for many at once. The other arguments may then be rules or dicts. Without
        sets, the levels need no keyword.
    levels
        ``Level`` blocks.

    Attributes
    ----------
    achievement : Expression
    """

    _TIER = 2

    def __init__(
        self, *sets: Any, levels: Parts = None, index: ByIndex = None, **keywords: ByIndex
    ) -> None:
        super().__init__(sets, levels, {}, index, keywords)

    def _combine(self, index: Index, member: AchievementDefinition) -> Expr:
        return sum(
            state_of(level).members[key].weight * level.achievement[key]
            for level, key in member.terms
        )
