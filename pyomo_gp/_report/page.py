"""One self-contained HTML report."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from pyomo_gp._dual.compare import Comparison
from pyomo_gp._report.board import Board
from pyomo_gp._report.data import result_tables
from pyomo_gp._report.files import replacing
from pyomo_gp._report.pictures import own_display, price_pictures, telling_components
from pyomo_gp._solve.result import Result, by_own_priorities, reading_of
from pyomo_gp._solve.summary import small_print
from pyomo_gp._studies.optimal_set.result import Alternatives
from pyomo_gp._studies.parametric.frontier import Frontier
from pyomo_gp._studies.pareto.api import Pareto
from pyomo_gp._tables.catalogue import as_list
from pyomo_gp._tables.components import how_read
from pyomo_gp._tables.display import (
    paragraphs_html,
    paragraphs_of,
    table_html,
    tables_of,
    tidy,
)
from pyomo_gp._tables.plans import Plans
from pyomo_gp._tables.tables import INTEGER_POLICY

_MOST_ROWS = 500
_MOST_COLUMNS = 11  # that fit across A4
_SORTED_BY = {"variables": "value", "constraints": "price"}
_SECTIONS = {
    "moves": ("Moves", "What one step in a target or limit gains, found by solving again."),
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
    frontier: Frontier | Pareto | Alternatives | None = None,
    title: str = "Goal programme",
    show: Any = None,
) -> None:
    """Write a report in one file, for those who set the targets.

    Parameters
    ----------
    result : Result
    path
        A failed write leaves an existing file whole.
    comparison : Comparison, optional
        Goes into the appendix, with the prices and the certificate.
    frontier : Frontier, Pareto or Alternatives, optional
        One of the same model gives the page its picture, and a slider through its plans.
    title : str
    show
        The Vars and Goals to show as the plan. By default every Var, as far as there is room.
        A DataFrame or a matplotlib Figure of your own is shown as it is. A dict gives titles.
    """
    technical = [line for line in small_print(result) if line != INTEGER_POLICY]
    titled = _titled(telling_components(result) if show is None else show)
    drawn = [(title, item) for title, item in titled if not _is_own(item)]
    on_top = how_read(result)
    finding = [said for said in paragraphs_of(result) if said not in (*technical, *on_top)]
    # The page has the choices as tables.
    finding = [
        re.sub(r"(?<=are chosen)(\n    .*)+", "", text) if show is None else text
        for text in finding
    ]
    read = [said for said in reading_of(result) if said not in on_top]
    prices = price_pictures(result, frontier if isinstance(frontier, Frontier) else None)
    appendix = [paragraphs_html(technical), *prices, *_appendix(result, comparison, frontier)]
    _write(
        path,
        title=title,
        result=result,
        on_top=on_top,
        finding=paragraphs_html(finding),
        own=[own_display(item, title) for title, item in titled if _is_own(item)],
        board=Board(
            result,
            frontier,
            [item for _, item in drawn],
            [title for title, _ in drawn],
            show is None,
        ),
        read=paragraphs_html(read) if read else "",
        appendix="\n".join(appendix),
    )


def write_notice(
    path: str | os.PathLike[str], title: str, how: str, paragraphs: Iterable[str]
) -> None:
    """A page without a plan, which says why, and ``how`` the table was read."""
    _write(path, title=title, on_top=[how], finding=paragraphs_html(paragraphs))


def _is_own(item: object) -> bool:
    return isinstance(item, pd.DataFrame | pd.Series) or hasattr(type(item), "savefig")


def _titled(show: Any) -> list[tuple[str, Any]]:
    if isinstance(show, Mapping):
        return [(str(title), item) for title, item in show.items()]
    return [("", item) for item in ([show] if _is_own(show) else as_list(show))]


def _write(path: str | os.PathLike[str], **contents: object) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    page = environment.get_template("page.html").render(**contents)
    with replacing(path) as scratch:
        scratch.write_text(page.strip() + "\n", encoding="utf-8")


def _appendix(
    result: Result, comparison: Comparison | None, frontier: Frontier | Plans | None
) -> Iterator[str]:
    for name, table in result_tables(result, None).items():
        if name in _SECTIONS and len(table) > (1 if name == "stages" else 0):
            heading, hint = _SECTIONS[name]
            if "sensitivity" in table:  # on the first screen of a wide table
                columns = list(table.columns.drop("sensitivity"))
                columns.insert(columns.index("target_price"), "sensitivity")
                table = table[columns]
            if name == "goals" and len(table) > _MOST_ROWS:
                table = table.sort_values("penalty", ascending=False, kind="stable")
                hint += " The largest penalties come first."
            elif name in _SORTED_BY and len(table) > _MOST_ROWS:
                table = table.sort_values(_SORTED_BY[name], key=abs, ascending=False, kind="stable")
            yield f'<h3>{heading}</h3><p class="hint">{hint}</p>'
            yield _table(by_own_priorities(result, tidy(table)))
    if isinstance(frontier, Alternatives):
        others = "The alternatives"
    else:
        others = "The frontier"
    for heading, extra in ((others, frontier), ("The dual comparison", comparison)):
        if extra is not None:
            yield f"<h3>{heading}</h3>{paragraphs_html(paragraphs_of(extra))}"
            yield from map(_table, tables_of(extra))


def _table(table: pd.DataFrame) -> str:
    if table.columns.name:
        note = f'<p class="hint">Note: {table.columns.name}.</p>'
    else:
        note = ""
    is_used = (table.notna() & (table != "")).any()
    flat = table.loc[:, is_used].rename_axis(columns=None).reset_index(allow_duplicates=True)
    is_plan = table.index.name == "segment" and "objective_start" not in table
    flat.columns = [c if is_plan else str(c).replace("_", " ") for c in flat.columns]
    keys = table.index.nlevels
    parts = []
    count = -(-(flat.shape[1] - keys) // (_MOST_COLUMNS - keys)) or 1
    for columns in np.array_split(np.arange(keys, flat.shape[1]), count):
        part = table_html(flat.iloc[:, [*range(keys), *columns]], _MOST_ROWS, index=False)
        parts.append(f'<div class="table" tabindex="0">{part}</div>')
    return note + "".join(parts)
