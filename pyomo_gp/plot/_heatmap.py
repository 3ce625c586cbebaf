"""A sweep as a grid of colours."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyomo_gp._errors import ModelError
from pyomo_gp._studies.parametric.result import Sweep, axes_of, plan_column
from pyomo_gp._tables.display import number
from pyomo_gp.plot._canvas import MOST_PANELS, axes_for, row_of_panels, short_names, titled
from pyomo_gp.plot._component import GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 11
_MOST_LABELS = 150
_PLAN_COLOURS = ("#9ED3F0", "#F5CF85", "#8FD6BE", "#F7F0A0", "#E8BFD6", "#F0B48C", "#D9D9D9")


def heatmap(swept: Sweep, ax: Axes | None = None, *, column: str = "objective") -> Axes:
    """A column of ``points`` over two axes of a sweep; failed points are hatched.

    A third axis gives a row of panels, of which the first is returned. Cases count as an axis.

    Parameters
    ----------
    swept : Sweep
    ax : Axes, optional
    column : str
        "plan" draws the region of each distinct plan, with its number.

    Returns
    -------
    Axes
    """
    axes = axes_of(swept)
    points = swept.points
    numeric = [name for name in points.select_dtypes("number") if name not in axes]
    if len(axes) not in (2, 3) or column not in numeric or not len(points):
        raise ModelError(
            "A heat map needs a sweep over two Params or three, and column= one of "
            f"{', '.join(numeric)}. This has {len(axes)} and '{column}'."
        )
    if len(axes) == 3 and axes[0] == "case":
        axes = [*axes[1:], "case"]
    grids = _grids(points, axes, column)
    ax = axes_for(ax, panels=len(grids))
    panels = row_of_panels(ax, len(grids))
    is_plans = column == plan_column(swept)
    style: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
    for panel, (title, grid) in zip(panels, grids.items(), strict=True):
        panel.patch.set(hatch="xx", edgecolor=GREY)
        numbers = grid.to_numpy(dtype=float)
        if is_plans:
            _draw_regions(panel, numbers, style)
        else:
            low, high = points[column].agg(["min", "max"])
            image = panel.imshow(numbers, "cividis", vmin=low, vmax=high, **style)
        _label(panel.xaxis, grid.columns, axes[0], _MOST_TICKS // min(len(panels), 2))
        _label(panel.yaxis, grid.index, axes[1] if panel is ax else "", _MOST_TICKS)
        failed = int(np.isnan(numbers).sum())
        note = f"hatched: {failed:,} without a plan" if failed else ""
        subject = "plans" if is_plans else column
        titled(panel, f"The {subject}{title}", note)
    if not is_plans:
        ax.figure.colorbar(image, ax=panels[-1], label=column)
    return ax


def _grids(points: pd.DataFrame, axes: list[str], column: str) -> dict[str, pd.DataFrame]:
    """By the end of each panel's title."""
    across, up, *third = axes
    points = points.drop_duplicates(axes)
    parts = {" over the sweep": points}
    if third:
        groups = points.groupby(third[0], sort=third[0] != "case")
        parts = {f"\nat {third[0]} = {number(value)}": own for value, own in groups}
        if len(parts) > MOST_PANELS:
            raise ModelError(
                f"'{third[0]}' has {len(parts)} values, and a heat map has at most {MOST_PANELS} "
                "panels. Give the axis with the fewest values last."
            )
    columns, rows = (_values(points, name) for name in (across, up))
    return {
        title: own.pivot(index=up, columns=across, values=column).reindex(
            index=rows, columns=columns
        )
        for title, own in parts.items()
    }


def _values(points: pd.DataFrame, name: str) -> pd.Series:
    values = points[name].drop_duplicates()
    if name == "case":
        return values
    return values.sort_values()


def _label(axis: Any, values: pd.Index, name: str, most: int) -> None:
    ticks = np.arange(0, len(values), -(-len(values) // most))
    axis.set_ticks(ticks, short_names(map(number, values[ticks])), parse_math=False)
    axis.set_label_text(name, parse_math=False)


def _draw_regions(ax: Axes, plans: np.ndarray, style: dict[str, Any]) -> None:
    """Colours repeat, so borders and numbers tell the plans apart."""
    from matplotlib.colors import ListedColormap
    from scipy import ndimage

    count = len(_PLAN_COLOURS)
    ax.imshow(plans % count, ListedColormap(_PLAN_COLOURS), vmin=-0.5, vmax=count - 0.5, **style)
    known = np.nan_to_num(plans, nan=-1)
    rows, columns = np.nonzero(np.diff(known, axis=1))
    ax.vlines(columns + 0.5, rows - 0.5, rows + 0.5, color="black", linewidth=0.8)
    rows, columns = np.nonzero(np.diff(known, axis=0))
    ax.hlines(rows + 0.5, columns - 0.5, columns + 0.5, color="black", linewidth=0.8)
    for plan in pd.Series(plans.ravel()).value_counts().index[:_MOST_LABELS]:
        regions, found = ndimage.label(plans == plan)
        for region in range(1, found + 1):
            cells = np.argwhere(regions == region)
            row, column = cells[np.square(cells - cells.mean(axis=0)).sum(axis=1).argmin()]
            ax.text(column, row, f"{plan:.0f}", ha="center", va="center", fontsize="small")
