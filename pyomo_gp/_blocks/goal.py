"""The Goal component."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from numpy.typing import ArrayLike
from pyomo.core import Constraint, NonNegativeReals, Set, Var
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.initializer import Initializer

from pyomo_gp._blocks.base import PlanBlock, block_error, in_use
from pyomo_gp._blocks.definition import split_all
from pyomo_gp._blocks.discretisation import watch
from pyomo_gp._blocks.goal_members import add_members
from pyomo_gp._blocks.indexed_data import values_for
from pyomo_gp._blocks.kind import KINDS, refresh
from pyomo_gp._blocks.member import PERCENTAGE
from pyomo_gp._blocks.relation import Relations
from pyomo_gp._blocks.soften import hosts_of, rows_to_soften, sign_rows, soften_new_rows
from pyomo_gp._blocks.written import sense_before_call
from pyomo_gp._errors import NO_KERNEL, ModelError
from pyomo_gp._pyomo_tools.inspection import has_args, variables_in
from pyomo_gp._pyomo_tools.lazy_rows import MatrixSource
from pyomo_gp._pyomo_tools.types import (
    ByIndex,
    Component,
    Datum,
    Index,
    Relational,
    Row,
    Variable,
)
from pyomo_gp._pyomo_tools.units import common_unit
from pyomo_gp._stored import stored

_DATA = ("weight", "under_weight", "over_weight", "scale")


@stored("Goal")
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
    soften
        In place of the above: a Constraint, or a member or slice of one. The goal takes its index
        and relations, and deactivates its rows until ``harden()``, or until it is deleted. A Var
        stands for its bounds. Its domain stays, and so does a bound of 0 on the percentage scale.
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
        expr: Relational | None = None,
        rule: ByIndex = None,
        soften: Component | None = None,
        weight: ByIndex = 1,
        under_weight: ByIndex = None,
        over_weight: ByIndex = None,
        scale: ByIndex = PERCENTAGE,
        steps: ByIndex = None,
        max_miss: ByIndex = None,
        **keywords: ByIndex,
    ) -> None:
        data = dict(zip(_DATA, (weight, under_weight, over_weight, scale), strict=True))
        keywords |= {"steps": steps, "max_miss": max_miss}
        data |= {k.keyword: keywords.pop(k.keyword, None) for k in KINDS.values() if k.keyword}
        super().__init__(keywords, ["expr", "rule", "soften", *data])
        self._state.arguments = {"sets": sets, "expr": expr, "rule": rule, "soften": soften, **data}
        self._state.arguments["sense"] = sense_before_call(expr, sys._getframe(1))  # noqa: SLF001
        if "kernel" in "".join(type(v).__module__ for v in _first_variable(expr)):
            raise ModelError(NO_KERNEL)

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike,
        variables: Var | Mapping[Index, Variable] | Iterable[Variable],
        sense: ByIndex,
        target: ByIndex,
        *,
        index: Iterable[Index] | None = None,
        **goal_keywords: ByIndex,
    ) -> Goal:
        """A goal for each row of a matrix. ``gp.solve`` uses the matrix as it is, which is fast.

        Parameters
        ----------
        matrix
            An ndarray, a SciPy sparse array or a DataFrame. It is copied.
        variables
            An indexed Var, a dict or a Series, to which a DataFrame's columns are matched by
            label; or a list or a slice of a Var, which goes by position.
        sense, target
            ">=", "<=" or "==", and a number or Param: one for all, or one for each row. Series,
            dicts and Params go by label, lists and arrays by position.
        index
            The members' indices; by default a DataFrame's own, or else counting from 0.
        **goal_keywords
            As for ``Goal``. Weights and scales may be lists or arrays too.

        Returns
        -------
        Goal
        """
        # Imported late, so that importing the package does not load SciPy.
        from pyomo_gp._blocks.from_matrix import by_label, matrix_relations

        relations = matrix_relations(matrix, variables, sense, target, index)
        labels = relations.indices
        whole = [k.keyword for k in KINDS.values() if k.takes_lists]
        keywords = {
            n: v if n in whole else by_label(v, labels, n) for n, v in goal_keywords.items()
        }
        return cls(index if isinstance(index, Set) else labels, rule=relations, **keywords)

    def _build(self, **arguments: ByIndex) -> None:
        sets = arguments["sets"]
        expr = arguments["expr"]
        rule = arguments["rule"]
        soften = arguments.get("soften")
        if sum(item is not None for item in (expr, rule, soften)) != 1 or (
            sets and soften is not None
        ):
            raise block_error(self, "give exactly one of expr= and rule=, or soften= without sets.")
        if any(getattr(item, "is_relational", bool)() for item in sets):
            raise block_error(self, "the relation stands where an index set belongs. Write expr=.")
        with ExitStack() as undo:
            if soften is not None:
                scale = arguments["scale"]
                sets, self._state.softened = rows_to_soften(self, soften, scale, undo)
                undo.callback(self._state.softened.clear)
                for row in self._state.softened.values():
                    row.deactivate()
                    undo.callback(row.activate)
            self.under = Var(*sets, within=NonNegativeReals, dense=not sets)
            sets = (self.under.index_set(),) if sets else ()
            relations, data = self._new_members()
            # Pyomo makes all of a Var's members at once far faster than one by one.
            is_dense = not sets or (sets[0].isfinite() and len(sets[0]) == len(relations.indices))
            is_matrix = isinstance(relations.bodies, MatrixSource)
            unit = None
            if not is_matrix:
                unit = common_unit(relations.bodies)
            self.del_component(self.under)
            for name in ("under", "over"):
                self.add_component(
                    name, Var(*sets, within=NonNegativeReals, dense=is_dense, units=unit)
                )
            add_members(self, relations, data)
            if sets:
                watch(self, [self.under, *hosts_of(self._state.softened.values())])
            sign_rows(self, True)
            undo.pop_all()

    def _grow(self) -> None:
        if self.under.is_indexed() and not isinstance(self._state.arguments["rule"], Relations):
            add_members(self, *self._new_members())
        refresh(self)

    def _new_members(self) -> tuple[Relations, list[list[Any]]]:
        """The relations of those that are not defined yet, and a list for each of ``_DATA``."""
        given = self._state.arguments
        ready = None
        if isinstance(given["rule"], Relations):
            ready = given["rule"]
        stated = {} if ready else self._relations()
        indices = ready.indices if ready else list(stated)
        data = [values_for(self, given[keyword], keyword, indices) for keyword in _DATA]
        return ready or split_all(self, stated, *data[1:3]), data

    def _relations(self) -> dict[Index, Relational]:
        state = self._state
        parent = self.parent_block()
        if state.softened:
            if state.members:
                soften_new_rows(self, state.arguments["soften"], state.arguments["scale"])
            return {i: row.expr for i, row in state.softened.items() if i not in state.members}
        given = state.arguments["rule" if state.arguments["expr"] is None else "expr"]
        rule = Initializer(given, treat_sequences_as_mappings=False)
        if rule.contains_indices():
            indices = rule.indices()
        else:
            indices = self.under.index_set()
        found = ((index, rule(parent, index)) for index in indices if index not in state.members)
        return {index: relation for index, relation in found if relation is not Goal.Skip}

    def harden(self) -> None:
        """Undo ``soften=``: activate the constraints again, and deactivate the goal.

        ``activate()`` softens them once more.

        Raises
        ------
        ModelError
            If the goal was not declared with ``soften=``.
        """
        if not self._state.softened:
            raise block_error(self, "it softens no constraint. Use deactivate(), or max_miss=0.")
        self.deactivate()
        for row in self._state.softened.values():
            row.activate()

    def __setattr__(self, name: str, item: object) -> None:
        # Pyomo has no hook for the removal of a component, but it does set this.
        if name == "_parent" and "_state" in self.__dict__:
            for index, row in self._state.softened.items():
                if item is None and in_use(self, index):
                    row.activate()
                elif in_use(self, index):
                    row.deactivate()
            sign_rows(self, item is not None)
            if item is None:
                self._hand_over()
        super().__setattr__(name, item)

    def deactivate(self) -> None:
        """Take the goal out of whatever holds it: it counts as 0."""
        super().deactivate()
        self._hand_over()

    def _hand_over(self) -> None:
        for kind in KINDS.values():
            kind.hand_over(self)

    def _switched(self, index: Index, is_on: bool) -> None:
        for name, data in (self._state.members[index].data or {}).items():
            KINDS[name].switch(self, index, data, is_on)

    def _largest_needed(self, variable: Variable) -> Datum:
        side = variable.parent_component().local_name
        members = self._state.members
        if side in ("under", "over"):
            return members[variable.index()].largest_deviations()[side]
        for member in members.values():
            for side, extra in member.extra_deviations:
                if extra is variable:
                    return member.largest_deviations()[side]
        return math.inf

    def _rows(self, index: Index) -> Iterable[Row]:
        return self.equation[index], *self._state.members[index].extra_rows


def _first_variable(relation: object) -> list[Variable]:
    if has_args(relation):
        return list(itertools.islice(variables_in(relation), 1))
    return []
