"""A model read once: its arrays, and the way back to its components."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
from pyomo.core import Constraint, Var
from pyomo.core.staleflag import StaleFlagManager

from pyomo_gp._blocks.base import block_error
from pyomo_gp._blocks.kind import KINDS
from pyomo_gp._blocks.member import PEAKS
from pyomo_gp._blocks.soften import refuse_stranded_rows
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError, NotLinearError, listing
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.layout import ParametricModel
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array, finite_or_zero
from pyomo_gp._model_reader import components
from pyomo_gp._model_reader.components import Criterion, in_our_blocks, price_suffixes
from pyomo_gp._model_reader.edits import rewritten_bounds
from pyomo_gp._model_reader.expressions import ExpressionReader
from pyomo_gp._model_reader.inventory import EDITED, Inventory
from pyomo_gp._model_reader.peaks import epigraph_criteria, peak_layout
from pyomo_gp._model_reader.positions import Positions
from pyomo_gp._model_reader.snapshot import undone, with_values
from pyomo_gp._peaks.epigraph import nested_peaks
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.names import (
    Group,
    data_groups,
    data_names,
    frozen,
    group_names,
    member_names,
)
from pyomo_gp._pyomo_tools.types import BlockData, Expr, ParamData, Row, Variable
from pyomo_gp._solvers.signals import raise_if_signalled
from pyomo_gp._tolerances import GAP


class ModelReading:
    """``objectives`` default to the model's own. ``linearise`` reads tangents at the values.

    ``is_flat`` gives those tangents the slope 0, so that the rows and columns can be had without
    values. ``outcomes`` are the expressions that leximin is to rank.
    """

    def __init__(
        self,
        model: BlockData,
        objectives: Sequence[Criterion] | None = None,
        linearise: bool = False,
        live: Sequence[Variable | ParamData] = (),
        outcomes: Sequence[Expr] = (),
        is_flat: bool = False,
    ) -> None:
        components.check_is_model(model)
        components.refuse_unknown_components(model, linearise, linearise)
        refuse_stranded_rows(model)
        self.model = model
        self.is_linearised = linearise
        criteria = [components.the_objective(model)] if objectives is None else objectives
        self.stated = [components.as_objective(item) for item in criteria]
        self.outcomes = outcomes
        self._criteria = linear = epigraph_criteria(self.stated, outcomes)
        self.objectives = linear.objectives
        with paused_collection():
            self.inventory = inventory = Inventory(model)
            self.outside = [use.block for use in linear.uses]
            self.peak_uses = [*inventory.uses.get(PEAKS, ()), *linear.uses]
            self.peaks = nested_peaks(use.data for use in self.peak_uses)
            rows = components.active_rows(model)
            for peak in nested_peaks(use.data for use in linear.uses):
                rows += peak.all_rows
            idle = [] if linearise else inventory.idle_levels
            if left_out := inventory.guards + [row for level in idle for row in level.bounds]:
                rows = list(compress(rows, Positions(left_out).find(rows) < 0))
            places = Positions(rows)
            off = [
                inventory.equations[k] for k in np.flatnonzero(places.find(inventory.equations) < 0)
            ]
            self.reader = reader = ExpressionReader(
                model,
                rows,
                self.objectives,
                free_rows=off,
                extras=inventory.penalties(),
                also=inventory.needed_variables(),
                watched=inventory.outputs,
                linearise=linearise,
                is_flat=is_flat,
                live=live,
                declared=rewritten_bounds(inventory.achievement_groups),
            )
            reader.terms.linear_for_now += [level.share for level in idle]
            self.variables = reader.variables
            self.constraints = reader.constraints
            self.host_columns = ~in_our_blocks(self.variables)
            self.host_rows = ~in_our_blocks(self.constraints)
            self.symbolic = self._lay_out(Positions(self.constraints) if off else places)
        self.measured: list[tuple[ParamData, float]] = []

    def _lay_out(self, places: Positions) -> ParametricModel:
        inventory = self.inventory
        reader = self.reader
        rows = reader.rows()
        slots = inventory.size
        uses = reader.uses(len(inventory.outputs))
        inventory.check_stranded(uses)
        uses = uses.where(uses.column < slots, uses.row, uses.shape[0])
        uses.shape = uses.shape[0], slots
        goals = inventory.goal_layout(reader, rows, places, ~self.host_columns)
        achievements = inventory.achievement_layout(reader, places)
        kinds = inventory.kind_arrays(reader, places)
        return ParametricModel(
            reader.lp(rows),
            goals,
            achievements,
            kinds,
            uses,
            ~self.host_columns,
            self.host_rows,
            peak_layout(self.peaks, reader.columns, places),
            reader.columns.of(self._criteria.outcomes),
        )

    def with_bounds(self, lower: Array, upper: Array) -> ModelReading:
        """With these bounds for the variables, and those fixed that are fixed now."""
        other = copy.copy(self)
        other.reader = self.reader.with_bounds(lower, upper)
        lp = replace(self.symbolic.lp, **other.reader.column_fields())
        other.symbolic = replace(self.symbolic, lp=lp)
        return other

    def with_rows(self, rows: Sequence[Row]) -> ModelReading | None:
        """With more rows at the end; None unless they are plain ones, on the host's variables."""
        added = ExpressionReader(self.model, rows)
        columns = self.reader.columns.find(added.variables)
        factors = Positions(self.reader.terms.without_slope).find(added.terms.without_slope)
        if added.terms.linear_for_now or (factors < 0).any() or in_our_blocks(rows).any():
            return None
        if (columns < 0).any() or not self.host_columns[columns].all():
            return None
        added.check_finite(added.lp().factors.at(added.leaf_values()))
        other = copy.copy(self)
        for name in ("curved_rows", "host_row_names"):
            vars(other).pop(name, None)
        other.reader = self.reader.with_rows(added, columns)
        other.constraints = other.reader.constraints
        other.host_rows = np.r_[self.host_rows, np.ones(len(rows), dtype=bool)]
        groups = self.groups["constraints"] + frozen(data_groups(rows))
        other.groups = {**self.groups, "constraints": groups}
        other.symbolic = replace(
            self.symbolic,
            lp=other.reader.lp(),
            uses=self.symbolic.uses.with_empty_rows(len(self.constraints), len(rows)),
            host_rows=other.host_rows,
        )
        return other

    def leaves(self, measuring: Run | None = None) -> Array:
        """Evaluate the leaves.

        With a run for ``measuring``, the scales that depend on the constraints are measured first.
        They then keep those values.
        """
        if measuring is not None:
            uses = self.inventory.uses.items()
            self.measured = [p for name, used in uses for p in KINDS[name].measure(used, measuring)]
        with with_values(self.measured):
            leaves = self.reader.leaf_values()
        self.reader.check_finite(self.symbolic.lp.factors.at(leaves))
        return leaves

    def numeric(self, measuring: Run | None = None) -> NumericModel:
        return self.numeric_at(self.leaves(measuring))

    def numeric_at(self, leaves: Array) -> NumericModel:
        numeric = NumericModel(self.symbolic, leaves)
        if len(edited := numeric.edited_slots()):
            block, index = self.inventory.address(edited[0])
            problem = f"its row was edited, or has come to hold the goal's own penalty. {EDITED}"
            raise block_error(block, problem, index)
        if not self.is_linearised:
            self._refuse_maxima_of_squares(numeric)
        if found := numeric.why_not_solvable():
            raise NotLinearError(
                f"'{self.objectives[found[0]][0]}' is {found[1]}, and this needs a linear "
                "or convex quadratic model."
            )
        return numeric

    def _refuse_maxima_of_squares(self, numeric: NumericModel) -> None:
        for level in self.inventory.idle_levels:
            (column,) = self.reader.columns.find([level.worst])
            if column >= 0 and (
                column in numeric.costs.indices or column in numeric.constraints.matrix.indices
            ):
                raise NotLinearError(f"'{level.worst}' is the worst of some squares.")

    def refuse_quadratic(self, purpose: str) -> None:
        if len(stages := self.symbolic.lp.products.objective):
            raise NotLinearError(
                f"'{self.objectives[stages[0]].name}' is quadratic, and {purpose} needs a linear "
                "model."
            )

    def stale_kinds(self, run: Run) -> list[str]:
        """The kinds of goal whose measured Params, such as a zero-one scale, are out of date."""
        stale = []
        for name, uses in self.inventory.uses.items():
            pairs = KINDS[name].measure(uses, run)
            is_stale = any(not math.isclose(p.value, right, rel_tol=GAP) for p, right in pairs)
            if is_stale and not run.journal.unfinished:
                stale.append(name)
        return stale

    @cached_property
    def curved_rows(self) -> Array:
        """A mask of the rows that are not linear."""
        rows = [curve.row for curve in self.reader.terms.curves]
        return np.isin(np.arange(len(self.constraints)), rows)

    @cached_property
    def curved_columns(self) -> Array:
        """A mask of the variables in the nonlinear parts of rows and objectives."""
        held = [variable for curve in self.reader.terms.curves for variable in curve.variables]
        return Positions(held).find(self.variables) >= 0

    @cached_property
    def groups(self) -> dict[str, list[Group]]:
        """The members of each table. From these, names are made only when someone asks."""
        return {
            "goals": frozen(self.inventory.goals),
            "achievements": frozen(self.inventory.achievement_groups),
            "variables": frozen(data_groups(compress(self.variables, self.host_columns.tolist()))),
            "constraints": frozen(data_groups(compress(self.constraints, self.host_rows.tolist()))),
        }

    @cached_property
    def goal_names(self) -> list[str]:
        return group_names(self.groups["goals"])

    @cached_property
    def achievement_names(self) -> list[str]:
        return [name for own in self.groups["achievements"] for name in member_names(*own)]

    @cached_property
    def host_variable_names(self) -> list[str]:
        return group_names(self.groups["variables"])

    @cached_property
    def host_row_names(self) -> list[str]:
        return group_names(self.groups["constraints"])

    def variable_names(self, columns: Iterable[int]) -> list[str]:
        return data_names(self.variables[column] for column in columns)

    def names(self, rows: Iterable[int], columns: Iterable[int]) -> list[str]:
        return self.row_names(rows) + self.variable_names(columns)

    def row_names(self, rows: Iterable[int]) -> list[str]:
        return data_names(self.constraints[row] for row in rows)

    def current_point(self, numeric: NumericModel, needed: Array | None = None) -> Array:
        """The variables' values. Those that matter, or the ``needed`` ones, must have one."""
        lp = numeric.constraints
        x = np.array([variable.value for variable in self.variables], dtype=float)
        matters = np.zeros(len(x), dtype=bool)
        matters[numeric.costs.indices] = matters[lp.matrix.indices] = True
        matters &= ~self._is_outside(self.variables)
        missing = np.flatnonzero(~np.isfinite(x) & matters & (True if needed is None else needed))
        if len(missing):
            raise ModelError(
                f"The model is not solved: {listing(self.variable_names(missing), 4)} "
                "without a value. Solve it first, or call gp.solve."
            )
        x = np.where(np.isfinite(x), x, np.clip(0.0, lp.lower, lp.upper))
        if self.outside:
            x = np.where(self._is_outside(self.variables), numeric.peaks.implied(x), x)
        return x

    def plan(self, numeric: NumericModel) -> tuple[Array, bool]:
        """The variables' values, and whether no solver gave any. The host's decide the rest."""
        x = self.current_point(numeric, needed=self.host_columns)
        goals = numeric.goals
        deviations = [self.variables[k] for k in np.r_[goals.under, goals.over].tolist()]
        host = compress(self.variables, self.host_columns.tolist())
        if any(deviation.value is None for deviation in deviations):
            return recompute_auxiliaries(numeric, x), True
        # Pyomo marks a solver's values as stale once some other value is set.
        if all(v.stale for v in deviations) and any(not (v.stale or v.fixed) for v in host):
            return recompute_auxiliaries(numeric, x), False
        return self.current_point(numeric), False

    def _is_outside(self, items: Sequence[Row | Variable]) -> Array:
        """A mask of those that stand for the peaks of criteria, and so are not on the model."""
        if not self.outside:
            return np.zeros(len(items), dtype=bool)
        return Positions(self.outside).find(item.parent_block() for item in items) >= 0

    def suffix_duals(self, numeric: NumericModel, run: Run) -> Array | None:
        """What ``model.dual`` holds, NaN where it lacks a row that has a price; None if empty."""
        suffixes = reversed(price_suffixes(self.model, "dual"))
        given = {id(row): dual for suffix in suffixes for row, dual in suffix.items()}
        if not given:
            return None
        duals = self.known_duals(numeric, [given.get(id(row)) for row in self.constraints])
        if (is_outside := self._is_outside(self.constraints)).any():
            duals[is_outside] = self._outside_duals(numeric, finite_or_zero(duals), is_outside, run)
        return duals

    def _outside_duals(self, numeric: NumericModel, duals: Array, rows: Array, run: Run) -> Array:
        """No suffix holds the rows of a criterion's peaks, so find the duals that fit the others.

        They are those of min (c - A'y)x over these rows alone. If y is optimal, so is the plan in
        that problem, and a box around the plan changes nothing.
        """
        sign = numeric.signs[0]
        x = self.current_point(numeric, needed=np.zeros(len(self.variables), dtype=bool))
        lp = numeric.lp().with_integers_fixed(x)
        room = np.where(self._is_outside(self.variables), np.inf, 1 + np.abs(x))
        rest = replace(
            lp.only_rows(np.flatnonzero(rows)),
            cost=lp.gradient(x) - lp.matrix.T @ (sign * duals),
            hessian=None,
            lower=np.maximum(lp.lower, x - room),
            upper=np.minimum(lp.upper, x + room),
        )
        y = Optimiser(run.on_highs("the prices of a criterion's peaks")).solve(rest).y
        if y is None:
            return np.full(rows.sum(), np.nan)
        return sign * y

    def known_duals(self, numeric: NumericModel, given: list[float | None]) -> Array:
        """The given duals, with NaN for each that is missing.

        A row that Pyomo never sends to a solver, being constant or unbounded, gets 0 instead.
        """
        lp = numeric.constraints
        duals = np.array(given, dtype=float)
        entries = self.symbolic.lp.rows
        unfixed = np.zeros(len(duals), dtype=bool)
        # A tangent that is flat here does not make its row a constant one.
        is_live = self.is_linearised | (entries.values.at(numeric.factors) != 0)
        unfixed[entries.row[np.append(lp.lower < lp.upper, False)[entries.column] & is_live]] = True
        has_price = unfixed & (np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper))
        return np.where(has_price, duals, finite_or_zero(duals))

    def load(self, x: Array, duals: Array, reduced_costs: Array) -> None:
        """Put a solution on the model, or, if interrupted, nothing of it."""
        with paused_collection(), undone(self.model, self.variables):
            StaleFlagManager.mark_all_as_stale()
            for variable, number in zip(self.variables, x.tolist(), strict=True):
                if not variable.fixed:
                    variable.set_value(number, skip_validation=True)
            StaleFlagManager.mark_all_as_stale(delayed=True)
            self._load_prices("dual", self.constraints, duals)
            self._load_prices("rc", self.variables, reduced_costs)
            for param, number in self.measured:
                param.set_value(number)
            raise_if_signalled()

    def _load_prices(self, name: str, owners: Sequence[Row | Variable], prices: Array) -> None:
        for suffix in price_suffixes(self.model, name):
            is_known = ~np.isnan(prices[: len(owners)])
            if ((block := suffix.parent_block()) is not self.model or self.outside) and len(prices):
                inside = Positions(block.component_data_objects((Constraint, Var)))
                is_known &= inside.find(owners) >= 0
            suffix.clear()
            suffix.update(compress(zip(owners, prices.tolist(), strict=False), is_known.tolist()))
