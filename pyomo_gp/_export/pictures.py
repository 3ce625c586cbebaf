"""The report's pictures. Those of the plan are markup, so that they fit any width and script."""

import base64
import importlib.util
import io
import warnings
from collections.abc import Callable, Iterator
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from pyomo_gp._api.frontier import Frontier
from pyomo_gp._results.canvas import figure_size
from pyomo_gp._results.display import number
from pyomo_gp._results.result import Result


def figure(content: str, caption: str) -> str:
    return f"<figure>{content}<figcaption>{escape(caption)}</figcaption></figure>"


def frontier_places(segments: pd.DataFrame) -> np.ndarray:
    """Where each plan lies in the picture of the frontier."""
    points = segments[["total", "worst"]].to_numpy()
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    shares = np.divide(points - low, span, np.full(points.shape, 0.5), where=span > 1e-9 * low)
    return (np.array([85, 150]) + shares * [230, -130]).round(1)


def frontier_picture(segments: pd.DataFrame, current: int, terms: str) -> str:
    places = frontier_places(segments)
    parts = [
        '<path d="M70 8V165H332" class="axis"/>',
        f'<polyline points="{" ".join(f"{x},{y}" for x, y in places)}"/>',
        *(f'<circle cx="{x}" cy="{y}" r="4"/>' for x, y in places if len(places) <= 60),
        '<circle id="mark" cx="{}" cy="{}" r="9"/>'.format(*places[current]),
        f'<text x="200" y="204">sum of the {terms}</text>',
        '<text transform="rotate(-90)" x="-86" y="12">the worst one</text>',
    ]
    for end in {0, len(places) - 1}:
        (x, y), plan = places[end], segments.iloc[end]
        parts.append(f'<text x="{x}" y="183">{number(plan["total"])}</text>')
        parts.append(f'<text x="66" y="{y + 4}" class="left">{number(plan["worst"])}</text>')
    is_flat = len(places) > 1 and np.ptp(places[:, 1]) == 0
    return figure(
        '<svg viewBox="0 0 345 210" role="img" aria-label="The worst against the sum, for each '
        f'plan">{"".join(parts)}</svg>',
        "The line joins the plans that are best for some setting, and the ring marks the one "
        f"shown. Lower is fairer, as the worst of the {terms} is smaller; further right costs "
        "more in all." + " Here the worst is the same in every plan." * bool(is_flat),
    )


def price_pictures(result: Result, frontier: Frontier | None) -> Iterator[str]:
    if not result.goals["target_price"].notna().any():
        return
    if importlib.util.find_spec("matplotlib") is None:
        yield "<p>The pictures of prices need matplotlib, which is not installed.</p>"
        return
    import pyomo_gp.plot as plot

    yield figure(
        _drawn(plot.prices, result, len(result.goals)),
        "A diamond is the objective's change as the target rises, times the goal's scale. The "
        "grey bar is where it can lie; at an end of it, the goal's own weight sets the price.",
    )
    if frontier is not None and frontier.goals["target_price_start"].notna().any():
        yield figure(
            _drawn(plot.price_paths, frontier, 0),
            "Each line is one target's price over the parameter. The further from 0, the more "
            "that target holds the plan back.",
        )


def _drawn(draw: Callable[..., Any], subject: Result | Frontier, rows: int) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    canvas = Figure(figsize=figure_size(rows), layout="constrained")
    ax, image = draw(subject, canvas.subplots()), io.BytesIO()
    # The browser sets the text, so it finds glyphs that matplotlib's font lacks.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        canvas.savefig(image, format="svg", metadata={"Date": None})
    data, description = base64.b64encode(image.getvalue()).decode(), escape(ax.get_title("left"))
    return (
        f'<div class="table"><img alt="{description}" src="data:image/svg+xml;base64,{data}"></div>'
    )
