"""Which parts of a model move with some Params, and their values at a point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyomo.core import Param
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables

from pyomo_gp._blocks.base import check_again, state_of
from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError, NotLinearError
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import restoring
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.types import BlockData, Datum, ParamData, Variable
from pyomo_gp._studies.parametric.worker import Study


def check_param(model: BlockData, param: ParamData | Variable, may_be_fixed: bool = False) -> None:
    name = getattr(param, "name", repr(param))
    kind = getattr(param, "ctype", None)
    if may_be_fixed and isinstance(param, Variable):
        if not param.fixed:
            raise ModelError(
                f"{name} is no mutable Param, and not fixed. Fix it, to sweep its value."
            )
    elif kind is not Param or not param.parent_component().mutable:
        raise ModelError(
            f"{name} is no mutable Param. Declare it with pyo.Param(mutable=True), or use a "
            "block's own, such as m.plan.alpha."
        )
    if param.is_indexed():
        raise ModelError(f"The Param '{name}' is indexed. Give one member of it, as in {name}[i].")
    if param.model() is not model.model():
        raise ModelError(f"The Param '{name}' belongs to another model. Give this model's own.")


class SweptParams:
    def __init__(self, reading: ModelReading, params: Sequence[ParamData], run: Run) -> None:
        self._reading = reading
        self._params = params
        self._ids = {id(param) for param in params}
        self._seen: set[int] = set()
        leaves = reading.reader.terms.leaves
        if (
            part := next(filter(self._moves, reading.reader.terms.linear_for_now), None)
        ) is not None:
            raise NotLinearError(f"'{part}' is linear only at the present values of its Params.")
        self.dependent = np.flatnonzero([self._moves(leaf) for leaf in leaves])
        for param in params:
            if id(param) not in self._seen:
                raise ModelError(
                    f"The Param '{param.name}' occurs in no active row, bound or objective. "
                    "Use the Param itself in the model, not its value()."
                )
        self._requirements = [
            (block, moved)
            for block in (*reading.inventory.blocks, *reading.outside)
            if (moved := [r for r in state_of(block).requirements if self._moves(r.item)])
        ]
        reading.numeric()  # refuses rows that were edited
        values = reading.leaves(run.started())
        # Measured Params follow the hard constraints, which any Param may move.
        if reading.measured:
            moving = np.arange(len(leaves))
        else:
            moving = self.dependent
        self.study = Study(reading.symbolic, values, moving, replace(run, is_study=True))

    def _moves(self, item: Datum) -> bool:
        if is_number(item):
            return False
        if item.is_parameter_type():
            params = [item]
        else:
            params = identify_mutable_parameters(item)
        if item.is_potentially_variable():
            params = [*params, *identify_variables(item)]
        found = self._ids.intersection(map(id, params))
        self._seen |= found
        return bool(found)

    def at(self, values: Sequence[float], run: Run) -> Array:
        """The moving leaves at the given values; raise ValueError if those are not valid."""
        reading = self._reading
        with restoring(self._params):
            for param, number in zip(self._params, values, strict=True):
                param.set_value(number)
            for block, requirements in self._requirements:
                check_again(block, requirements)
            if reading.measured:
                return reading.leaves(run)
            moved = reading.reader.leaf_values(self.dependent)
            if not np.isfinite(moved).all():
                reading.leaves()  # names the place, unless a bound only became infinite
            return moved
