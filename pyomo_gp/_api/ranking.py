"""Read ``priorities=`` and what goes with it."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TypeAlias

import numpy as np
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_gp._blocks.base import Member, PlanBlock, addresses, block_of
from pyomo_gp._errors import ModelError
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import (
    Criterion,
    active_objectives,
    check_is_model,
    members_if_objectives,
)
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.stage_block import DEFAULT_PRIORITIES
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._results.catalogue import as_list

_FLAGS = int, np.bool_, type(None)
Claimants: TypeAlias = bool | Iterable[PlanBlock | Member]


def ranking_of(model: BlockData, priorities: Iterable[Criterion] | None) -> list[Criterion] | None:
    check_is_model(model)
    if priorities is None:
        return None if active_objectives(model) else model.__dict__.get(DEFAULT_PRIORITIES)
    priorities = members_if_objectives(priorities)
    if hasattr(priorities, "is_indexed") or isinstance(priorities, str | Mapping | set | frozenset):
        raise ModelError("priorities= needs an order. Give a list, the most important first.")
    ranking = list(priorities)
    if not ranking:
        raise ModelError("priorities= is empty. List at least one, or leave it out.")
    return ranking


def per_stage(given: float | Iterable[float], count: int, keyword: str) -> list[float]:
    numbers = list(given) if isinstance(given, Iterable) else [given] * count
    valid = all(isinstance(n, Real) and math.isfinite(n) and not n < 0 for n in numbers)
    if not valid or len(numbers) not in (count, count - 1):
        raise ModelError(
            f"{keyword}={given!r} is not valid. Give a number that is not negative, "
            f"or a list with one for each of the {count} priorities."
        )
    return [float(number) for number in numbers]


def wants_leximin(leximin: Claimants) -> bool:
    return not isinstance(leximin, _FLAGS) or bool(leximin)


def claimants_of(reading: ModelReading, leximin: Claimants) -> Array | None:
    """The slots of what ``leximin=`` lists, or None if it is only True or False."""
    if isinstance(leximin, _FLAGS):
        return None
    slots = []
    for item in as_list(leximin):
        if isinstance(item, IndexedComponent_slice | list | tuple):
            slots += list(claimants_of(reading, list(item)))  # type: ignore[arg-type]
            continue
        name, block = getattr(item, "name", item), block_of(item)
        if not isinstance(block, PlanBlock) or block.model() is not reading.model.model():
            raise ModelError(f"'{name}' in leximin= is no goal or achievement of this model.")
        slots += [reading.inventory.slot(*address) for address in addresses(item)]
    found = np.array([slot for slot in dict.fromkeys(slots) if slot >= 0], dtype=int)
    if not len(found):
        raise ModelError("leximin= lists nothing that is active. List goals, or give True.")
    if np.isnan(reading.numeric().score_forms()[found].data).any():
        raise ModelError("leximin= needs linear scores, and a Squared has none. List its goals.")
    return found
