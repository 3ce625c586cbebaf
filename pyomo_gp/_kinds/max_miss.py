"""``max_miss=``: a hard limit on a goal's scaled miss."""

from pyomo_gp._blocks.base import checked, is_infinite
from pyomo_gp._blocks.kind import Draft, Kind
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._pyomo_tools.types import Datum


class MaxMiss(Kind):
    """Bounds the unwanted deviations, and keeps the limit."""

    name = keyword = "max_miss"

    def extend(self, draft: Draft, data: Datum) -> Datum:
        if is_infinite(data) and data > 0:
            return data
        limit = checked(draft.goal, data, Must.NOT_BE_NEGATIVE, "max_miss", draft.index)
        for name, side in draft.member.sides:
            draft.goal.component(name)[draft.index].setub(limit * side.scale)
        return limit
