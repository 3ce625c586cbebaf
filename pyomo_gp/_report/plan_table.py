"""One Var or Goal as a table with every name and number, for all the plans of a page."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._blocks.base import Member
from pyomo_gp._errors import ModelError, listing
from pyomo_gp._lp.problem import Array
from pyomo_gp._pyomo_tools.types import Component
from pyomo_gp._report.series import Series, series_for
from pyomo_gp._report.sheets import Sheet, grid_sheets, list_sheet
from pyomo_gp._solve.result import Result
from pyomo_gp._tables.choices import Roles, choice_roles, index_columns, is_made_up
from pyomo_gp._tables.components import missed_within, rows_of
from pyomo_gp._tables.display import isolated, number

MOST_CELLS = 12_000
_MOST_MISSES = 240  # of a large Goal; the plan itself is in the Vars
_SPARSE = 1 / 10  # the share of a grid's cells in use, below which a list is the shorter
_SMALL_GRID = 2000
_TINTS = ("#cfe9f7", "#fae7c2", "#c7ebdf", "#f4dfeb", "#fbf8d0", "#f8dac6", "#e6e6e6", "#dcdcf7")


class Cell(NamedTuple):
    text: str
    style: str = ""
    is_missed: bool = False


class PlanTable:
    """``plans`` begin with the report's own. All share one layout, so a slider swaps only cells."""

    def __init__(self, plans: Sequence[Result], item: Component | Member | str, title: str) -> None:
        result = plans[0]
        name, self._kind, labels = rows_of(result, item)
        if self._kind not in ("variables", "goals"):
            raise ModelError(f"'{name}' is no Var or Goal. Give one, or a slice of one.")
        self.title = title or name
        self.hint = ""
        self._labels = labels = labels[labels.isin(getattr(result, self._kind).index)]
        self._positions = getattr(result, self._kind).index.get_indexer(labels)
        self._parts = index_columns(labels)
        values = np.array([self._values(plan) for plan in plans])
        self._largest = float(np.nan_to_num(np.abs(values)).max(initial=0.0))
        is_used = (values != 0).any(axis=0)
        is_yes_or_no = bool(is_used.any() and np.isin(values, (0, 1)).all())
        self._is_choice = self._kind == "variables" and is_yes_or_no
        self.series: Series | None = None
        if self._is_choice:
            own = values[0] == 1 if values[0].any() else is_used
            self._roles = choice_roles(self._parts[own])
        else:
            self.series = series_for(result, name, labels, values, self._kind)
            if self._kind == "goals" and len(labels) > _MOST_MISSES:
                is_used = self._worst_misses(plans)
            elif self._kind == "goals" or 2 * is_used.sum() > len(is_used):
                is_used[:] = True
            self._roles = self._number_roles(is_used)
        self._lay_out(is_used, np.abs(values).max(axis=0))
        self.cells = [self._cells(plan, own) for plan, own in zip(plans, values, strict=True)]
        self.changes = [self._change(values[0], own) for own in values]
        self.has_misses = any(cell.is_missed for own in self.cells for cell in own)
        self.sheets = self._sheets()

    def _values(self, plan: Result) -> Array:
        return getattr(plan, self._kind)["value"].to_numpy(float)[self._positions]

    def _worst_misses(self, plans: Sequence[Result]) -> Array:
        penalties = np.fmax.reduce([p.goals["penalty"].to_numpy()[self._positions] for p in plans])
        is_missed = ~np.all([p.goals["met"].to_numpy()[self._positions] for p in plans], axis=0)
        worst = np.argsort(-penalties * is_missed, kind="stable")[:_MOST_MISSES]
        is_listed = is_missed & np.isin(np.arange(len(penalties)), worst)
        self.hint = f"The members that are missed, of {len(penalties):,}."
        if is_listed.sum() < is_missed.sum():
            self.hint = f"The {is_listed.sum():,} largest of {is_missed.sum():,} misses."
        return is_listed

    def _number_roles(self, is_used: Array) -> Roles:
        """The longest index of numbers, such as the weeks, runs across."""
        parts = self._parts
        names = list(parts.columns)
        if len(names) < 2:
            return Roles(names, None, None)
        sizes = [len(parts[name].cat.categories) for name in names]
        are_numbers = [pd.api.types.is_numeric_dtype(parts[name].cat.categories) for name in names]
        across = max(range(len(names)), key=lambda k: (are_numbers[k] * sizes[k], k))
        rows = [name for name in names if name != names[across]]
        size = len(parts.loc[is_used, rows].drop_duplicates()) * sizes[across]
        if size > MOST_CELLS or (size > _SMALL_GRID and is_used.sum() < _SPARSE * size):
            return Roles(names, None, None)
        return Roles(rows, names[across], None)

    def _lay_out(self, is_used: Array, sizes: Array) -> None:
        """Give each member its cell, or -1."""
        roles = self._roles
        parts = self._parts
        if roles.across is None and not self._is_choice and is_used.sum() > MOST_CELLS:
            self.hint = f"The {MOST_CELLS:,} largest of {len(sizes):,}; the workbook has them all."
            is_used = np.isin(np.arange(len(sizes)), np.argsort(-sizes, kind="stable")[:MOST_CELLS])
        row = np.zeros(len(parts), dtype=int)
        if roles.rows:
            row = parts.groupby(roles.rows, observed=True).ngroup().to_numpy()
        # In a roster, a person who has no duty still has a row.
        has_every_row = roles.across is not None and len(roles.rows) == 1
        has_every_row &= (
            row.max() * len(parts[roles.across or parts.columns[0]].cat.categories) < MOST_CELLS
        )
        shown = np.unique(row if has_every_row else row[is_used])
        is_shown = np.isin(row, shown)
        if not (self.hint or self._is_choice or is_shown.all()):
            self.hint = f"The other {(~is_shown).sum():,} are 0."
        firsts = np.unique(row, return_index=True)[1][shown]
        self._rows = [list(map(isolated, own)) for own in parts[roles.rows].iloc[firsts].to_numpy()]
        self._columns = [""]
        column = np.zeros(len(parts), dtype=int)
        if roles.across is not None:
            self._columns = list(map(isolated, parts[roles.across].cat.categories))
            column = parts[roles.across].cat.codes.to_numpy(int)
        self._cell = np.where(
            is_shown, np.searchsorted(shown, row) * len(self._columns) + column, -1
        )

    def _cells(self, plan: Result, values: Array) -> list[Cell]:
        count = len(self._rows) * len(self._columns)
        if self._kind == "goals":
            misses = ~plan.goals["met"].to_numpy()[self._positions]
        else:
            misses = missed_within(plan, self._labels, self._cell) & bool(self._roles.rows)
        is_missed = np.bincount(self._cell + 1, misses, count + 1)[1:] > 0
        texts: list[list[str]] = [[] for _ in range(count)]
        styles = [""] * count
        if self._is_choice:
            named = self._parts[self._roles.cell].cat
            for cell, code in zip(self._cell[values == 1], named.codes[values == 1], strict=True):
                texts[cell].append(isolated(named.categories[code]))
                if self._roles.across is not None:
                    styles[cell] = f"background:{_TINTS[code % len(_TINTS)]}"
        else:
            for cell, value in zip(self._cell.tolist(), values.tolist(), strict=True):
                if cell >= 0:
                    texts[cell] = [number(value)]
                    styles[cell] = self._shade(value)
        return list(map(Cell, map(", ".join, texts), styles, is_missed.tolist()))

    def _shade(self, value: float) -> str:
        if not abs(value) > 0:
            return "color:#777"
        return f"background:rgb(0 114 178/{0.04 + 0.36 * abs(value) / self._largest:.2f})"

    def _change(self, own: Array, other: Array) -> str:
        """One cell lists all that is chosen, so its mark does not tell what has changed."""
        if not self._is_choice or self._roles.rows:
            return ""
        names = self._parts[self._roles.cell]
        sides = {"adds": names[other > own], "drops": names[other < own]}
        said = [f"{verb} {listing(map(isolated, own))}" for verb, own in sides.items() if len(own)]
        if not said:
            return ""
        return f"In {self.title}, it {' and '.join(said)}."

    def _sheets(self) -> list[Sheet]:
        roles = self._roles
        lengths = np.array([[len(cell.text) for cell in own] for own in self.cells]).max(axis=0)
        names = [_heading(name) for name in roles.rows]
        if not self._rows:
            return []
        if roles.across is not None:
            return grid_sheets(names, self._rows, _heading(roles.across), self._columns, lengths)
        last = "value"
        if self._is_choice:
            last = _heading(roles.cell) if roles.rows else ""
        return [list_sheet([*names, last or "chosen"], self._rows, lengths)]


def _heading(name: str | None) -> str:
    if name is None or is_made_up(name):
        return ""
    return name
