"""The maps between a dual model and its primal, kept on the dual so that copies carry them."""

from functools import cached_property

from pyomo.common.collections import ComponentMap

from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.types import BlockData, Row, Variable
from pyomo_gp._stored import stored

_MAPS = "_pyomo_gp_maps"


@stored("DualMaps")
class DualMaps:
    """Parallel lists: (multipliers, what they price, on which side) and (rows, variables)."""

    def __init__(
        self,
        primal: BlockData,
        multipliers: tuple[list[Variable], list[Row | Variable], list[int]],
        rows: tuple[list[Row], list[Variable]],
    ) -> None:
        self.primal = primal  # components hold their model only weakly
        self.multipliers = multipliers
        self.rows = rows

    @cached_property
    def multipliers_of(self) -> ComponentMap:
        found = ComponentMap()
        for multiplier, owner, side in zip(*self.multipliers, strict=True):
            found.setdefault(owner, {})[side] = multiplier
        return found

    @cached_property
    def owner_of(self) -> ComponentMap:
        return ComponentMap(zip(*self.multipliers[:2], strict=True))

    @cached_property
    def variable_of(self) -> ComponentMap:
        return ComponentMap(zip(*self.rows, strict=True))

    @cached_property
    def row_of(self) -> ComponentMap:
        return ComponentMap(zip(*reversed(self.rows), strict=True))


def attach_maps(dual: BlockData, maps: DualMaps) -> None:
    # An attribute, as private_data() stays behind when a Block's rule returns the dual.
    setattr(dual, _MAPS, maps)


def maps_of(dual: BlockData) -> DualMaps:
    maps = getattr(dual, _MAPS, None)
    if maps is None and hasattr(dual, "private_data"):
        maps = dual.private_data().get("maps")  # where older pickles have them
    if maps is None:
        raise ModelError(
            f"'{getattr(dual, 'name', dual)}' was not made by gp.dual. Give the dual model first."
        )
    return maps
