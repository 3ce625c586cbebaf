"""Put a model back as it was."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pyomo.core import Var

from pyomo_gp._model_reader.components import all_blocks, price_suffixes
from pyomo_gp._pyomo_tools.types import BlockData, ParamData, Variable


@contextmanager
def restoring(params: Sequence[ParamData | Variable], always: bool = True) -> Iterator[None]:
    """Give Params their values back afterwards; without ``always``, only if the body fails."""
    before = [param.value for param in params]
    is_kept = False
    try:
        yield
        is_kept = not always
    finally:
        if not is_kept:
            for param, number in zip(params, before, strict=True):
                param.set_value(number)


@contextmanager
def with_values(settings: Sequence[tuple[ParamData, float]]) -> Iterator[None]:
    """Give Params other values for a while."""
    with restoring([param for param, _ in settings]):
        for param, number in settings:
            param.set_value(number)
        yield


def all_variables(model: BlockData) -> list[Variable]:
    return [v for b in all_blocks(model) for v in b.component_data_objects(Var, descend_into=False)]


@contextmanager
def undone(model: BlockData, variables: Sequence[Variable], always: bool = False) -> Iterator[None]:
    """Give variables and price suffixes their values back if the body fails, or ``always``."""
    values = [variable.value for variable in variables]
    were_stale = [variable.stale for variable in variables]
    is_kept = False
    entries = [(s, list(s.items())) for name in ("dual", "rc") for s in price_suffixes(model, name)]
    try:
        yield
        is_kept = not always
    finally:
        if not is_kept:
            for variable, number in zip(variables, values, strict=True):
                variable.set_value(number, skip_validation=True)
            for variable, was_stale in zip(variables, were_stale, strict=True):
                variable.stale = was_stale
            for suffix, items in entries:
                suffix.clear()
                suffix.update(items)
