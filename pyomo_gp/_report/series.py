"""A series, such as a storage by day, as a line above its table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._lp.problem import Array
from pyomo_gp._solve.result import Result
from pyomo_gp._tables.components import context, goals_on, has_an_order
from pyomo_gp._tables.display import number

_SHORTEST = 12
_MOST_TARGETS = 4
# The corners of the line's frame, in the units of the page's SVG.
_LEFT = 80
_RIGHT = 710
_TOP = 10
_BOTTOM = 130


class Series(NamedTuple):
    lines: list[str]  # the points of each plan
    targets: dict[str, str]  # by the goal's name: a path, at the report's own data
    across: tuple[str, str]  # the labels of the axes' ends
    up: tuple[str, str]


def series_for(
    result: Result, name: str, labels: pd.Series, values: Array, kind: str
) -> Series | None:
    """``values`` has a row for each plan. None if the members have no order."""
    own = pd.Series(values[0], labels.index)
    if len(own) < _SHORTEST or not has_an_order(own, name in context(result).unordered):
        return None
    if kind == "goals":
        goals = {"target": result.goals.loc[labels].set_axis(labels.index)}
    else:
        goals = dict(list(goals_on(result, labels).items())[:_MOST_TARGETS])
    order = labels.index.argsort()
    index = labels.index[order]
    targets = {
        goal: table["target"].groupby(level=0).first().reindex(index).to_numpy()
        for goal, table in goals.items()
    }
    every = np.concatenate([values.ravel(), *targets.values()])
    low = every[np.isfinite(every)].min()
    high = every[np.isfinite(every)].max()
    at = index.to_numpy(float) if pd.api.types.is_numeric_dtype(index) else np.arange(len(index))
    xs = np.interp(at, at[[0, -1]], [_LEFT, _RIGHT])

    def path(heights: Array) -> str:
        ys = _BOTTOM + (_TOP - _BOTTOM) * (heights - low) / (high - low or 1.0)
        is_known = np.isfinite(ys)
        starts = is_known & ~np.r_[False, is_known[:-1]]
        steps = zip(xs[is_known], ys[is_known], starts[is_known], strict=True)
        return "".join(
            f"M{x:.1f} {y:.1f}h.1" if new else f"L{x:.1f} {y:.1f}" for x, y, new in steps
        )

    return Series(
        [path(plan[order]) for plan in values],
        {goal: path(own) for goal, own in targets.items()},
        (number(index[0]), number(index[-1])),
        (number(float(low)), number(float(high))),
    )
