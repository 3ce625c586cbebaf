"""Read ``priorities=`` and what goes with it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import starmap
from typing import Any, TypeAlias

import numpy as np
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.base import Member, PlanBlock, addresses, block_of, in_use, output_of
from pyomo_gp._errors import ModelError
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import (
    Criterion,
    Ranked,
    active_objectives,
    as_objective,
    check_is_model,
    members_if_objectives,
)
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._peaks.expression import Extreme, Members
from pyomo_gp._problem.stage_block import DEFAULT_PRIORITIES
from pyomo_gp._pyomo_tools.inspection import has_variables
from pyomo_gp._pyomo_tools.types import BlockData, Expr, Index
from pyomo_gp._tables.catalogue import as_list, each_named

_FLAGS = int, np.bool_, type(None)
LeximinSpec: TypeAlias = bool | Iterable[PlanBlock | Member | NumericValue]
_NOTHING_TO_RANK = "leximin= lists nothing that is active. List goals or expressions, or give True."


def ranking_of(model: BlockData, priorities: Iterable[Criterion] | None) -> list[Criterion] | None:
    check_is_model(model)
    if priorities is None:
        if active_objectives(model):
            return None
        return model.__dict__.get(DEFAULT_PRIORITIES)
    priorities = members_if_objectives(priorities)
    if hasattr(priorities, "is_indexed") or isinstance(priorities, str | Mapping | set | frozenset):
        raise ModelError("priorities= needs an order. Give a list, the most important first.")
    ranking = list(priorities)
    if not ranking:
        raise ModelError("priorities= is empty. List at least one, or leave it out.")
    return ranking


def wants_leximin(leximin: LeximinSpec) -> bool:
    return not isinstance(leximin, _FLAGS) or bool(leximin)


@dataclass
class LeximinOutcomes:
    """What ``leximin=`` lists; nothing if it is only True or False."""

    members: list[tuple[PlanBlock, Index]] = field(default_factory=list)
    expressions: list[Expr] = field(default_factory=list)  # as minimised

    @classmethod
    def of(cls, model: BlockData, leximin: LeximinSpec) -> LeximinOutcomes:
        check_is_model(model)
        outcomes = cls()
        if not isinstance(leximin, _FLAGS):
            for item in each_named(as_list(leximin)):
                outcomes._add(model, item)
            if not (outcomes.expressions or any(in_use(*member) for member in outcomes.members)):
                raise ModelError(_NOTHING_TO_RANK)
        return outcomes

    def _add(self, model: BlockData, item: Any) -> None:
        block = block_of(item)
        if isinstance(block, PlanBlock) and block.model() is model.model():
            self.members += addresses(item)
        elif isinstance(item, NumericValue) and has_variables(item):
            _, expression, sign = as_objective(item)
            self.expressions.append(sign * expression)
        else:
            raise ModelError(
                f"'{getattr(item, 'name', item)}' in leximin= is no goal or achievement of this "
                "model, and no expression with variables."
            )

    def ranking(
        self, model: BlockData, priorities: Iterable[Criterion] | None
    ) -> list[Criterion] | None:
        """A model with nothing else to optimise starts with the worst of the outcomes."""
        ranking = ranking_of(model, priorities)
        if ranking or active_objectives(model) or not (self.members or self.expressions):
            return ranking
        scores = (output_of(block)[index] for block, index in self.members)
        return [Ranked("the worst", Extreme([*scores, *self.expressions, 0], Members(1)), 1)]

    def slots(self, reading: ModelReading) -> Array | None:
        if not (self.members or self.expressions):
            return None
        inventory = reading.inventory
        slots = [slot for slot in dict.fromkeys(starmap(inventory.slot, self.members)) if slot >= 0]
        found = np.array([*slots, *(inventory.size + np.arange(len(self.expressions)))], dtype=int)
        if not len(found):
            raise ModelError(_NOTHING_TO_RANK)
        if np.isnan(reading.numeric().score_forms()[found].data).any():
            raise ModelError(
                "leximin= needs linear scores, and a Squared has none. List its goals."
            )
        return found
