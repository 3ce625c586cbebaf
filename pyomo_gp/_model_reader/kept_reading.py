"""A reading that follows its model from one solve to the next, as far as it can."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_gp._blocks.kind import refresh
from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader import components
from pyomo_gp._model_reader.live_bounds import LiveBounds
from pyomo_gp._model_reader.live_params import LiveParams
from pyomo_gp._model_reader.outline import Outline, named_within
from pyomo_gp._model_reader.positions import Positions
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._model_reader.snapshot import with_values
from pyomo_gp._pyomo_tools.types import Expr, Row


class KeptReading:
    """It follows Params, bounds, fixed variables and added rows.

    A change gives a new ``reading`` or new arrays, so the results of earlier solves keep theirs.
    """

    def __init__(self, reading: ModelReading) -> None:
        self.reading = reading
        with with_values(reading.measured):
            self._params = LiveParams(reading, reading.leaves())
        self._blocks = [reading.model.model(), *reading.outside]
        self._loose: list[Expr] = []
        self._outline = Outline(self._blocks)
        self._watch_loose_expressions()
        self._bounds = LiveBounds(reading.variables)

    def _watch_loose_expressions(self) -> None:
        terms = self.reading.reader.terms
        used = [*terms.named, *named_within([*terms.leaves, *terms.linear_for_now])]
        known = set(map(id, [*self._outline.named, *self._loose]))
        if loose := {id(named): named for named in used if id(named) not in known}:
            self._loose += loose.values()
            self._outline = Outline(self._blocks, self._loose)

    def follow(self, run: Run) -> NumericModel | None:
        """The arrays of the model as it is now; None if it must be read again.

        So it must after an error, which a new reading then explains.
        """
        try:
            if not self._follow_edits():
                return None
            leaves = self._params.leaves(run)
            with with_values(self.reading.measured):
                if not self._follow_bounds():
                    return None
            self.reading.inventory.check_kinds()
            return self.reading.numeric_at(leaves)
        except (ModelError, ValueError):
            return None

    def _follow_edits(self) -> bool:
        for block in (*self.reading.inventory.blocks, *self.reading.outside):
            refresh(block)  # writes peaks anew, if need be
        outline = Outline(self._blocks, self._loose)
        added = outline.rows_added_since(self._outline)
        self._outline = outline
        return added is not None and (not added or self._add(added))

    def _add(self, rows: Sequence[Row]) -> bool:
        is_active = Positions(components.active_rows(self.reading.model)).find(rows) >= 0
        longer = self.reading.with_rows(
            [row for row, on in zip(rows, is_active, strict=True) if on]
        )
        if longer is None:
            return False
        self.reading = longer
        self._params.follow(longer)
        self._watch_loose_expressions()
        return True

    def _follow_bounds(self) -> bool:
        bounds = self._bounds
        bounds.update()
        if bounds.has_new_domain or self._depends_on_fixing(bounds.refixed):
            return False
        if bounds.has_moved:
            lower, upper = bounds.values
            if not ((lower < math.inf) & (upper > -math.inf)).all():
                return False
            self.reading = self.reading.with_bounds(lower, upper)
        return True

    def _depends_on_fixing(self, columns: Array) -> bool:
        """Whether one of these variables was read as a number, or now would be."""
        if not len(columns):
            return False
        reading = self.reading
        terms = reading.reader.terms
        if terms.products or terms.linear_for_now or reading.peaks:
            return True
        return bool(np.isin(columns, reading.reader.columns.find(terms.without_slope)).any())
