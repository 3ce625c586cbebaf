"""Put a model back as it was."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pyomo.core import Var

from pyomo_gp._model_reader.components import all_blocks, price_suffixes
from pyomo_gp._pyomo_tools.types import BlockData, ParamData, Variable


@contextmanager
def restoring(params: Sequence[ParamData]) -> Iterator[None]:
    """Give Params their values back afterwards, whatever happens."""
    before = [param.value for param in params]
    try:
        yield
    finally:
        for param, number in zip(params, before, strict=True):
            param.set_value(number)


class Snapshot:
    """The values of some variables, or of all, and of the price suffixes."""

    def __init__(self, model: BlockData, variables: Sequence[Variable] | None = None) -> None:
        if variables is None:
            variables = [
                variable
                for block in all_blocks(model)
                for variable in block.component_data_objects(Var, descend_into=False)
            ]
        self._variables, self._values = variables, [variable.value for variable in variables]
        suffixes = [suffix for name in ("dual", "rc") for suffix in price_suffixes(model, name)]
        self._entries = [(s, list(s.items())) for s in suffixes]

    def restore(self) -> None:
        for variable, number in zip(self._variables, self._values, strict=True):
            variable.set_value(number, skip_validation=True)
        for suffix, items in self._entries:
            suffix.clear()
            suffix.update(items)


@contextmanager
def undone_on_failure(
    model: BlockData, variables: Sequence[Variable] | None = None
) -> Iterator[None]:
    """Give variables and price suffixes their values back if the body does not finish."""
    saved = Snapshot(model, variables)
    try:
        yield
    except BaseException:
        saved.restore()
        raise
