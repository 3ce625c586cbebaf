"""Draw one Var or Goal by its own index: as a line, as bars, or as a grid."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyomo_gp._blocks.base import Member
from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.types import Component
from pyomo_gp._tables.choices import is_choice, set_name
from pyomo_gp._tables.components import (
    context,
    goals_on,
    has_an_order,
    is_ordered,
    missed_within,
    not_zero,
    rows_of,
)
from pyomo_gp._tables.display import number, shortened
from pyomo_gp._tables.result_data import ResultData
from pyomo_gp.plot._canvas import MOST_BARS, titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREY = "#C8C8C8"
_TARGETS = "#009E73", "#CC79A7", "#E69F00", "#000000"
_MOST_TICKS = 31
_MOST_RANKS = 12
_SKEWED = 100  # times the median, from which the largest cell calls for a logarithmic scale


class ComponentPicture:
    """``rows`` says how many rows of text the picture needs room for."""

    def __init__(
        self, result: ResultData, item: Component | Member | str, sort: bool = False
    ) -> None:
        self.name, table, labels = rows_of(result, item)
        if table not in ("variables", "goals"):
            raise ModelError(f"'{self.name}' is no Var or Goal. Give one, or a slice of one.")
        labels = labels[labels.isin(getattr(result, table).index)]
        index = labels.index
        if index.nlevels > 1:
            constant = [k for k in range(index.nlevels) if len(index.unique(k)) == 1]
            labels = labels.set_axis(index.droplevel(constant[: index.nlevels - 1]))
        own = getattr(result, table).loc[labels].set_axis(labels.index)
        self._values = own["value"]
        if table == "goals":
            self._goals = {"target": own}
        else:
            self._goals = goals_on(result, labels)
        self._missed = pd.Series(False, labels.index)
        for goals in self._goals.values():
            self._missed |= labels.index.isin(goals.index[~goals["met"]])
        if table == "variables" and _is_roster(self._values):
            self._missed |= missed_within(result, labels, labels.index.droplevel(-1).factorize()[0])
        is_joined = has_an_order(self._values, self.name in context(result).unordered)
        is_many = labels.index.nlevels == 1 and not is_joined and len(labels) > 2 * MOST_BARS
        if is_many and table == "goals" and not sort and _are_ranks(self._values):
            self._draw = self._draw_counts
            self.rows = 0
        elif sort or (
            is_many and (table == "goals" or len(not_zero(self._values)) > 10 * MOST_BARS)
        ):
            self._draw = self._draw_sorted
            self.rows = 0
        elif labels.index.nlevels > 1:
            self._grid, self._marks, self._kinds = _as_grid(self._values, self._missed)
            self._draw = self._draw_grid
            self.rows = min(len(self._grid), 2 * MOST_BARS)
        elif is_joined and not is_choice(self._values):
            self._draw = self._draw_line
            self.rows = 0
        else:
            is_shown = self._missed | (self._values != 0) | (len(labels) <= 8)
            self._shown = self._values[is_shown].abs().nlargest(2 * MOST_BARS).index
            self._draw = self._draw_bars
            self.rows = max(len(self._shown), 1)

    def draw(self, ax: Axes) -> Axes:
        ax.spines[["top", "right"]].set_visible(False)
        note = self._draw(ax)
        if ax.get_legend_handles_labels()[0]:
            legend = ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
            for text in legend.get_texts():
                text.set_parse_math(False)
        return titled(ax, self.name, note)

    def _draw_line(self, ax: Axes) -> str:
        values = self._values.sort_index()
        ax.plot(values.index, values, "o-" if len(values) <= 40 else "-", color=BLUE, label="plan")
        for k, (name, goals) in enumerate(self._goals.items()):
            target = goals["target"].groupby(level=0).first().reindex(values.index)
            style = ("_" if target.count() <= 40 else "") + ("--", ":", "-.")[k % 3]
            ax.plot(values.index, target, style, color=_TARGETS[k % 4], label=shortened(name, 24))
        if len(missed := values[self._missed]):
            _mark_misses(ax, missed.index, missed)
        if values.index.inferred_type == "integer":
            ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        self._label_axes(ax, _label(values.index) or "member", self.name)
        return ""

    def _label_axes(self, ax: Axes, across: str, up: str) -> None:
        ax.set_xlabel(across, parse_math=False)
        ax.set_ylabel(up, parse_math=False)

    def _draw_sorted(self, ax: Axes) -> str:
        order = np.argsort(-self._values.to_numpy(), kind="stable")
        values = self._values.to_numpy()[order]
        missed = self._missed.to_numpy()[order]
        at = np.arange(1, len(values) + 1)
        ax.plot(at, values, color=BLUE, drawstyle="steps-mid", label="plan")
        for k, goals in enumerate(self._goals.values()):
            target = goals["target"][~goals.index.duplicated()].reindex(self._values.index)
            style = "--" if target.nunique() == 1 else "."
            ax.plot(
                at, target.to_numpy()[order], style, color=_TARGETS[k % 4], ms=2, label="target"
            )
        if missed.any():
            _mark_misses(ax, at[missed], values[missed])
        self._label_axes(ax, f"the {len(values):,} members, from the largest down", self.name)
        return "sorted"

    def _draw_counts(self, ax: Axes) -> str:
        counts = pd.crosstab(self._values.round(), self._missed).reindex(
            columns=[False, True], fill_value=0
        )
        ax.bar(counts.index, counts[False], color=BLUE, label="met")
        bars = ax.bar(
            counts.index,
            counts[True],
            bottom=counts[False],
            color=VERMILION,
            hatch="//",
            label="missed",
        )
        ax.bar_label(bars, list(counts.sum(axis=1)), padding=3)
        ax.set_xticks(counts.index)
        ax.set_ylim(0, 1.12 * counts.sum(axis=1).max())  # room for the tallest bar's label
        self._label_axes(ax, f"value of {self.name}", "how many have it")
        return "counted"

    def _draw_bars(self, ax: Axes) -> str:
        values = self._values[self._shown]
        missed = self._missed[self._shown].to_numpy()
        rows = np.arange(len(values))
        bars = ax.barh(rows, values, 0.6, color=np.where(missed, VERMILION, BLUE))
        ax.bar_label(bars, [number(value) for value in values], padding=3)
        for goals in self._goals.values():
            target = goals["target"].groupby(level=0).first().reindex(values.index)
            ax.plot(target, rows, "|", color="black", markersize=14, label="target")
        if missed.any():
            ax.plot(values[missed], rows[missed], "x", color="black", label="missed")
        ax.set_yticks(rows, [shortened(name, 40) for name in values.index], parse_math=False)
        ax.set_ylim(len(rows) - 0.4, -0.6)
        ax.margins(x=0.12)
        self._label_axes(ax, self.name, _label(values.index))
        if len(values) == len(self._values):
            return ""
        is_cut = len(values) < len(not_zero(self._values))
        which = "largest" if is_cut else "not 0"
        return f"the {len(values)} of {len(self._values):,} that are {which}"

    def _draw_grid(self, ax: Axes) -> str:
        grid = self._grid
        kinds = self._kinds
        cells = np.ma.masked_equal(grid.fillna(0).to_numpy(float), 0)
        colours = "Pastel2" if kinds else "Blues"
        is_small = max(grid.shape) <= _MOST_TICKS
        if kinds:
            low, high = (0.5, 8.5)
        else:
            low, high = (min(grid.min().min(), 0), grid.max().max())
        # A few large cells would leave all the others white.
        is_skewed = not kinds and low == 0 and high > _SKEWED * np.ma.median(cells)
        scale = {"norm": "log"} if is_skewed else {"vmin": low, "vmax": high}
        image = ax.imshow(cells, colours, aspect="auto", interpolation="nearest", **scale)
        if kinds:
            for k, kind in enumerate(kinds, start=1):
                ax.plot([], "s", color=image.cmap(k - 1), label=shortened(kind, 24))
            if is_small:
                _write_kinds(ax, cells.filled(0), kinds)
        elif not is_choice(self._values):
            ax.figure.colorbar(image, ax=ax, location="bottom", shrink=0.5)
        marks = np.argwhere(self._marks.to_numpy())
        is_crowded = not is_small and 2 * len(marks) > grid.count().sum()
        if len(marks) and not is_crowded:
            size = 17 if is_small else 5
            ax.plot(*marks.T[::-1], "s", color=VERMILION, ms=size, fillstyle="none", label="missed")
        for axis, index in ((ax.xaxis, grid.columns), (ax.yaxis, grid.index)):
            names = [", ".join(map(str, k)) if isinstance(k, tuple) else str(k) for k in index]
            if axis is ax.yaxis:
                most = _MOST_TICKS
            else:
                most = 70 // (max(map(len, names)) + 1)
            ticks = range(0, len(names), -(-len(names) // max(most, 2)))
            axis.set_ticks(ticks, [shortened(names[k], 32) for k in ticks], parse_math=False)
            axis.set_label_text(_label(index), parse_math=False)
        if is_crowded:
            return f"blank is 0; {len(marks):,} cells are missed"
        return "blank is 0"


def _mark_misses(ax: Axes, at: ArrayLike, values: ArrayLike) -> None:
    """Many marks go behind the plan's line, which they would hide."""
    size, layer = (8, 3) if np.size(at) <= 40 else (5, 1)
    ax.plot(at, values, "x", color=VERMILION, markersize=size, zorder=layer, label="missed")


def _write_kinds(ax: Axes, cells: np.ndarray, kinds: list[str]) -> None:
    # What all the names start with, as in "Shift 1" and "Shift 2", tells none apart.
    shared = len(os.path.commonprefix(kinds)) if len(kinds) > 1 else 0
    short = [kind[min(shared, len(kind) - 1) :].strip()[:2] for kind in kinds]
    if len(set(short)) < len(kinds):
        short = [str(k) for k in range(1, len(kinds) + 1)]
    for row, column in np.argwhere(cells):
        kind = short[int(cells[row, column]) - 1]
        ax.text(column, row, kind, ha="center", va="center", parse_math=False)


def _label(index: pd.Index) -> str:
    return ", ".join(filter(None, map(set_name, index.names)))


def _are_ranks(values: pd.Series) -> bool:
    return bool(np.allclose(values, values.round())) and values.round().nunique() <= _MOST_RANKS


def _is_roster(values: pd.Series) -> bool:
    """Whether each person and day has at most one of a few shifts."""
    if values.index.nlevels != 3 or not is_choice(values):
        return False
    return len(values.index.unique(2)) <= 8 and values.groupby(level=[0, 1]).sum().max() <= 1


def _as_grid(values: pd.Series, missed: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The cells, the misses, and what the cells count if they stand for the last index.

    The longest ordered index runs across. In a roster, a cell is the one shift that is chosen.
    """
    index = values.index
    kinds: list[str] = []
    if _is_roster(values):
        codes, found = pd.factorize(index.get_level_values(-1))
        kinds = list(map(str, found))
        values = (values * (codes + 1)).groupby(level=[0, 1], sort=False).sum()
        missed = missed.groupby(level=[0, 1], sort=False).any()
    levels = [values.index.unique(k) for k in range(values.index.nlevels)]
    across = max(range(len(levels)), key=lambda k: (is_ordered(levels[k]) * len(levels[k]), k))
    others = values.index.droplevel(across)
    row, rows = others.factorize()
    rows = rows.set_names(others.names)
    column, columns = pd.factorize(
        values.index.get_level_values(across), is_ordered(levels[across])
    )
    cells = np.full((len(rows), len(columns)), np.nan)
    marks = np.zeros((len(rows), len(columns)))
    cells[row, column] = values
    marks[row, column] = missed
    columns = columns.rename(levels[across].name)
    return pd.DataFrame(cells, rows, columns), pd.DataFrame(marks), kinds
