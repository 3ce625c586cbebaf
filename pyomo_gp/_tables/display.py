"""Numbers and tables as text and as HTML."""

import html
import math
import re
from collections.abc import Iterable

import pandas as pd

from pyomo_gp._tolerances import CANCELLATION, EXACT

MOST_ROWS = 20
MOST_COLUMNS = 10
LONGEST_NUMBER = 1e12  # from here on it is written with an exponent
_RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]")


def isolated(name: object, always: bool = False) -> str:
    """A right-to-left name, marked so that it does not swap places with the numbers beside it."""
    # Unlike the isolates, the left-to-right mark is in the Hebrew and Arabic code pages.
    if always or _RIGHT_TO_LEFT.search(str(name)):
        return f"\u200e{name}\u200e"
    return str(name)


def shortened(name: object, most: int) -> str:
    """A long name loses its middle, as its end often tells it from the others."""
    name = str(name)
    half = most // 2
    if len(name) <= most:
        return name
    return f"{name[: half - 3]}...{name[-half:]}"


def number(item: object) -> str:
    """Four significant digits, or all those before the point."""
    if not isinstance(item, float):
        return str(item)
    if math.isnan(item):
        return "NaN"
    if 1000 <= abs(item) < LONGEST_NUMBER:
        return f"{item:,.1f}".removesuffix(".0")
    return f"{item + 0.0:.4g}"


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """A goal table whose prices of pure rounding noise are 0."""
    if "target_price" not in table:
        return table
    size = (table["target_price"] * table["scale"]).abs()
    noise = size <= EXACT * size.max()
    rate = table["sensitivity"].abs()
    table = table.copy()
    table.loc[noise, "target_price"] = 0.0
    table.loc[rate <= EXACT * rate.max(), "sensitivity"] = 0.0
    return table


def slopes(segments: pd.DataFrame) -> pd.Series:
    """The objective's slope over each segment of a frontier, with round-off set to 0."""
    rise = segments["objective_end"] - segments["objective_start"]
    is_rounding = rise.abs() <= CANCELLATION * segments["objective_start"].abs()
    return rise.mask(is_rounding, 0.0) / (segments["end"] - segments["start"])


def table_text(table: pd.DataFrame, most: int | None = MOST_ROWS) -> str:
    shown = table if most is None else table.head(most)
    if shown.index.inferred_type == "string":
        names = [shortened(name, 44) for name in shown.index]
        if len(set(names)) == len(names):
            names = names
        else:
            names = list(shown.index)
        is_mixed = any(map(_RIGHT_TO_LEFT.search, names))  # all get marks, to stay aligned
        shown = shown.set_axis([isolated(name, is_mixed) for name in names])
    shown = shown.rename(columns=isolated).rename_axis(index=[None] * shown.index.nlevels)
    with pd.option_context("display.unicode.east_asian_width", True):
        text = shown.to_string(float_format=number)
    hidden = len(table) - len(shown)
    if hidden:
        return f"{text}\n... and {hidden:,} more rows"
    return text


def table_html(table: pd.DataFrame, most: int = MOST_ROWS, index: bool = True) -> str:
    with pd.option_context("display.max_colwidth", None):
        text = table.head(most).to_html(
            float_format=number,
            escape=True,
            index=index,
            na_rep="",
            border=0,
            classes=["tex2jax_ignore", "mathjax_ignore"],
        )
    hidden = len(table) - most
    return text + (paragraphs_html([f"... and {hidden:,} more rows."]) if hidden > 0 else "")


def paragraphs_html(paragraphs: Iterable[str]) -> str:
    """Paragraphs; indented lines become a list. Notebooks are told not to typeset $ signs."""
    parts = []
    for paragraph in paragraphs:
        first, *items = (html.escape(line.strip()) for line in paragraph.split("\n"))
        if any("  " in item for item in items):  # a grid keeps its columns
            parts.append(f"<p>{first}</p><pre>{html.escape(paragraph.partition(chr(10))[2])}</pre>")
            continue
        bullets = "".join(f"<li>{item}</li>" for item in items)
        parts.append(f"<p>{first}</p>" + (f"<ul>{bullets}</ul>" if items else ""))
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Printable:
    """Prints as a few paragraphs and tables, in a terminal and in a notebook."""

    def _paragraphs(self) -> list[str]:
        raise NotImplementedError

    def _shown_tables(self) -> list[pd.DataFrame]:
        raise NotImplementedError

    def __str__(self) -> str:
        return text_of(self, MOST_ROWS)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        tables = map(table_html, tables_of(self))
        return paragraphs_html(self._paragraphs()) + "".join(tables)


def paragraphs_of(item: Printable) -> list[str]:
    return item._paragraphs()


def tables_of(item: Printable) -> list[pd.DataFrame]:
    return [table for table in item._shown_tables() if len(table)]


def text_of(item: Printable, most: int | None) -> str:
    tables = (table_text(table, most) for table in tables_of(item))
    return "\n\n".join(["\n".join(paragraphs_of(item)), *tables])
