"""The peaks of criteria, and where all peaks sit in the LP."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_gp._blocks.base import block_error
from pyomo_gp._blocks.convexity import NotConvex, PeakFinder, split_peaks
from pyomo_gp._blocks.extreme import Extreme, Members
from pyomo_gp._blocks.kind import Use
from pyomo_gp._blocks.peak_rows import Criterion, Lifted, lift
from pyomo_gp._goal_arrays.peaks import NO_PEAKS, PeakLayout, TailLayout
from pyomo_gp._model_reader.components import Ranked
from pyomo_gp._model_reader.positions import Positions
from pyomo_gp._pyomo_tools.types import Expr, Variable


class LiftedCriteria(NamedTuple):
    objectives: list[Ranked]
    claims: list[Variable]  # one for each expression that leximin ranks
    uses: list[Use]


def lift_criteria(objectives: Sequence[Ranked], claims: Sequence[Expr]) -> LiftedCriteria:
    """Their variables and rows go on blocks outside the model, so that it stays as it is."""
    finder, found = PeakFinder(), LiftedCriteria([], [], [])
    # The largest of one expression gives it a column that is settled like any other.
    tops = [Extreme([claim, 0], Members(1)) for claim in claims]
    for name, expression, sign in objectives:
        if finder.holds_any(expression):
            expression = _lifted(name, [expression], sign, finder, found.uses)[0]
        found.objectives.append(Ranked(name, expression, sign))
    found.claims.extend(_lifted("leximin", tops, 1, finder, found.uses) if tops else [])
    return found


def _lifted(name: str, expressions: list, sign: int, finder: PeakFinder, uses: list[Use]) -> list:
    block, kept = Criterion(name), Lifted()
    try:
        splits = [split_peaks(expression, sign, finder) for expression in expressions]
    except NotConvex as reason:
        if not any(map(finder.holds_extreme, expressions)):
            return expressions
        raise block_error(block, f"{reason} To maximise a criterion, negate it.") from None
    uses.append(Use(-1, block, None, kept))
    return [lift(block, None, split, sign, kept) for split in splits]


def peak_layout(uses: Sequence[Use], columns: Positions, rows: Positions) -> PeakLayout:
    if not (peaks := [peak for use in uses for peak in use.data.peaks]):
        return NO_PEAKS
    tails = (
        TailLayout(
            position,
            int(columns.of([tail.threshold])[0]),
            columns.of(tail.below),
            columns.of(tail.above),
            int(rows.of([tail.row])[0]),
        )
        for position, peak in enumerate(peaks)
        if (tail := peak.tail) is not None
    )
    return PeakLayout(
        columns.of(peak.variable for peak in peaks),
        np.array([use.slot for use in uses for _ in use.data.peaks]),
        np.cumsum([0, *(len(peak.rows) for peak in peaks)]),
        rows.of(row for peak in peaks for row in peak.rows),
        tuple(tails),
        max(peak.depth for peak in peaks),
    )
