"""Turn a number, dict, Series, Param or rule into a function of a goal's index."""

from collections.abc import Callable, Mapping
from typing import Any

from pyomo.core.base.initializer import Initializer
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.base import PlanBlock, block_error
from pyomo_gp._pyomo_tools.types import ByIndex, Index


def values_for(block: PlanBlock, given: ByIndex, keyword: str, indices: list[Index]) -> list[Any]:
    """One keyword's value for each of some members, as the user gave it and not yet checked."""
    if given is None or isinstance(given, str | float | int):
        return [given] * len(indices)
    return list(map(by_index(block, given, keyword), indices))


def by_index(
    block: PlanBlock, given: ByIndex, keyword: str, lists: bool = False
) -> Callable[[Index], Any]:
    """The lookup for one keyword; ``lists`` says that a list is one value."""
    if type(given).__name__ == "Series":
        if not given.index.is_unique:
            raise block_error(
                block, f"the Series given for {keyword} repeats an index. Keep one each."
            )
        given = given.to_dict()
    is_component = hasattr(given, "is_indexed")
    if isinstance(given, Mapping) or (is_component and given.is_indexed()):

        def look_up(index: Index) -> object:
            try:
                return given[index]
            except (KeyError, ValueError):
                problem = f"{keyword} has no entry for {index!r}. Give one for every member."
                raise block_error(block, problem, index) from None

        return look_up
    if callable(given) and not isinstance(given, NumericValue):
        rule = Initializer(given)
        parent = block.parent_block()
        return lambda index: rule(parent, index)
    if hasattr(given, "__len__") and not (lists or is_component or isinstance(given, str)):
        raise block_error(
            block,
            f"{keyword} is a {type(given).__name__}, whose positions are not the goal's indices. "
            "Give a dict, a Series, a Param or a rule.",
        )
    return lambda index: given
