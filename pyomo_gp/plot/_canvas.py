"""What the pictures, the report and the command share about figures."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from pyomo_gp._errors import ModelError
from pyomo_gp._tables.display import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_BARS = 20
MOST_PANELS = 8
_LONGEST_LABEL = 32
_PANEL_WIDTH = 2.8  # inches


def figure_size(rows: int) -> tuple[float, float]:
    return 8, 1.7 + 0.27 * max(min(rows, 2 * MOST_BARS), 4) if rows else 4.4


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("Pictures need matplotlib. Install it, or this package's extra 'plot'.")


def find_glyphs(ax: Axes) -> None:
    """Let texts fall back on the installed fonts that have their scripts."""
    from matplotlib.text import Text

    for text in ax.findobj(Text):
        fonts = {_font_with(letter) for letter in text.get_text() if letter >= "\u0590"} - {None}
        if fonts:
            text.set_fontfamily([*text.get_fontfamily(), *sorted(map(str, fonts))])


@cache
def _font_with(letter: str) -> str | None:
    from matplotlib import font_manager

    fonts = [f for f in font_manager.fontManager.ttflist if "Last Resort" not in f.name]
    for font in sorted(fonts, key=lambda f: (f.name != "DejaVu Sans", "Sans CJK" not in f.name)):
        with suppress(OSError, RuntimeError):  # a font that is gone, or that FreeType refuses
            if font.weight == 400 and font_manager.get_font(font.fname).get_char_index(ord(letter)):
                return font.name
    return None


def titled(ax: Axes, title: str, note: str, integers_fixed: bool = False) -> Axes:
    notes = "; ".join(filter(None, [note, "integers fixed" if integers_fixed else ""]))
    ax.set_title(f"{title}\n({notes})" if notes else title, loc="left", parse_math=False)
    find_glyphs(ax)
    return ax


def axes_for(ax: Axes | None, rows: int = 0, panels: int = 1) -> Axes:
    if ax is None:
        require_matplotlib()
        from matplotlib import pyplot

        width, height = figure_size(rows)
        width = max(width, _PANEL_WIDTH * panels)
        ax = pyplot.subplots(
            figsize=(width, height + 0.27 * max(rows - 2 * MOST_BARS, 0)), layout="constrained"
        )[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def row_of_panels(ax: Axes, count: int) -> list[Axes]:
    """Share the place of an Axes out among several, of which it is the first."""
    if count == 1:
        return [ax]
    place = ax.get_subplotspec()
    if place is None:
        raise ModelError(f"This picture has {count} panels. Give an Axes from subplots(), or none.")
    grid = place.subgridspec(1, count)
    ax.set_subplotspec(grid[0])
    others = [ax.figure.add_subplot(grid[k]) for k in range(1, count)]
    for panel in others:
        panel.spines[["top", "right"]].set_visible(False)
    return [ax, *others]


def top_rows(
    table: pd.DataFrame, importance: pd.Series, most: int, which: str
) -> tuple[pd.DataFrame, str]:
    if not len(table) or most < 1:
        raise ModelError(f"There are no {which.split()[0]} to draw. Check the result, and most=.")
    if len(table) <= most:
        return table, ""
    noun, reason = which.split(" ", 1)
    note = f"the {most} of {len(table):,} {noun} {reason}"
    return table.loc[importance.nlargest(most).index], note


def short_names(names: Iterable[str]) -> list[str]:
    return [shortened(name, _LONGEST_LABEL) for name in names]


def symbol_of(parameter: str) -> str:
    return {"alpha": "α", "beta": "β"}.get(
        parameter.rpartition(".")[2], short_names([parameter])[0]
    )


def name_rows(ax: Axes, names: Iterable[str], figures: list[str], heading: str) -> None:
    rows = np.arange(len(figures))
    ax.set_yticks(rows, short_names(names), parse_math=False)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    beside = partial(ax.annotate, xytext=(8, 0), textcoords="offset points", annotation_clip=False)
    for row, figure in zip(rows, figures, strict=True):
        beside(figure, (1, row), xycoords=("axes fraction", "data"), va="center")
    beside(heading, (1, 1), xycoords="axes fraction", va="bottom", color="#555555")


def add_legend(ax: Axes) -> None:
    from matplotlib.transforms import offset_copy

    below = offset_copy(ax.transAxes, cast("Figure", ax.figure), x=2, y=-2, units="points")
    ax.legend(
        loc="upper left", bbox_to_anchor=(1, 0), bbox_transform=below, frameon=False, borderpad=0.2
    )
