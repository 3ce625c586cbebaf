"""One self-contained HTML report."""

from __future__ import annotations

import base64
import html
import importlib.util
import io
import os
import warnings
from collections.abc import Iterator
from typing import Any

from pyomo_gp._api.compare import Comparison
from pyomo_gp._api.frontier import Frontier
from pyomo_gp._export.data import result_tables
from pyomo_gp._export.files import replacing
from pyomo_gp._results.canvas import figure_size
from pyomo_gp._results.display import paragraphs_html, paragraphs_of, table_html, tables_of, tidy
from pyomo_gp._results.result import Result

_MOST_ROWS = 500
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
h3 { margin-bottom: 0 }
.finding { background: #f2f7fb; border-left: 4px solid #0072b2; padding: .2rem 1.2rem }
.finding p:first-child { font-size: 1.25rem; font-weight: 600 }
.hint { color: #555; margin: .2rem 0 .6rem }
.table { overflow: auto; max-height: 34rem; margin-bottom: 1rem }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .55rem; border-bottom: 1px solid #e2e2e2; text-align: right;
         white-space: nowrap }
th:first-child, td:first-child { text-align: left }
thead th { position: sticky; top: 0; background: #f4f4f4; white-space: normal;
           overflow-wrap: normal; vertical-align: bottom }
img { max-width: 100%; display: block; margin: 1.2rem 0 }
@media print { .table { max-height: none; overflow: visible } }
"""
_SECTIONS = {
    "goals": (
        "Goals",
        "The target price is the objective's change for one unit more of the target; the "
        "sensitivity is its change for a target 1% higher.",
    ),
    "variables": ("The plan", "The reduced cost is the objective's change for one unit more."),
    "constraints": ("Hard constraints", "The price is the objective's change for one unit more."),
    "nodes": ("Nodes", "The effective weight is what a unit of the node's score costs."),
    "levels": ("Levels", "Beta is the share of the weight that goes to the worst node."),
    "stages": ("Priorities", "Each is optimised with those before it held."),
    "stage_goals": ("Goals by priority", "Each stage's own plan and prices."),
    "locks": ("What each priority costs later ones", "The rate is per unit of the locked one."),
    "efficiency": ("Efficiency", "Each goal's value before and after the search."),
}


def write_html(
    result: Result,
    path: str | os.PathLike[str],
    *,
    comparison: Comparison | None = None,
    frontier: Frontier | None = None,
    title: str = "Goal programme",
) -> None:
    """Write the finding, then pictures (if matplotlib is installed), tables and the comparison."""
    parts = [
        f"<h1>{html.escape(title)}</h1>",
        f'<div class="finding">{paragraphs_html(paragraphs_of(result))}</div>',
        "<h2>Pictures</h2>",
        *_pictures(result, frontier),
        "<h2>Tables</h2>",
    ]
    for name, table in result_tables(result, None).items():
        if len(table) > (name == "stages"):
            heading, hint = _SECTIONS[name]
            if "sensitivity" in table:  # on the first screen of a wide table
                columns = list(table.columns.drop("sensitivity"))
                columns.insert(columns.index("target_price"), "sensitivity")
                table = table[columns]
            if name == "goals" and len(table) > _MOST_ROWS:
                table = table.sort_values("penalty", ascending=False, kind="stable")
                hint += " The largest penalties come first."
            parts += [f'<h3>{heading}</h3><p class="hint">{hint}</p>', _table(tidy(table))]
    for heading, extra in (("The frontier", frontier), ("The dual comparison", comparison)):
        if extra is not None:
            parts += [f"<h2>{heading}</h2>", paragraphs_html(paragraphs_of(extra))]
            parts += [_table(table) for table in tables_of(extra)]
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _table(table: Any) -> str:
    note = f'<p class="hint">Note: {table.columns.name}.</p>' if table.columns.name else ""
    flat = table.rename_axis(columns=None).dropna(axis="columns", how="all").reset_index()
    is_plan = table.index.name == "segment" and "objective_start" not in table
    flat.columns = [c if is_plan else c.replace("_", " ") for c in flat.columns]
    return f'{note}<div class="table">{table_html(flat, _MOST_ROWS, index=False)}</div>'


def _pictures(result: Result, frontier: Frontier | None) -> Iterator[str]:
    if importlib.util.find_spec("matplotlib") is None:
        yield "<p>The pictures need matplotlib, which is not installed.</p>"
        return
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    import pyomo_gp.plot as plot

    drawings: list[tuple[Any, Any, int]] = []
    if len(result.goals):
        drawings.append((plot.attainment, result, len(result.goals)))
    if result.goals["target_price"].notna().any():
        drawings.append((plot.prices, result, len(result.goals)))
    if len(result.levels):
        drawings.append((plot.network, result, len(result.nodes)))
    if frontier is not None and len(frontier.goals):
        drawings += [(plot.frontier, frontier, 0), (plot.price_paths, frontier, 0)]
    for draw, subject, rows in drawings:
        figure = Figure(figsize=figure_size(rows), layout="constrained")
        ax, image = draw(subject, figure.subplots()), io.BytesIO()
        # The browser sets the text, so it finds glyphs that matplotlib's font lacks.
        with (
            rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            figure.savefig(image, format="svg", metadata={"Date": None})
        data = base64.b64encode(image.getvalue()).decode()
        description = html.escape(ax.get_title("left"))
        yield f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'
