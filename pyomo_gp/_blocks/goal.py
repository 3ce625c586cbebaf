"""The Goal component."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from pyomo.core import Constraint, Expression, NonNegativeReals, Set, Var
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.initializer import Initializer

from pyomo_gp._blocks.base import PlanBlock, Prebuilt, block_error
from pyomo_gp._blocks.definition import PERCENTAGE, assemble, define
from pyomo_gp._blocks.indexed_data import by_index
from pyomo_gp._blocks.kind import KINDS, Use
from pyomo_gp._pyomo_tools.types import ByIndex, Expr, Index, Row

_DATA = ("weight", "under_weight", "over_weight", "scale")


@ModelComponentFactory.register("A target that the plan may miss, at a penalty.")
class Goal(PlanBlock):
    """A target that the plan may miss, at a penalty. Declared like a Constraint.

    Parameters
    ----------
    *sets
        Index sets, if any.
    expr, rule
        ``f >= b`` penalises falling short, ``f <= b`` exceeding, ``f == b`` both, and
        ``(low, f, high)`` anything outside. A rule may return ``Goal.Skip``.
    weight, under_weight, over_weight
        A number, dict, Series, Param or rule. The last two replace ``weight`` on their side.
    scale
        What a deviation is divided by: "percentage", "none", "euclidean", "summation",
        "zero-one", or positive numbers given like the weights.
    steps
        ``(threshold, slope)`` pairs: beyond each threshold of the scaled deviation, the
        penalty rises ``slope`` times as fast as at first.
    max_miss
        A hard limit on the scaled deviation, given like the weights.

    Attributes
    ----------
    under, over : Var
    equation : Constraint
        ``f + under - over == b``; its dual is the target's price.
    penalty : Expression
    """

    Skip = Constraint.Skip
    _OUTPUT = "penalty"

    def __init__(
        self,
        *sets: Set | Iterable[Index],
        expr: Expr = None,
        rule: ByIndex = None,
        weight: ByIndex = 1,
        under_weight: ByIndex = None,
        over_weight: ByIndex = None,
        scale: ByIndex = PERCENTAGE,
        **keywords: Any,
    ) -> None:
        data = dict(zip(_DATA, (weight, under_weight, over_weight, scale), strict=True))
        data |= {k.keyword: keywords.pop(k.keyword, None) for k in KINDS.values() if k.keyword}
        super().__init__(keywords, ["expr", "rule", *data])
        self._state.arguments = {"sets": sets, "expr": expr, "rule": rule, **data}

    def _build(self, **arguments: Any) -> None:
        sets, expr, rule = (arguments.pop(key) for key in ("sets", "expr", "rule"))
        if (expr is None) == (rule is None):
            raise block_error(self, "give exactly one of expr= and rule=.")
        if any(getattr(item, "is_relational", bool)() for item in sets):
            raise block_error(self, "the relation stands where an index set belongs. Write expr=.")
        relation_at = Initializer(rule if expr is None else expr, treat_sequences_as_mappings=False)
        listed = relation_at.contains_indices()
        self.under = Var(*sets, within=NonNegativeReals, dense=not listed)
        sets = (self.under.index_set(),) if sets else ()
        self.over = Var(*sets, within=NonNegativeReals, dense=not listed)
        indices = list(relation_at.indices() if listed else self.under)
        equations, penalties = self._add_members(relation_at, indices, arguments)
        self.equation = Constraint(*sets, rule=Prebuilt(equations))
        self.penalty = Expression(
            *sets, rule=Prebuilt(penalties) if sets else penalties.get(None, 0)
        )
        self._finish(self._state.members)

    def _add_members(
        self, relation_at: Callable[..., Expr], indices: list[Index], given: dict[str, ByIndex]
    ) -> tuple[dict[Index, Expr], dict[Index, Expr]]:
        """Define some members; return their equations and their penalties."""
        weight, under_weight, over_weight, scale = (by_index(self, given[k], k) for k in _DATA)
        asked = {
            name: by_index(self, given[kind.keyword], kind.keyword, kind.takes_lists)
            for name, kind in KINDS.items()
            if kind.keyword and given.get(kind.keyword) is not None
        }
        shared = {name: data for name, k in KINDS.items() if (data := k.joins(self)) is not None}
        parent, members, under, over = (
            self.parent_block(),
            self._state.members,
            self.under,
            self.over,
        )
        equations, penalties, data = {}, {}, None
        for index in indices:
            relation = relation_at(parent, index)
            if relation is Goal.Skip:
                if index is not None and index in under:
                    del under[index], over[index]
                continue
            if asked or shared:
                own = ((name, look_up(index)) for name, look_up in asked.items())
                data = {**shared, **{name: item for name, item in own if item is not None}}
            weights = weight(index), under_weight(index), over_weight(index)
            draft = define(self, index, relation, weights, scale(index), data)
            equations[index], penalties[index] = assemble(draft, under[index], over[index])
            members[index] = draft.member
        return equations, penalties

    def _finish(self, indices: Iterable[Index]) -> None:
        members = self._state.members
        special = [(index, data) for index in indices if (data := members[index].data)]
        for name, kind in KINDS.items():
            if uses := [
                Use(-1, self, index, data[name]) for index, data in special if name in data
            ]:
                kind.finish(uses)

    def _rows(self, index: Index) -> Iterable[Row]:
        return self.equation[index], *self._state.members[index].extra_rows
