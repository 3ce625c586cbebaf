"""The public pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.types import Component
from pyomo_gp._studies.parametric.frontier import balanced_levels
from pyomo_gp._tables.display import number, slopes
from pyomo_gp.plot._canvas import (
    MOST_BARS,
    MOST_PANELS,
    add_legend,
    axes_for,
    name_rows,
    row_of_panels,
    short_names,
    symbol_of,
    titled,
    top_rows,
)
from pyomo_gp.plot._component import BLUE, GREY, VERMILION, ComponentPicture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from pyomo_gp._solve.result import Result
    from pyomo_gp._studies.parametric.frontier import Frontier
    from pyomo_gp._studies.pareto.api import Pareto


_LINES = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv*"
_WIDEST_CHANGE = 2.0  # of a weight, as a share of it; an arrow says that a range goes on


def attainment(result: Result, ax: Axes | None = None, *, most: int = MOST_BARS) -> Axes:
    """Each goal's value against its target; of many, those with the largest penalty.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
    most : int
        How many goals to draw.

    Returns
    -------
    Axes
    """
    goals, note = top_rows(
        result.goals, result.goals["penalty"], most, "goals with the largest penalty"
    )
    ax = axes_for(ax, len(goals))
    distance = ((goals["value"] - goals["target"]) / goals["scale"]).to_numpy()
    ax.use_sticky_edges = False
    rows = np.arange(len(goals))
    met = goals["met"].to_numpy()
    if met.any():
        ax.barh(rows[met], distance[met], 0.6, color=BLUE, label="met")
        ax.plot(distance[met], rows[met], "o", color=BLUE)
    if not met.all():
        bars = ax.barh(
            rows[~met], distance[~met], 0.6, color=VERMILION, hatch="//", edgecolor="white"
        )
        bars.set_label("missed")
    ax.axvline(0, color="black", linewidth=1)
    pairs = zip(goals["value"], goals["target"], strict=True)
    figures = [f"{number(value)} / {number(target)}" for value, target in pairs]
    name_rows(ax, goals.index, figures, "value / target")
    if np.allclose(goals["scale"], goals["target"].abs(), atol=0):
        from matplotlib.ticker import PercentFormatter

        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.set_xlabel("below or above the target")
    else:
        ax.set_xlabel("(value − target) / scale")
    add_legend(ax)
    return titled(ax, "Attainment against target", note)


def component(
    result: Result, component: Component, ax: Axes | None = None, *, sort: bool = False
) -> Axes:
    """One Var or Goal by its own index, with the targets and the misses.

    An ordered index, such as days, gives a line. Any other gives bars, without the zeros; many
    members, such as scenarios, are sorted, and a few whole values counted. Two or more indices
    give a grid; in a roster of person, day and shift, each cell shows the shift.

    Parameters
    ----------
    result : Result
    component
        A Var or a Goal, or a slice of one. A Var is drawn with the goals that are on one of its
        members alone, or in a roster on the shifts of one person and day.
    ax : Axes, optional
    sort : bool
        Draw the values in order of size, against the target.

    Returns
    -------
    Axes
    """
    picture = ComponentPicture(result, component, sort)
    return picture.draw(axes_for(ax, picture.rows))


def ranges(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A band around the plan, from each least value to each greatest.

    Parameters
    ----------
    table : DataFrame
        From ``Result.find_ranges``, best of one Var. Members that are numbered, such as days, are
        joined. Of many others, those with the widest ranges are drawn.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if "weight" in table:
        return weight_ranges(table, ax)
    ends = table[["min", "max"]].where(np.isfinite)
    if ends.notna().all(axis=None):
        note = ""
    else:
        note = "an end that is infinite or unproved is left out"
    ends = ends.apply(lambda end: end.fillna(table["value"]))
    parts = table.index.str.extract(r"^(.+)\[(-?[\d.]+)\]$")
    if len(table) > 2 and parts[0].nunique() == 1 and parts[1].notna().all():
        ax = axes_for(ax)
        at = parts[1].astype(float)
        ax.fill_between(at, ends["min"], ends["max"], color=GREY, label="as good")
        ax.plot(at, table["value"], color=BLUE, label="plan")
        ax.set_xlabel("index")
        ax.set_ylabel(parts[0].iloc[0], parse_math=False)
    else:
        ends, cut = top_rows(ends, ends["max"] - ends["min"], MOST_BARS, "ranges that are widest")
        own = table.loc[ends.index]
        rows = np.arange(len(ends))
        note = cut or note
        ax = axes_for(ax, len(ends))
        ax.use_sticky_edges = False
        ax.barh(
            rows, ends["max"] - ends["min"], 0.45, left=ends["min"], color=GREY, label="as good"
        )
        ax.plot(own["value"], rows, "D", color=BLUE, label="plan")
        spans = [f"{number(a)} to {number(b)}" for a, b in zip(own["min"], own["max"], strict=True)]
        name_rows(ax, ends.index, spans, "range")
        ax.set_xlabel("value")
    add_legend(ax)
    return titled(ax, "What is free to choose", note)


def weight_ranges(table: pd.DataFrame, ax: Axes | None = None, *, most: int = MOST_BARS) -> Axes:
    """How far each weight may move before the plan changes; of many, those with the least room.

    Parameters
    ----------
    table : DataFrame
        From ``Result.find_weight_ranges``.
    ax : Axes, optional
    most : int
        How many weights to draw.

    Returns
    -------
    Axes
    """
    from matplotlib.ticker import PercentFormatter

    weight = table["weight"]
    unit = weight.abs().where(weight != 0, 1.0)
    changes = table[["min", "max"]].sub(weight, axis="index").div(unit, axis="index").fillna(0.0)
    room = changes.abs().clip(upper=_WIDEST_CHANGE).sum(axis="columns")
    changes, note = top_rows(changes, -room, most, "weights with the least room")
    drawn = changes.clip(-_WIDEST_CHANGE, _WIDEST_CHANGE)
    rows = np.arange(len(drawn))
    ax = axes_for(ax, len(drawn))
    ax.use_sticky_edges = False
    widths = drawn["max"] - drawn["min"]
    ax.barh(rows, widths, 0.45, left=drawn["min"], color=GREY, label="same plan")
    ax.plot(np.zeros(len(rows)), rows, "D", color=BLUE, label="weight")
    for end, marker in (("min", "<"), ("max", ">")):
        goes_on = (changes[end] != drawn[end]).to_numpy()
        ax.plot(drawn[end][goes_on], rows[goes_on], marker, color="black")
    own = table.loc[drawn.index]
    spans = [f"{number(a)} to {number(b)}" for a, b in zip(own["min"], own["max"], strict=True)]
    name_rows(ax, drawn.index, spans, "range")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("change in the weight")
    add_legend(ax)
    return titled(ax, "How far a weight can be wrong", note)


def prices(result: Result, ax: Axes | None = None, *, most: int = MOST_BARS) -> Axes:
    """Each target's price inside its bounds, times the goal's scale so that they compare.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
    most : int
        How many goals to draw.

    Returns
    -------
    Axes
    """
    priced = result.goals.dropna(subset="target_price")
    if not len(priced):
        raise ModelError("The result has no prices to draw. Solve the model with gp.solve.")
    # Most missed goals share one price × scale; among those, the larger effect of 1% decides.
    size = (priced["target_price"] * priced["scale"]).abs() + 1e-4 * priced["sensitivity"].abs()
    goals, note = top_rows(priced, size, most, "goals with the largest price")
    ax = axes_for(ax, len(goals))
    price, lower, upper = (
        goals[c] * goals["scale"] for c in ("target_price", "price_lower", "price_upper")
    )
    rows = np.arange(len(goals))
    ax.use_sticky_edges = False
    ax.barh(rows, upper - lower, 0.45, left=lower, color=GREY, label="bounds")
    ax.plot(price, rows, "D", color=BLUE, label="price")
    ax.axvline(0, color="black", linewidth=1)
    name_rows(ax, goals.index, [number(w) for w in goals["target_price"]], "price per unit")
    ax.set_xlabel("price × scale")
    add_legend(ax)
    if len(result.stages) > 1:
        stage = f" at priority {len(result.stages)}"
    else:
        stage = ""
    return titled(ax, f"Prices inside their bounds{stage}", note, result.integers_fixed)


def network(result: Result, ax: Axes | None = None, *, most: int = MOST_BARS) -> Axes:
    """Each node's score, and its effective weight; of many, those that cost the most.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
    most : int
        How many nodes to draw.

    Returns
    -------
    Axes
    """
    weight = result.nodes["effective_weight"].abs()
    cost = result.nodes["score"] * weight.fillna(1)
    nodes, note = top_rows(result.nodes, cost, most, "nodes with the largest score × weight")
    nodes = nodes.sort_values("score", ascending=False, kind="stable")
    ax = axes_for(ax, len(nodes))
    from matplotlib import colormaps

    shade = (weight[nodes.index] / (weight.max() or 1)).fillna(0).to_numpy()
    ax.barh(
        np.arange(len(nodes)), nodes["score"], 0.6, color=colormaps["Blues"](0.25 + 0.7 * shade)
    )
    name_rows(ax, nodes.index, [number(mu) for mu in nodes["effective_weight"]], "effective weight")
    ax.set_xlabel("score (darker bars weigh more)")
    return titled(ax, "Nodes by score and effective weight", note, result.integers_fixed)


def frontier(traced: Frontier, ax: Axes | None = None, *, most: int = 6) -> Axes:
    """Draw what a frontier trades off.

    Over a share, that is each plan's worst against its total penalty, with the range in which it
    is optimal. Over a beta these are the level's own figures, and levels that share it get a panel
    each. Over a bound, or without achievements, it is the objective against the Param.

    Parameters
    ----------
    traced : Frontier
    ax : Axes, optional
    most : int
        How many segments to label.

    Returns
    -------
    Axes
    """
    segments = traced.segments
    ax = axes_for(ax)
    if "price" in segments or segments["worst"].isna().all():
        return _cost_curve(traced, ax, most)
    levels = _balanced(traced)
    if len(levels) > 1:
        for panel, (name, own) in zip(row_of_panels(ax, len(levels)), levels.items(), strict=True):
            _level_over_beta(panel, name, own, traced.parameter)
        return ax
    ((name, own),) = levels.items() or [("", segments)]
    note = _balance_curve(ax, own, traced.parameter, most)
    ax.set_xlabel("sum of the nodes' scores" if levels else "total penalty")
    ax.set_ylabel("worst node's score" if levels else "worst penalty")
    where = f" in {short_names([name])[0]}" if levels else ""
    return titled(ax, f"What balance costs{where}", note)


def _level_over_beta(ax: Axes, name: str, segments: pd.DataFrame, parameter: str) -> None:
    """Levels that share a beta also trade with each other, so none has a curve of its own."""
    at = segments[["start", "end"]].to_numpy().ravel()
    ax.plot(at, segments["worst"].repeat(2), color=BLUE)
    ax.set_xlabel(symbol_of(parameter), parse_math=False)
    ax.set_ylabel("worst node's score (solid)", color=BLUE)
    beside = ax.twinx()
    beside.plot(at, segments["total"].repeat(2), "--", color=VERMILION)
    beside.set_ylabel("sum of the nodes' scores (dashed)", color=VERMILION)
    beside.spines["top"].set_visible(False)
    titled(ax, f"What balance costs\nin {short_names([name])[0]}", "")


def _balanced(traced: Frontier) -> dict[str, pd.DataFrame]:
    """The segments with the worst and the total of each level that the Param balances."""
    if traced.levels is None or not {"worst", "total"} <= set(traced.levels):
        return {}
    found = {}
    for name in balanced_levels(traced):
        own = traced.levels.xs(name, level="level")[["worst", "total"]]
        found[name] = traced.segments[["start", "end"]].join(own, how="inner")
    # A level of one node has nothing to balance.
    uneven = {name: own for name, own in found.items() if (own["worst"] != own["total"]).any()}
    return dict(list((uneven or found).items())[:MOST_PANELS])


def _balance_curve(ax: Axes, segments: pd.DataFrame, parameter: str, most: int) -> str:
    """Draw worst against total, and return a note on the labels."""
    few = len(segments) <= 60
    style, size = ("o-", 7) if few else (".-", 3)
    ax.plot(segments["total"], segments["worst"], style, color=BLUE, markersize=size)
    ax.margins(0.08)
    left, right = ax.get_xlim()
    ax.set_xlim(left, right + 0.3 * (right - left))
    place = ax.transLimits.transform(segments[["total", "worst"]].to_numpy())
    widest_first = np.argsort((segments["start"] - segments["end"]).to_numpy(), kind="stable")
    label_room = 0.3, 0.06 if len(segments) <= most else 0.17  # as shares of the axes
    named: list[int] = []
    for segment in widest_first:
        if len(named) < most and all(
            (np.abs(place[segment] - place[n]) > label_room).any() for n in named
        ):
            named.append(segment)
    for row in segments.iloc[named].itertuples():
        ax.plot(row.total, row.worst, "o", color=BLUE, markersize=7)
        label = f"{symbol_of(parameter)} from {row.start:.4g} to {row.end:.4g}"
        ax.annotate(
            label, (row.total, row.worst), (7, 6), textcoords="offset points", parse_math=False
        )
    if len(named) < len(segments):
        return f"{len(named)} of {len(segments):,} plans are labelled"
    return ""


def _cost_curve(traced: Frontier, ax: Axes, most: int) -> Axes:
    segments = traced.segments
    at = [*segments["start"], segments["end"].iloc[-1]]
    cost = [*segments["objective_start"], segments["objective_end"].iloc[-1]]
    ax.plot(at, cost, "o-" if len(at) <= 60 else "-", color=BLUE)
    widths = segments["end"] - segments["start"]
    rates = slopes(segments)
    for row in segments.loc[widths[widths > 0.1 * widths.sum()].nlargest(most).index].itertuples():
        slope = rates[row.Index]
        middle = (row.start + row.end) / 2, (row.objective_start + row.objective_end) / 2
        side = "left" if slope < 0 else "right"
        offset = (5 if slope < 0 else -5), 6
        ax.annotate(f"{number(slope)} a unit", middle, offset, textcoords="offset points", ha=side)
    ax.margins(0.08)
    ax.set_xlabel(symbol_of(traced.parameter), parse_math=False)
    ax.set_ylabel("objective")
    return titled(ax, "What one more unit costs", "")


def pareto(front: Pareto, ax: Axes | None = None) -> Axes:
    """The efficient plans: two criteria against each other, or a line for each plan across more.

    Parameters
    ----------
    front : Pareto
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    points = front.points
    ax = axes_for(ax)
    senses = ["less is better" if sign > 0 else "more is better" for sign in points.attrs["signs"]]
    names = short_names(points.columns)
    if len(names) == 2:
        style = "o-" if points.attrs["is_joined"] else "o"
        ax.plot(*points.to_numpy().T, style, color=BLUE, markersize=7 if len(points) <= 60 else 3)
        for axis, name, sense in zip((ax.xaxis, ax.yaxis), names, senses, strict=True):
            axis.set_label_text(f"{name} ({sense})", parse_math=False)
    else:
        costs = points * points.attrs["signs"]
        shares = ((costs.max() - costs) / (costs.max() - costs.min())).fillna(1)
        ax.plot(shares.to_numpy().T, "o-", color=BLUE, alpha=max(0.15, min(1, 8 / len(points))))
        ends = zip(names, points.min(), points.max(), strict=True)
        labels = [f"{name}\n{number(low)} to {number(high)}" for name, low, high in ends]
        ax.set_xticks(range(len(names)), labels, parse_math=False)
        ax.set_yticks([0, 1], ["worst", "best"])
    return titled(ax, "Efficient plans", "" if front.complete else "there may be others")


def price_paths(traced: Frontier, ax: Axes | None = None, *, most: int = 6) -> Axes:
    """Each target's price, times its scale, over the parameter; of many, those that move most.

    Parameters
    ----------
    traced : Frontier
    ax : Axes, optional
    most : int
        How many goals to draw.

    Returns
    -------
    Axes
    """
    goals = traced.goals.dropna(subset="target_price_start")
    ends = goals[["target_price_start", "target_price_end"]].mul(goals["scale"], axis=0)
    highest = ends.max(axis=1).groupby("goal", sort=False).max()
    lowest = ends.min(axis=1).groupby("goal", sort=False).min()
    shown, note = top_rows(
        highest.to_frame(), highest - lowest, most, "goals whose price moves most"
    )
    ax = axes_for(ax)
    lines: list[Line2D] = []
    for position, name in enumerate(shown.index):
        path = ends.xs(name, level="goal")
        at = traced.segments.loc[path.index, ["start", "end"]].to_numpy().ravel()
        lines += ax.plot(
            at,
            path.to_numpy().ravel(),
            color=_LINES[position % len(_LINES)],
            linestyle=_DASHES[position % len(_DASHES)],
            marker=_MARKERS[position % len(_MARKERS)],
            markevery=None if len(path) <= 12 else 0.15,
        )
    ax.axhline(0, color=GREY, linewidth=1, zorder=0)
    ax.set_xlabel(symbol_of(traced.parameter), parse_math=False)
    ax.set_ylabel("price × scale")
    # Blank at first, as matplotlib drops labels that start with an underscore.
    legend = ax.legend(
        lines,
        [" "] * len(lines),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        handlelength=3,
    )
    for text, name in zip(legend.get_texts(), short_names(shown.index), strict=True):
        text.set(text=name, parse_math=False)
    title = f"Prices over {symbol_of(traced.parameter)}"
    return titled(ax, title, note, traced.segments.attrs.get("integers_fixed", False))
