"""Follow the Params of a model that was read once: only what depends on a change is worked out."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables

from pyomo_gp._blocks.base import PlanBlock, Requirement, check_again, state_of
from pyomo_gp._engine.run import Run
from pyomo_gp._errors import NotLinearError
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.types import Datum, Expr, ParamData, Variable

Input = ParamData | Variable
"""A mutable Param, or a fixed Var that is used like one."""


class LiveParams:
    """``leaves`` are those of the reading, at the Params' present values."""

    def __init__(self, reading: ModelReading, leaves: Array) -> None:
        self._reading = reading
        self._leaves = leaves
        self._inputs: dict[int, Input] = {}
        # Each of these is by the id of an input.
        self._leaves_of: dict[int, list[int]] = defaultdict(list)
        self._requirements_of: dict[int, list[tuple[PlanBlock, Requirement]]] = defaultdict(list)
        self._frozen_part_of: dict[int, Expr] = {}
        self._enrol_leaves(0)
        for part in reading.reader.terms.linear_for_now:
            for key in self._enrol(part):
                self._frozen_part_of.setdefault(key, part)
        for block in (*reading.inventory.blocks, *reading.outside):
            for requirement in state_of(block).requirements:
                for key in self._enrol(requirement.item):
                    self._requirements_of[key].append((block, requirement))
        self._values = self._present_values()

    def follow(self, reading: ModelReading) -> None:
        """Go on with a reading that has grown from the last, and so may have more leaves."""
        self._reading = reading
        first = len(self._leaves)
        self._enrol_leaves(first)
        new = reading.reader.leaf_values(range(first, len(reading.reader.terms.leaves)))
        self._leaves = np.r_[self._leaves, new]
        # A Param may be back at its last value by the next solve, which the new leaves never had.
        for key, leaves in self._leaves_of.items():
            if leaves[-1] >= first:
                self._values.pop(key, None)

    def _enrol_leaves(self, first: int) -> None:
        leaves = self._reading.reader.terms.leaves
        for position in range(first, len(leaves)):
            for key in self._enrol(leaves[position]):
                self._leaves_of[key].append(position)

    def _enrol(self, item: Datum) -> list[int]:
        found = {id(own): own for own in _inputs_of(item)}
        self._inputs.update(found)
        return list(found)

    def _present_values(self) -> dict[int, object]:
        return {key: own(exception=False) for key, own in self._inputs.items()}

    def matters(self, param: Input) -> bool:
        """Whether it is in some row, bound or objective."""
        return id(param) in self._leaves_of or id(param) in self._frozen_part_of

    def leaves_of(self, params: Iterable[Input]) -> Array:
        """The positions of the leaves that move with some Params."""
        return self._dependent([id(param) for param in params])

    def _dependent(self, keys: list[int]) -> Array:
        for key in keys:
            if (part := self._frozen_part_of.get(key)) is not None:
                raise NotLinearError(
                    f"'{part}' is linear only at the present values of its Params."
                )
        found = {leaf for key in keys for leaf in self._leaves_of.get(key, ())}
        return np.array(sorted(found), dtype=int)

    def leaves(self, run: Run) -> Array:
        """At the present values. Raise NotLinearError if the reading does not hold for them."""
        reading = self._reading
        values = self._present_values()
        changed = [key for key, number in values.items() if number != self._values.get(key)]
        moved = self._dependent(changed)
        for key in changed:
            for block, requirement in self._requirements_of.get(key, ()):
                check_again(block, [requirement])
        if reading.measured:  # those Params follow the hard constraints, which anything may move
            leaves = reading.leaves(run)
        else:
            leaves = self._leaves.copy()
            leaves[moved] = reading.reader.leaf_values(moved.tolist())
            if not np.isfinite(leaves[moved]).all():
                reading.leaves()  # names the place, unless a bound only became infinite
        self._values = values
        self._leaves = leaves
        return leaves


def _inputs_of(item: Any) -> list[Input]:
    if is_number(item):
        return []
    if item.is_parameter_type():
        return [item]
    found = list(identify_mutable_parameters(item))
    if item.is_potentially_variable():
        found += identify_variables(item)
    return found
