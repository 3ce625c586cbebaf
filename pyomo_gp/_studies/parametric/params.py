"""Which parts of a model move with some Params, and their values at a point."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.core import Param

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.live_params import Input, LiveParams
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import restoring
from pyomo_gp._pyomo_tools.types import BlockData, ParamData, Variable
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


class Named(NamedTuple):
    """A Param as the user named it, and those of its members that are to change."""

    name: str
    members: list[Input]


class SweptParams:
    """``named`` must each occur in the model; by default, every Param must."""

    def __init__(
        self,
        reading: ModelReading,
        params: Sequence[Input],
        run: Run,
        named: Sequence[Named] | None = None,
    ) -> None:
        self._params = params
        reading.numeric()  # refuses rows that were edited
        leaves = reading.leaves(run.started())
        self._live = LiveParams(reading, leaves)
        self.dependent = self._live.leaves_of(params)
        for name, members in named or [Named(param.name, [param]) for param in params]:
            if not any(map(self._live.matters, members)):
                raise ModelError(
                    f"The Param '{name}' occurs in no active row, bound or objective. "
                    "Use the Param itself in the model, not its value()."
                )
        # Measured Params follow the hard constraints, which any Param may move.
        if reading.measured:
            moving = np.arange(len(leaves))
        else:
            moving = self.dependent
        self.study = Study(reading.symbolic, leaves, moving, replace(run, is_study=True))

    def at(self, values: Sequence[float], run: Run) -> Array:
        """The moving leaves at the given values; raise ValueError if those are not valid."""
        with restoring(self._params):
            for param, number in zip(self._params, values, strict=True):
                param.set_value(number)
            return self._live.leaves(run)[self.study.moving]
