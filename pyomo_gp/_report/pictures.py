"""The report's pictures. Those of the plan are markup, so that they fit any width and script."""

import base64
import importlib.util
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from pyomo_gp._report.sheets import spans_across
from pyomo_gp._solve.result import Result
from pyomo_gp._studies.parametric.frontier import Frontier
from pyomo_gp._tables.components import context, families, plan_components
from pyomo_gp._tables.display import number, shortened, table_html
from pyomo_gp.plot._canvas import MOST_BARS, figure_size

_MOST_ROWS = 2000
_FEW = 8  # members, which the list of variables shows as well as a table would
_MOST_GOALS = 3


def figure(content: str, caption: str) -> str:
    return f"<figure>{content}<figcaption>{escape(caption)}</figcaption></figure>"


def places_of(points: np.ndarray) -> np.ndarray:
    """Where each plan lies in the picture of a trade-off."""
    low = points.min(axis=0)
    span = np.ptp(points, axis=0)
    shares = np.divide(points - low, span, np.full(points.shape, 0.5), where=span > 1e-9 * abs(low))
    return (np.array([85, 150]) + shares * [230, -130]).round(1)


def trade_off(points: pd.DataFrame, current: int, caption: str, is_joined: bool = True) -> str:
    """The second column against the first, with a ring that the slider moves."""
    places = places_of(points.to_numpy(float))
    across, up = (escape(shortened(name, 28)) for name in points.columns)
    parts = [
        '<path d="M70 8V165H332" class="axis"/>',
        f'<polyline points="{" ".join(f"{x},{y}" for x, y in places if is_joined)}"/>',
        *(
            f'<circle cx="{x}" cy="{y}" r="{4 if len(places) <= 60 else 2}"/>'
            for x, y in places
            if len(places) <= 60 or not is_joined
        ),
        '<circle id="mark" cx="{}" cy="{}" r="9"/>'.format(*places[current]),
        f'<text x="200" y="204">{across}</text>',
        f'<text transform="rotate(-90)" x="-86" y="12">{up}</text>',
    ]
    for end in {0, len(places) - 1}:
        x, y = places[end]
        first, second = map(float, points.iloc[end])
        parts.append(f'<text x="{x}" y="183">{number(first)}</text>')
        parts.append(f'<text x="66" y="{y + 4}" class="left">{number(second)}</text>')
    label = f"{up} against {across}, for each plan"
    svg = f'<svg viewBox="0 0 345 210" role="img" aria-label="{label}">{"".join(parts)}</svg>'
    return figure(svg, caption)


def own_display(item: Any, title: str) -> str:
    """A table, or a matplotlib Figure."""
    if isinstance(item, pd.DataFrame | pd.Series):
        table = pd.DataFrame(item)
        is_flat = all(table.index.names) and table.columns.nlevels == 1
        if is_flat:
            table = table.rename_axis(columns=None).reset_index(allow_duplicates=True)
        keys = pd.DataFrame(item).index.nlevels if is_flat else 0
        return _heading(title) + _in_parts(table, keys)
    return _heading(title) + _image(item, title)


def _in_parts(table: pd.DataFrame, keys: int) -> str:
    """Each part of a wide table repeats the index, or the first ``keys`` columns if it is flat."""
    flat = table.head(_MOST_ROWS).reset_index(drop=bool(keys), allow_duplicates=True)
    texts = flat.map(number)
    widths = [max(map(len, [str(name), *column])) for name, column in texts.items()]
    kept = keys or table.index.nlevels
    parts = []
    for span in spans_across(widths[:kept], widths[kept:]):
        content = table_html(table.iloc[:, [*range(keys), *(keys + span)]], _MOST_ROWS, not keys)
        parts.append(f'<div class="table choices" tabindex="0">{content}</div>')
    return "".join(parts)


def _heading(title: str) -> str:
    if title:
        return f"<h3>{escape(title)}</h3>"
    return ""


def telling_components(result: Result) -> list[str]:
    """The large Vars, first those that goals are written on; then the goals they don't show."""
    known = families(result, "variables")
    sole = context(result).sole_variable
    names = dict.fromkeys([*plan_components(result), *known])
    large = [name for name in names if name in known and len(known[name].labels) > _FEW]
    others = result.goals.index[~result.goals["met"] & (True if sole is None else sole < 0)]
    missed = [
        name
        for name, family in families(result, "goals").items()
        if len(family.labels) > _FEW
        and others.isin(family.labels).any()
        # Of a few with names, the table of goals says as much.
        and (len(family.labels) > 2 * MOST_BARS or not isinstance(family.indices[0], str))
    ]
    return [*large, *missed[:_MOST_GOALS]]


def price_pictures(result: Result, frontier: Frontier | None) -> Iterator[str]:
    if not result.goals["target_price"].notna().any():
        return
    if importlib.util.find_spec("matplotlib") is None:
        yield "<p>The pictures of prices need matplotlib, which is not installed.</p>"
        return
    import pyomo_gp.plot as plot

    yield figure(
        _drawn(partial(plot.prices, result), min(len(result.goals), MOST_BARS)),
        "A diamond is the objective's change as the target rises, times the goal's scale. The "
        "grey bar is where it can lie; at an end of it, the goal's own weight sets the price.",
    )
    if frontier is not None and frontier.goals["target_price_start"].notna().any():
        yield figure(
            _drawn(partial(plot.price_paths, frontier), 0),
            "Each line is one target's price over the parameter. The further from 0, the more "
            "that target holds the plan back.",
        )


def _drawn(draw: Callable[[Any], Any], rows: int) -> str:
    from matplotlib.figure import Figure

    canvas = Figure(figsize=figure_size(rows), layout="constrained")
    return _image(canvas, draw(canvas.subplots()).get_title("left"))


def _image(canvas: Any, title: str) -> str:
    from matplotlib import rc_context

    image = io.BytesIO()
    # The browser sets the text, so it finds glyphs that matplotlib's font lacks.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        canvas.savefig(image, format="svg", metadata={"Date": None})
    data = base64.b64encode(image.getvalue()).decode()
    description = escape(title)
    return (
        f'<div class="table"><img alt="{description}" src="data:image/svg+xml;base64,{data}"></div>'
    )
