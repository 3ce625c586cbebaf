"""The Goal component."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.core import Constraint, Expression, NonNegativeReals, Var
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.initializer import Initializer

from pyomo_gp._blocks import scales
from pyomo_gp._blocks.base import PlanBlock, Prebuilt, Requirement, enclosing_disjuncts, is_infinite
from pyomo_gp._blocks.definition import define
from pyomo_gp._blocks.goal_rows import build_member
from pyomo_gp._blocks.indexed_data import by_index
from pyomo_gp._blocks.member import Definition, GoalMember
from pyomo_gp._blocks.reach import exceeds
from pyomo_gp._errors import ModelError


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

    Attributes
    ----------
    under, over : Var
    equation : Constraint
        ``f + under - over == b``; its dual is the target's price.
    penalty : Expression
    """

    Skip = Constraint.Skip

    def __init__(
        self,
        *sets: Any,
        expr: Any = None,
        rule: Any = None,
        weight: Any = 1,
        under_weight: Any = None,
        over_weight: Any = None,
        scale: Any = scales.PERCENTAGE,
        steps: Any = None,
        **keywords: Any,
    ) -> None:
        data = {
            "weight": weight,
            "under_weight": under_weight,
            "over_weight": over_weight,
            "scale": scale,
            "steps": steps,
        }
        super().__init__(keywords, ["expr", "rule", *data])
        self._arguments = {"sets": sets, "expr": expr, "rule": rule, **data}
        self._definitions: dict[Any, Definition] = {}
        self._parked_penalties: dict[Any, Any] = {}
        self._derived_bounds: list[tuple[Any, int, Any]] = []

    def _build(self, **arguments: Any) -> None:
        sets, expr, rule = (arguments.pop(key) for key in ("sets", "expr", "rule"))
        if (expr is None) == (rule is None):
            raise self._error("give exactly one of expr= and rule=.")
        if any(getattr(item, "is_relational", bool)() for item in sets):
            raise self._error("the relation stands where an index set belongs. Write expr=.")
        relation_at = Initializer(rule if expr is None else expr, treat_sequences_as_mappings=False)
        listed = relation_at.contains_indices()
        self.under = under = Var(*sets, within=NonNegativeReals, dense=not listed)
        sets = (under.index_set(),) if sets else ()
        self.over = over = Var(*sets, within=NonNegativeReals, dense=not listed)
        self._define_members(relation_at, relation_at.indices() if listed else under, arguments)
        if sets and len(self._definitions) < len(under):
            for index in [index for index in under if index not in self._definitions]:
                del under[index], over[index]

        equations, penalties = {}, {}
        for index, member in self._definitions.items():
            equations[index], penalties[index] = build_member(
                self, index, member, under[index], over[index]
            )
        self.equation = Constraint(*sets, rule=Prebuilt(equations))
        self.penalty = Expression(
            *sets, rule=Prebuilt(penalties) if sets else penalties.get(None, 0)
        )
        if enclosing_disjuncts(self):
            self._bound_deviations()
        if self._has_zero_one_scale():
            # Imported late: only this scale needs a solver while the model is being built.
            from pyomo_gp._model_reader.extremes import measure_extremes

            measure_extremes([self])

    def _define_members(
        self, relation_at: Any, indices: Iterable[Any], data: dict[str, Any]
    ) -> None:
        weight, under_weight, over_weight, scale, steps = (
            by_index(self, given, keyword, lists=keyword == "steps")
            for keyword, given in data.items()
        )
        parent = self.parent_block()
        for index in indices:
            relation = relation_at(parent, index)
            if relation is not Goal.Skip:
                weights = weight(index), under_weight(index), over_weight(index)
                self._definitions[index] = define(
                    self, index, relation, weights, scale(index), steps(index)
                )

    def _has_zero_one_scale(self) -> bool:
        return self.component("lowest") is not None or self.component("highest") is not None

    def _bound_deviations(self) -> None:
        """Transformations of disjunctions need a bound on every variable."""
        for index, member in self._definitions.items():
            deviations = self.under[index], self.over[index]
            for side, largest in enumerate(member.largest_deviations()):
                if not is_infinite(largest):
                    self._derived_bounds.append((index, side, largest))
                    excesses = [e for e, of, _ in member.excesses if of is deviations[side]]
                    for variable in (deviations[side], *excesses):
                        variable.setub(largest)

    def _check(self, requirements: Iterable[Requirement] | None = None) -> None:
        super()._check(requirements)
        for index, side, assumed in self._derived_bounds:
            if exceeds(self._definitions[index].largest_deviations()[side], assumed):
                raise self._error(
                    "its deviations were bounded, for the Disjunct, from variable bounds that "
                    "have since been widened. Declare the goal again.",
                    index,
                )

    def __getitem__(self, index: Any) -> Any:
        # Pyomo reaches a scalar Block through the index None.
        if index is None:
            return super().__getitem__(index)
        if self._is_built and not _is_slice(index):
            (index,) = self._select(index)
        return GoalMember(self, index)

    def members(self) -> list[GoalMember]:
        """Every member that was not skipped."""
        return [GoalMember(self, index) for index in self._definitions]

    def _select(self, index: Any) -> list[Any]:
        if _is_slice(index):
            if not self.equation.is_indexed():
                raise self._error("it is not indexed, so it has no slices. Use the goal itself.")
            return [row.index() for row in self.equation[index]]
        if index in self._definitions:
            return [index]
        if index in self.equation:
            return [self.equation[index].index()]
        raise _NoMember(f"Goal '{self.name}' has no member {index!r}. Check the index, and Skip.")

    def activate(self) -> None:
        """Put the goal, with all its members, back into the plan."""
        super().activate()
        self._switch(list(self._definitions), True)

    def deactivate(self) -> None:
        """Take the goal out of every achievement that holds it."""
        super().deactivate()
        self._switch(list(self._definitions), False)

    def _switch(self, indices: list[Any], on: bool) -> None:
        if on and not self.active:
            super().activate()
        for index in indices:
            for row in (self.equation[index], *self._definitions[index].extra_rows):
                row.activate() if on else row.deactivate()
            # Achievements hold the named penalty, so emptying it takes the goal out of them.
            if on and index in self._parked_penalties:
                self.penalty[index].set_value(self._parked_penalties.pop(index))
            elif not on and index not in self._parked_penalties:
                self._parked_penalties[index] = self.penalty[index].expr
                self.penalty[index].set_value(0)

    def _in_use(self, index: Any) -> bool:
        return self.active and index not in self._parked_penalties


class _NoMember(ModelError, KeyError):
    __str__ = ModelError.__str__


def _is_slice(index: Any) -> bool:
    if isinstance(index, tuple):
        return any(map(_is_slice, index))
    return index is Ellipsis or isinstance(index, slice)
