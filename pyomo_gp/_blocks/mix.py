"""The variants of goal programming: each is ``a * max(terms) + (1 - a) * sum(terms)``."""

from __future__ import annotations

from typing import Any

from pyomo.core import Constraint, Expression, NonNegativeReals, Var
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.expr import InequalityExpression, MonomialTermExpression, SumExpression

from pyomo_gp._blocks.achievement import Achievement
from pyomo_gp._blocks.base import Prebuilt
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._blocks.unmet import Unmet
from pyomo_gp._pyomo_tools.linear_terms import is_number


class Mix(Achievement):
    """The mix operator. A share that is the plain number 0 needs no maximum and no rows."""

    def _share(self) -> Any:
        raise NotImplementedError

    def _build(self, **arguments: Any) -> None:
        self._gather(arguments.pop("terms"))
        for name, given in arguments.items():
            self._add_share(name, given)
        terms = [
            block.penalty[index] if isinstance(block, Goal) else block.achievement
            for block, index in self._terms
        ]
        share = self._share()
        if is_number(share) and share == 0:
            self.achievement = Expression(expr=SumExpression(terms))
            return
        names = self._add_term_names()
        self.worst = Var(within=NonNegativeReals)
        less_worst = MonomialTermExpression((-1, self.worst))
        rows = {
            name: InequalityExpression((SumExpression([term, less_worst]), 0), False)
            for name, term in zip(names, terms, strict=True)
        }
        self.bound = Constraint(self.terms, rule=Prebuilt(rows))
        if is_number(share):
            self.achievement = Expression(expr=self.worst)
        else:
            total = SumExpression(terms)
            self.achievement = Expression(expr=share * self.worst + (1 - share) * total)


@ModelComponentFactory.register("The sum of some goals' penalties.")
class Weighted(Mix):
    """The sum of the penalties of ``goals``, as the Expression ``achievement``."""

    def __init__(self, goals: Any = None, **keywords: Any) -> None:
        super().__init__(goals, {}, keywords)

    def _share(self) -> Any:
        return 0


@ModelComponentFactory.register("The worst of some goals' penalties.")
class Chebyshev(Mix):
    """The largest penalty of ``goals``.

    Holds ``achievement``, the Var ``worst``, and the rows ``bound``, indexed by goal name.
    """

    def __init__(self, goals: Any = None, **keywords: Any) -> None:
        super().__init__(goals, {}, keywords)

    def _share(self) -> Any:
        return 1


@ModelComponentFactory.register("A mix of the worst and the sum of some goals' penalties.")
class Extended(Mix):
    """``alpha`` times the largest penalty of ``goals``, plus ``1 - alpha`` times their sum.

    Holds ``achievement``, ``worst``, ``bound`` and the mutable Param ``alpha``.
    """

    def __init__(self, goals: Any = None, *, alpha: Any = None, **keywords: Any) -> None:
        super().__init__(goals, {"alpha": alpha}, keywords)

    def _share(self) -> Any:
        return self.alpha


@ModelComponentFactory.register("A mix of the worst and the sum of some nodes' scores.")
class Level(Mix):
    """``beta`` times the largest score of ``nodes``, plus ``1 - beta`` times their sum.

    Holds ``achievement`` (before its weight), ``worst``, ``bound``, and the mutable Params
    ``beta`` and ``weight``; a Network applies the weight.
    """

    _KEYWORD = "nodes"
    _TERM_KINDS = "Weighted, Chebyshev, Extended or Unmet blocks"

    def __init__(
        self, nodes: Any = None, *, beta: Any = 0, weight: Any = 1, **keywords: Any
    ) -> None:
        super().__init__(nodes, {"beta": beta, "weight": weight}, keywords)

    def _accepts(self, block: Any) -> bool:
        return isinstance(block, Weighted | Chebyshev | Extended | Unmet)

    def _share(self) -> Any:
        return self.beta


@ModelComponentFactory.register("The weighted sum of some levels.")
class Network(Achievement):
    """The sum over ``levels`` of each one's weight times its achievement."""

    _KEYWORD = "levels"
    _TERM_KINDS = "Level blocks"

    def __init__(self, levels: Any = None, **keywords: Any) -> None:
        super().__init__(levels, {}, keywords)

    def _accepts(self, block: Any) -> bool:
        return isinstance(block, Level)

    def _build(self, **arguments: Any) -> None:
        self._gather(arguments["terms"])
        self.achievement = Expression(
            expr=sum(level.weight * level.achievement for level, _ in self._terms)
        )
