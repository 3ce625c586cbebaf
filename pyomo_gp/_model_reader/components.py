"""Find the components of a model that matter, and refuse those that no LP can hold."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from pyomo.core import Block, Constraint, Objective, SOSConstraint, Suffix, minimize
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.expr import LinearExpression
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.base import Member, PlanBlock, addresses, block_of, output_of, state_of
from pyomo_gp._errors import NO_KERNEL, ModelError, NotLinearError, listing
from pyomo_gp._model_reader.positions import identities
from pyomo_gp._pyomo_tools.types import Row, Variable

Criterion: TypeAlias = "PlanBlock | Member | Objective | NumericValue | Ranked"
"""What can be optimised: a goal's penalties, an achievement, an Objective or an expression."""


class Ranked(NamedTuple):
    """A criterion as it is optimised; ``sign`` is 1 if it is minimised, or else -1."""

    name: str
    expression: NumericValue
    sign: int


_HARMLESS = {
    "Block", "BooleanVar", "BuildAction", "BuildCheck", "Constraint", "ContinuousSet", "Expression",
    "ExternalFunction", "Objective", "Param", "Port", "RangeSet", "Set", "SetOf", "Suffix", "Var",
}  # fmt: skip
_LOGIC = ("Disjunct", "Disjunction", "LogicalConstraint")
_REMEDIES = {
    "Disjunct": "Apply TransformationFactory('gdp.bigm') or 'gdp.hull' first.",
    "Disjunction": "Apply TransformationFactory('gdp.bigm') or 'gdp.hull' first.",
    "LogicalConstraint": "Apply TransformationFactory('core.logical_to_linear') first.",
    "DerivativeVar": "Apply TransformationFactory('dae.finite_difference') or 'dae.collocation'.",
    "Arc": "Apply TransformationFactory('network.expand_arcs') first.",
}


def check_is_model(model: BlockData) -> None:
    if any("pyomo.core.kernel" in kind.__module__ for kind in type(model).__mro__):
        raise ModelError(NO_KERNEL)
    if not isinstance(model, BlockData):
        raise ModelError(f"The model is a {type(model).__name__}. Give a Pyomo ConcreteModel.")
    if not model.parent_component().is_constructed():
        raise ModelError(f"The model '{model.name}' is abstract. Call create_instance() first.")


def refuse_unknown_components(
    model: BlockData, allow_sos: bool = False, allow_logic: bool = False
) -> None:
    special_sets = []
    ctypes = {part.ctype for block in all_blocks(model) for part in block.component_map().values()}
    for ctype in sorted(ctypes, key=lambda kind: kind.__name__):
        kind = ctype.__name__
        if kind in _HARMLESS or (allow_logic and kind in _LOGIC):
            continue
        names = [item.name for item in model.component_data_objects(ctype, active=True)]
        if ctype is SOSConstraint:
            special_sets = names
        elif names:
            remedy = _REMEDIES.get(kind, "Transform it into constraints, or deactivate it.")
            raise (NotLinearError if kind in _LOGIC else ModelError)(
                f"The active {kind} {listing(map(repr, names))} is no row of an LP. {remedy}"
            )
    if special_sets and not allow_sos:
        raise NotLinearError(
            f"The SOSConstraint {listing(map(repr, special_sets))} is no row of an LP. "
            "Write it with binaries, or deactivate it."
        )


def active_rows(model: BlockData) -> list[Row]:
    return list(model.component_data_objects(Constraint, active=True))


def active_objectives(model: BlockData) -> list[Objective]:
    return list(model.component_data_objects(Objective, active=True))


def the_objective(model: BlockData) -> Objective:
    objectives = active_objectives(model)
    if not objectives:
        raise ModelError(
            f"The model '{model.name}' has no active objective. Add one, such as "
            "m.objective = pyo.Objective(expr=m.plan.achievement). Or solve with priorities=, and "
            "take each stage as a model from the result's stage_model()."
        )
    if len(objectives) > 1:
        raise ModelError(
            f"The model has several active objectives: {listing(o.name for o in objectives)}. "
            "Deactivate all but one, or rank them with priorities=."
        )
    return objectives[0]


def members_if_objectives(item: Any) -> Any:
    """An ObjectiveList, or another indexed Objective in a known order, is a list of criteria."""
    is_listed = isinstance(item, Objective) and item.is_indexed() and item.index_set().isordered()
    if is_listed:
        return list(item.values())
    return item


def as_objective(item: Criterion) -> Ranked:
    """Name an achievement, Objective, expression or tuple of them, and find its sense."""
    if isinstance(item, Ranked):
        return item
    if isinstance(item, tuple | list) and item:
        names, terms, signs = zip(*map(as_objective, item), strict=True)
        if len(set(signs)) > 1:
            raise ModelError(
                f"The priority ({', '.join(names)}) mixes minimising and maximising. "
                "Give one expression that weighs them."
            )
        return Ranked(" + ".join(names), sum(terms, LinearExpression([])), signs[0])
    if isinstance(item, IndexedComponent_slice):
        return as_objective(cast(Any, list(item)))._replace(name=str(item))
    if isinstance(item, PlanBlock | Member) and state_of(block_of(item)).is_built:
        parts = [output_of(block)[index] for block, index in addresses(item)]
        return Ranked(
            item.name, parts[0] if len(parts) == 1 else sum(parts, LinearExpression([])), 1
        )
    if isinstance(item, NumericValue) and not item.is_indexed():
        if isinstance(item, ObjectiveData):
            return Ranked(item.name, item.expr, 1 if item.sense == minimize else -1)
        return Ranked(item.name if item.is_component_type() else "expression", item, 1)
    raise ModelError(
        f"The priority '{getattr(item, 'name', item)}' is a {type(item).__name__}. Give a "
        "Goal, an achievement such as gp.Weighted(goals=[...]), an Objective or an expression."
    )


def all_blocks(model: BlockData) -> Iterator[BlockData]:
    """Every block, active or not and of any type, in the order declared."""
    yield model
    for component in model.component_map().values():
        if isinstance(component, PlanBlock):
            yield component
        elif isinstance(component, Block) and not component.is_reference():
            for block in component.values():
                yield from all_blocks(block)


def in_our_blocks(items: Sequence[Row | Variable]) -> np.ndarray:
    """A mask of the variables or rows that belong to goals and achievements."""
    components = [item.parent_component() for item in items]
    starts = np.flatnonzero(np.diff(identities(components), prepend=np.uintp(0)))
    is_auxiliary = [
        isinstance(components[start].parent_block(), PlanBlock) for start in starts.tolist()
    ]
    return np.repeat(np.array(is_auxiliary, dtype=bool), np.diff(starts, append=len(items)))


def suffix_named(model: BlockData, name: str) -> Suffix | None:
    component = model.component(name)
    if isinstance(component, Suffix):
        return component
    return None


def price_suffixes(model: BlockData, name: str) -> list[Suffix]:
    """The suffixes of that name on the model and on the blocks in it."""
    found = (suffix_named(block, name) for block in all_blocks(model))
    return [suffix for suffix in found if suffix is not None]
