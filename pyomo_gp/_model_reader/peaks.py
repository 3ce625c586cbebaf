"""The peaks of criteria, and where all peaks sit in the LP."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_gp._blocks.base import block_error
from pyomo_gp._blocks.kind import Use
from pyomo_gp._goal_arrays.peaks import NO_PEAKS, PeakLayout, TailLayout
from pyomo_gp._model_reader.components import Ranked
from pyomo_gp._model_reader.positions import Positions
from pyomo_gp._peaks.curvature import (
    MemberSplits,
    NotConvex,
    PeakFinder,
    split_members,
    split_peaks,
)
from pyomo_gp._peaks.epigraph import Criterion, Epigraph, EpigraphForm, EpigraphWriter
from pyomo_gp._peaks.expression import Extreme, Members
from pyomo_gp._pyomo_tools.types import Expr, Variable


class EpigraphCriteria(NamedTuple):
    objectives: list[Ranked]
    outcomes: list[Variable]  # one for each expression that leximin ranks
    uses: list[Use]


def epigraph_criteria(objectives: Sequence[Ranked], outcomes: Sequence[Expr]) -> EpigraphCriteria:
    """Their variables and rows go on blocks outside the model, so that it stays as it is."""
    finder = PeakFinder()
    found = EpigraphCriteria([], [], [])
    # The largest of one expression gives it a column that is recomputed like any other.
    tops = [Extreme([outcome, 0], Members(1)) for outcome in outcomes]
    for name, expression, sign in objectives:
        if finder.holds_any(expression):
            expression = _linearised(name, [expression], sign, finder, found.uses)[0]
        found.objectives.append(Ranked(name, expression, sign))
    found.outcomes.extend(_linearised("leximin", tops, 1, finder, found.uses) if tops else [])
    return found


def _linearised(
    name: str, expressions: list, sign: int, finder: PeakFinder, uses: list[Use]
) -> list:
    block = Criterion(name)
    kept = EpigraphForm()
    members: MemberSplits = {}
    try:
        splits = [split_peaks(expression, sign, finder) for expression in expressions]
        for split in splits:
            split_members(split, finder, members)
    except NotConvex as reason:
        if not any(map(finder.holds_extreme, expressions)):
            return expressions
        raise block_error(block, f"{reason} To maximise a criterion, negate it.") from None
    uses.append(Use(-1, block, None, kept))
    writer = EpigraphWriter(block, None, members, {})
    return [writer.linearise(split, sign, kept) for split in splits]


def peak_layout(peaks: Sequence[Epigraph], columns: Positions, rows: Positions) -> PeakLayout:
    if not peaks:
        return NO_PEAKS
    for peak in peaks:
        if not all(row.active for row in peak.all_rows):
            problem = "a row of one of its peaks is off. Activate it again."
            raise block_error(peak.variable.parent_block(), problem)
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
        np.array([peak.depth for peak in peaks]),
        np.cumsum([0, *(len(peak.rows) for peak in peaks)]),
        rows.of(row for peak in peaks for row in peak.rows),
        tuple(tails),
    )
