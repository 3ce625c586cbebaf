"""The copy of a model that a nonlinear solver is given. The user's own is never edited."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.log import LoggingIntercept
from pyomo.common.modeling import unique_component_name
from pyomo.core import BooleanVar, Constraint, Suffix, value
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr import ExpressionReplacementVisitor

from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader import components
from pyomo_gp._model_reader.components import Ranked
from pyomo_gp._model_reader.inventory import Inventory
from pyomo_gp._model_reader.positions import Positions
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import all_variables
from pyomo_gp._problem.nonlinear.units import Units, units_of
from pyomo_gp._pyomo_tools.inspection import is_named, is_number
from pyomo_gp._pyomo_tools.types import BlockData, Component, Expr, Row

_PRICES = ("dual", "rc")


class ScaledCopy:
    """Its ``reading`` has the rows and columns of the user's model, in the same order.

    A plan has the values of those columns in the user's units, and then of all other variables.
    """

    def __init__(self, model: BlockData, criteria: Sequence[Ranked], outcomes: Sequence[Expr]):
        Inventory(model)  # checks the blocks' data, and writes the peaks that have changed
        memo: dict[int, Any] = {}
        with LoggingIntercept(module="pyomo"):  # what cannot be copied is no part of the problem
            model.model().clone(memo)
        self.model = memo[id(model)]
        self._memo = memo
        self._original = model
        criteria, outcomes = copy.deepcopy((criteria, outcomes), memo)
        self.reading = ModelReading(self.model, criteria, True, outcomes=outcomes, is_flat=True)
        self.numeric = self.reading.numeric()
        for block in self.reading.outside:
            self.model.add_component(unique_component_name(self.model, "pyomo_gp_peaks"), block)
        for guard in self.reading.inventory.guards:
            guard.deactivate()
        for objective in components.active_objectives(self.model):
            objective.deactivate()
        everything = all_variables(self.model)
        is_other = Positions(self.reading.variables).find(everything) < 0
        self.width = len(self.reading.variables)
        self.variables = self.reading.variables + [everything[k] for k in np.flatnonzero(is_other)]
        self.units = self._with_scaling_factors(units_of(self.numeric))
        self._plan_units = np.r_[self.units.columns, np.ones(is_other.sum())]
        self.objectives = self._rescale()

    def _with_scaling_factors(self, units: Units) -> Units:
        """Apply the user's suffix here, as only some solvers would."""
        suffixes = components.price_suffixes(self.model, "scaling_factor")
        if not suffixes:
            return units
        reading = self.reading
        finder = SuffixFinder("scaling_factor", 1.0, self.model)
        is_scaled = reading.host_columns & ~self.numeric.constraints.integer
        for k in np.flatnonzero(is_scaled):
            units.columns[k] = 1 / abs(finder.find(reading.variables[k]) or 1.0)
        for k in np.flatnonzero(reading.host_rows):
            units.rows[k] = 1 / abs(finder.find(reading.constraints[k]) or 1.0)
        for suffix in suffixes:
            suffix.parent_block().del_component(suffix)
        return units

    def _rescale(self) -> list[Ranked]:
        """Rewrite the variables and rows in their units, and return the objectives."""
        reading = self.reading
        substitute = {}
        for variable, unit in zip(reading.variables, self.units.columns.tolist(), strict=True):
            if unit != 1:
                substitute[id(variable)] = unit * variable
                variable.bounds = tuple(_divided(bound, unit) for bound in variable.bounds)
                variable.set_value(_divided(variable.value, unit), skip_validation=True)
        rewrite = _Substitution(substitute).rewrite
        of_rows = dict(zip(map(id, reading.constraints), self.units.rows.tolist(), strict=True))
        for block in components.all_blocks(self.model):
            for row in block.component_data_objects(Constraint, descend_into=False):
                if row.active or id(row) in of_rows:
                    _rewrite_row(row, rewrite(row.expr), of_rows.get(id(row), 1.0))
        return [Ranked(name, rewrite(body), sign) for name, body, sign in reading.objectives]

    def twin_of(self, component: Component) -> Any:
        return self._memo.get(id(component))

    def plan(self) -> Array:
        """NaN stands for a variable without a value."""
        return np.array([v.value for v in self.variables], dtype=float) * self._plan_units

    def start_from(self, plan: Array) -> None:
        """The plan may have the reading's columns alone."""
        scaled = (plan / self._plan_units[: len(plan)]).tolist()
        for variable, number in zip(self.variables, scaled, strict=False):
            if not variable.fixed:
                variable.set_value(None if np.isnan(number) else number, skip_validation=True)

    def put_on_original(self, plan: Array) -> None:
        originals = all_variables(self._original)
        places = Positions(self.variables).find(self._memo.get(id(v)) for v in originals)
        for variable, place in zip(originals, places.tolist(), strict=True):
            if 0 <= place < len(plan) and not (variable.fixed or np.isnan(plan[place])):
                variable.set_value(float(plan[place]), skip_validation=True)

    def give_back(self) -> None:
        """Pass on what no reading holds: Booleans, and suffixes such as Ipopt's multipliers."""
        self.put_on_original(self.plan())
        blocks = list(components.all_blocks(self._original))
        for block in blocks:
            for boolean in block.component_data_objects(BooleanVar, descend_into=False):
                if not boolean.fixed:
                    boolean.set_value(self._memo[id(boolean)].value)
        suffixes = [
            suffix
            for block in blocks
            for suffix in block.component_objects(Suffix, descend_into=False)
            if suffix.import_enabled() and suffix.local_name not in _PRICES
        ]
        if suffixes:
            owners = [*all_variables(self._original), *components.active_rows(self._original)]
            for suffix in suffixes:
                found = self._memo[id(suffix)]
                pairs = ((owner, self._memo.get(id(owner))) for owner in owners)
                suffix.update((owner, found[twin]) for owner, twin in pairs if twin in found)


class _Substitution(ExpressionReplacementVisitor):
    """Replaces variables, and works out constants. A named expression is rewritten in place."""

    def __init__(self, substitute: dict[int, Expr]) -> None:
        super().__init__(
            substitute, descend_into_named_expressions=True, remove_named_expressions=False
        )
        self._done: set[int] = set()

    def rewrite(self, expression: Any) -> Any:
        if is_number(expression) or not expression.is_potentially_variable():
            return expression
        return self.walk_expression(expression)

    def beforeChild(self, node: Any, child: Any, child_idx: int) -> tuple[bool, Any]:
        if id(child) in self._done:
            return False, child
        if not (is_number(child) or child.is_potentially_variable()) and child.is_expression_type():
            return False, value(child)  # some solvers know no abs(), even of a Param
        return super().beforeChild(node, child, child_idx)

    def exitNode(self, node: Any, data: Any) -> Expr:
        if not is_named(node):
            return super().exitNode(node, data)
        self._done.add(id(node))
        node.expr = data[1][0]
        return node


def _rewrite_row(row: Row, relation: Expr, unit: float) -> None:
    if relation is not row.expr:
        row.set_value(relation)
    if unit != 1:
        lower, body, upper = row.to_bounded_expression()
        if row.equality:
            row.set_value(body / unit == lower / unit)
        else:
            row.set_value((_divided(lower, unit), body / unit, _divided(upper, unit)))


def _divided(number: Any, unit: float) -> Any:
    if number is None:
        return None
    return number / unit
