"""The Goal component."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

from numpy.typing import ArrayLike
from pyomo.core import Constraint, Expression, NonNegativeReals, Set, Var
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.initializer import Initializer
from pyomo.core.expr import identify_variables

from pyomo_gp._blocks.base import PlanBlock, block_error, no_member
from pyomo_gp._blocks.definition import PERCENTAGE, define
from pyomo_gp._blocks.discretisation import watch
from pyomo_gp._blocks.indexed_data import by_index
from pyomo_gp._blocks.kind import KINDS, Use
from pyomo_gp._blocks.relation import NoRelation, split_relation
from pyomo_gp._blocks.soften import rows_to_soften
from pyomo_gp._errors import NO_KERNEL, ModelError
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.lazy_rows import MatrixBody, add_expressions, add_rows, expression_of
from pyomo_gp._pyomo_tools.types import ByIndex, Component, Datum, Expr, Index, Row, Variable
from pyomo_gp._pyomo_tools.units import unit_of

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
    soften
        In place of the above: a Constraint, or a member or slice of one. The goal takes its index
        and relations, and deactivates its rows until ``harden()``.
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
        soften: Component = None,
        weight: ByIndex = 1,
        under_weight: ByIndex = None,
        over_weight: ByIndex = None,
        scale: ByIndex = PERCENTAGE,
        **keywords: Any,
    ) -> None:
        data = dict(zip(_DATA, (weight, under_weight, over_weight, scale), strict=True))
        data |= {k.keyword: keywords.pop(k.keyword, None) for k in KINDS.values() if k.keyword}
        super().__init__(keywords, ["expr", "rule", "soften", *data])
        self._state.arguments = {"sets": sets, "expr": expr, "rule": rule, "soften": soften, **data}
        if "kernel" in "".join(type(v).__module__ for v in _first_variable(expr)):
            raise ModelError(NO_KERNEL)

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike,
        variables: Component | Sequence[Variable],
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
            An indexed Var, to which a DataFrame's columns are matched by label; or a list.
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

        with paused_collection():
            relations = matrix_relations(matrix, variables, sense, target, index)
        labels, whole = list(relations), [k.keyword for k in KINDS.values() if k.takes_lists]
        keywords = {
            n: v if n in whole else by_label(v, labels, n) for n, v in goal_keywords.items()
        }
        columns = next(iter(relations.values()))[1].source.variables if relations else []
        if not all(column.is_variable_type() and column.get_units() is None for column in columns):
            relations = {
                k: (low, expression_of(body), high) for k, (low, body, high) in relations.items()
            }
        return cls(index if isinstance(index, Set) else labels, rule=relations, **keywords)

    def _build(self, **arguments: Any) -> None:
        sets, expr, rule = arguments["sets"], arguments["expr"], arguments["rule"]
        soften = arguments.get("soften")
        if sum(item is not None for item in (expr, rule, soften)) != 1 or (
            sets and soften is not None
        ):
            raise block_error(self, "give exactly one of expr= and rule=, or soften= without sets.")
        if any(getattr(item, "is_relational", bool)() for item in sets):
            raise block_error(self, "the relation stands where an index set belongs. Write expr=.")
        with ExitStack() as undo:
            if soften is not None:
                sets, self._state.softened = rows_to_soften(self, soften)
                for row in self._state.softened.values():
                    row.deactivate()
                    undo.callback(row.activate)
            self.under = Var(*sets, within=NonNegativeReals, dense=not sets)
            sets = (self.under.index_set(),) if sets else ()
            relations = self._relations()
            # Pyomo makes all of a Var's members at once far faster than one by one.
            is_dense = not sets or (sets[0].isfinite() and len(sets[0]) == len(relations))
            unit = _common_unit(relations.values())
            self.del_component(self.under)
            for name in ("under", "over"):
                self.add_component(
                    name, Var(*sets, within=NonNegativeReals, dense=is_dense, units=unit)
                )
            self._add_members(relations)
            if sets:
                watch(self, [self.under])
            undo.pop_all()

    def _grow(self) -> None:
        self._add_members(self._relations())

    def _relations(self) -> dict[Index, Expr]:
        """Those of the members that are not defined yet, and not skipped."""
        state, parent = self._state, self.parent_block()
        if state.softened:
            for index in self.under.index_set() if state.members else ():
                owner = next(iter(state.softened.values())).parent_component()
                if owner is state.arguments["soften"] and index in owner and owner[index].active:
                    state.softened[index] = owner[index]
                    owner[index].deactivate()
            return {i: row.expr for i, row in state.softened.items() if i not in state.members}
        given = state.arguments["rule" if state.arguments["expr"] is None else "expr"]
        rule = Initializer(given, treat_sequences_as_mappings=False)
        indices = rule.indices() if rule.contains_indices() else self.under.index_set()
        found = ((index, rule(parent, index)) for index in indices if index not in state.members)
        return {index: relation for index, relation in found if relation is not Goal.Skip}

    def _add_members(self, relations: dict[Index, Expr]) -> None:
        given, members = self._state.arguments, self._state.members
        weight, under_weight, over_weight, scale = (by_index(self, given[k], k) for k in _DATA)
        asked = {
            name: by_index(self, given[kind.keyword], kind.keyword, kind.takes_lists)
            for name, kind in KINDS.items()
            if kind.keyword and given.get(kind.keyword) is not None
        }
        shared = {name: data for name, k in KINDS.items() if (data := k.joins(self)) is not None}
        under, over, unit = self.under, self.over, self.under.get_units()
        equations, penalties, data = {}, {}, None
        for index, relation in relations.items():
            if asked or shared:
                own = ((name, look_up(index)) for name, look_up in asked.items())
                data = {**shared, **{name: item for name, item in own if item is not None}}
            weights = weight(index), under_weight(index), over_weight(index)
            pair = under[index], over[index]
            if made := define(self, index, relation, pair, weights, scale(index), data, unit):
                # Pyomo flattens nested tuples.
                key = pair[0].index() if index.__class__ is tuple else index
                members[index], equations[key], penalties[key] = made
            elif index is not None:
                del under[index], over[index]
        if self.component("equation") is None:
            sets = (under.index_set(),) if under.is_indexed() else ()
            self.equation = Constraint(*sets)
            self.penalty = Expression(*sets, rule=no_member if sets else 0)
        add_rows(self.equation, equations.items())
        add_expressions(self.penalty, penalties.items())
        special = [(i, m.data) for i, m in members.items() if m.data and i in relations]
        for name, kind in KINDS.items():
            if uses := [Use(-1, self, i, data[name]) for i, data in special if name in data]:
                kind.finish(uses)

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

    def _rows(self, index: Index) -> Iterable[Row]:
        return self.equation[index], *self._state.members[index].extra_rows


def _common_unit(relations: Iterable[Expr]) -> Datum | None:
    """The unit of every member's expression, if they share one."""
    shared = None
    for relation in relations:
        try:
            body = split_relation(relation)[1]
            unit = None if isinstance(body, MatrixBody) else unit_of(body)
        except NoRelation:
            return None
        if unit is None or (shared is not None and str(unit) != str(shared)):
            return None
        shared = unit
    return shared


def _first_variable(relation: Expr) -> list[Variable]:
    is_expression = getattr(relation, "is_expression_type", bool)()
    return list(itertools.islice(identify_variables(relation), 1)) if is_expression else []
