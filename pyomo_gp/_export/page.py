"""One self-contained HTML report."""

from __future__ import annotations

import html
import os
from collections.abc import Iterator
from importlib import resources

import pandas as pd

from pyomo_gp._api.compare import Comparison
from pyomo_gp._api.frontier import Frontier
from pyomo_gp._export.board import Board, bar, name_html, plain_table
from pyomo_gp._export.data import result_tables
from pyomo_gp._export.files import replacing
from pyomo_gp._export.pictures import figure, price_pictures
from pyomo_gp._results.display import (
    number,
    paragraphs_html,
    paragraphs_of,
    table_html,
    tables_of,
    tidy,
)
from pyomo_gp._results.result import Result, by_own_priorities, reading_of
from pyomo_gp._results.summary import small_print
from pyomo_gp._results.wording import given

_MOST_ROWS = 500
_MOST_LISTED = 20
_SECTIONS = {
    "goals": (
        "Goals",
        "The target price is the objective's change for one unit more of the target; the "
        "sensitivity is its change for a target 1% higher.",
    ),
    "variables": ("Variables", "The reduced cost is the objective's change for one unit more."),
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
    """Write a report in one file, for those who set the targets.

    Parameters
    ----------
    result : Result
    path
        A failed write leaves an existing file whole.
    comparison : Comparison, optional
        Goes into the appendix, with the prices and the certificate.
    frontier : Frontier, optional
        One of the same model over an alpha or a beta gives the page a slider.
    title : str
    """
    technical = small_print(result)
    finding = [paragraph for paragraph in paragraphs_of(result) if paragraph not in technical]
    read = reading_of(result)
    parts = [
        f"<h1>{html.escape(title)}</h1>",
        f'<div class="finding">{paragraphs_html(finding)}</div>',
        '<p class="hint">A weighted miss is the distance from the target, over the goal\'s scale '
        "(usually the target itself), times its weight. A score is made of "
        "these, and is 0 if nothing is missed.</p>" * bool(len(result.nodes)),
        Board(result, frontier).html(),
        _scores(result),
        _limits(result),
        f"<h2>What was read</h2>{paragraphs_html(read)}" * bool(read),
        "<details><summary>Appendix: prices and checks</summary>",
        paragraphs_html(technical),
        *price_pictures(result, frontier),
        *_appendix(result, comparison, frontier),
        "</details>",
    ]
    style, script = (
        (resources.files("pyomo_gp._export") / name).read_text(encoding="utf-8")
        for name in ("page.css", "page.js")
    )
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title)}</title><style>{style}</style></head>\n<body><main>\n"
        + "\n".join(parts)
        + f'\n</main><script type="module">{script}</script></body></html>\n'
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _scores(result: Result) -> str:
    if not len(result.levels):
        return ""
    scores = result.nodes["score"].nlargest(_MOST_LISTED)
    widths = 100 * scores / (scores.max() or 1)
    rows = [
        (name_html(name), number(score), bar(f"width:{widths[name]:.1f}%;background:var(--missed)"))
        for name, score in scores.items()
    ]
    cut = f" These are the worst {len(rows)} of {len(result.nodes):,}." * (
        len(rows) < len(result.nodes)
    )
    return "<h2>How each party fares</h2>" + figure(
        plain_table(("party", "score", ""), rows, "scores"),
        "A score sums up the party's own misses in the plan of this report: the longer the bar, "
        f"the worse off it is.{cut}",
    )


def _limits(result: Result) -> str:
    limits = result.constraints
    limits = limits[limits["lower"] < limits["upper"]].sort_values("slack", kind="stable")
    rows = []
    for limit in limits.head(_MOST_LISTED).itertuples():
        ends = ("at least", limit.lower), ("at most", limit.upper)
        asked = ", ".join(f"{word} {given(end)}" for word, end in ends if abs(end) < float("inf"))
        room = number(limit.slack) if limit.slack > 0 else "none"
        rows.append((name_html(limit.Index), asked, number(limit.value), room))
    cut = f" These are the {len(rows)} of {len(limits):,} with least room." * (
        len(rows) < len(limits)
    )
    return (
        f'<h2>Hard limits</h2><p class="hint">In the plan of this report.{cut}</p>'
        + plain_table(("limit", "must be", "is", "room left"), rows)
    ) * bool(rows)


def _appendix(
    result: Result, comparison: Comparison | None, frontier: Frontier | None
) -> Iterator[str]:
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
            yield f'<h3>{heading}</h3><p class="hint">{hint}</p>'
            yield _table(by_own_priorities(result, tidy(table)))
    for heading, extra in (("The frontier", frontier), ("The dual comparison", comparison)):
        if extra is not None:
            yield f"<h3>{heading}</h3>{paragraphs_html(paragraphs_of(extra))}"
            yield from map(_table, tables_of(extra))


def _table(table: pd.DataFrame) -> str:
    note = f'<p class="hint">Note: {table.columns.name}.</p>' if table.columns.name else ""
    is_used = (table.notna() & (table != "")).any()
    flat = table.loc[:, is_used].rename_axis(columns=None).reset_index(allow_duplicates=True)
    is_plan = table.index.name == "segment" and "objective_start" not in table
    flat.columns = [c if is_plan else c.replace("_", " ") for c in flat.columns]
    return (
        f'{note}<div class="table" tabindex="0">{table_html(flat, _MOST_ROWS, index=False)}</div>'
    )
