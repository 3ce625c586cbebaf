"""Lay cells out as tables that fit across a sheet of A4. What is too wide goes on below."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_gp._lp.problem import Array

_WIDTH = 104  # characters of small print
_PADDING = 1.5
_WIDEST_CELL = 22  # a longer text wraps
_LONGEST_LIST = 30  # rows; a longer one is folded into several columns


class Sheet(NamedTuple):
    """One HTML table. In a row, a text is a heading and a number stands for a cell."""

    caption: str
    headings: list[str]
    rows: list[list[str | int]]


def _width(lengths: Sequence[int] | Array) -> float:
    return min(int(np.max(lengths, initial=0)), _WIDEST_CELL) + _PADDING


def spans_across(kept: Sequence[int], widths: Sequence[int]) -> list[Array]:
    """The columns of each part, in equal numbers. ``kept`` are the widths that all repeat."""
    room = _WIDTH - sum(_width([own]) for own in kept)
    padded = np.minimum(widths, _WIDEST_CELL) + _PADDING
    for count in range(1, len(widths)):
        parts = np.array_split(np.arange(len(widths)), count)
        if all(padded[part].sum() <= room for part in parts):
            return parts
    return np.array_split(np.arange(len(widths)), max(len(widths), 1))


def grid_sheets(
    row_names: list[str], rows: list[list[str]], across: str, columns: list[str], lengths: Array
) -> list[Sheet]:
    """The cells are numbered row by row, and ``lengths`` has that of each one's longest text."""
    numbers = np.arange(len(lengths)).reshape(len(rows), len(columns))
    kept = [max(map(len, own)) for own in zip(row_names, *rows, strict=True)]
    widths = np.maximum(lengths[numbers].max(axis=0), list(map(len, columns)))
    parts = spans_across(kept, widths.tolist())
    sheets = []
    for part in parts:
        caption = across
        if len(parts) > 1:
            caption = f"{across} {columns[part[0]]} to {columns[part[-1]]}".strip()
        headings = [*row_names, *(columns[k] for k in part)]
        cells = numbers[:, part].tolist()
        body = [[*labels, *own] for labels, own in zip(rows, cells, strict=True)]
        sheets.append(Sheet(caption, headings, body))
    return sheets


def list_sheet(headings: list[str], rows: list[list[str]], lengths: Array) -> Sheet:
    """A cell for each row. A long list runs down several columns, a block of them at a time."""
    entries: list[list[str | int]] = [[*labels, k] for k, labels in enumerate(rows)]
    labels = zip(headings[:-1], *rows, strict=True)
    width = sum(_width(list(map(len, own))) for own in labels)
    width += _width(np.append(lengths, len(headings[-1])))
    count = max(min(int(_WIDTH / width), -(-len(entries) // _LONGEST_LIST)), 1)
    body: list[list[str | int]] = []
    for start in range(0, len(entries), count * _LONGEST_LIST):
        block = entries[start : start + count * _LONGEST_LIST]
        height = -(-len(block) // count)
        body += [[part for entry in block[row::height] for part in entry] for row in range(height)]
    return Sheet("", headings * count, body)
