"""Where the peaks of a plan lie, in words."""

from typing import cast

import numpy as np

from pyomo_gp._blocks.kind import Use
from pyomo_gp._errors import listing
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._peaks.epigraph import Epigraph, nested_peaks
from pyomo_gp._peaks.expression import Extreme
from pyomo_gp._pyomo_tools.inspection import current_value
from pyomo_gp._tables.display import isolated, number
from pyomo_gp._tables.wording import percent
from pyomo_gp._tolerances import SAME_VALUE

_MOST_GOALS = 6
_MOST_PLACES = 3
_LONGEST_PLACE = 50
_DEEPEST = 4  # more peaks within each other have no place that could be told


def peak_lines(reading: ModelReading, numeric: NumericModel, x: Array) -> tuple[str, ...]:
    """For the criteria, and the goals that are missed by most. A sum of like peaks has no place."""
    if not reading.peaks:
        return ()
    x = numeric.peaks.implied(x)
    penalties = np.append(numeric.penalty_matrix @ x, np.inf)
    positions = {id(peak): k for k, peak in enumerate(reading.peaks)}
    found: list[tuple[Use, list[tuple[int, Epigraph]]]] = []
    for use in sorted(reading.peak_uses, key=lambda use: -penalties[use.slot]):
        if len(found) == _MOST_GOALS:
            break
        if max((peak.depth for peak in use.data.peaks), default=0) > _DEEPEST:
            continue
        own = (peak for peak in nested_peaks([use.data]) if isinstance(peak.node, Extreme))
        shown = [(positions[id(peak)], peak) for peak in own if len(peak.rows) > 1]
        if 0 < len(shown) == len({cast(Extreme, p.node).members.sign for _, p in shown}):
            found.append((use, shown))
    values = numeric.peaks.values(x)
    layout = numeric.peaks.layout
    lines = []
    for use, shown in found:
        if use.slot >= 0:
            name = reading.goal_names[use.slot]
        else:
            name = use.block.name
        parts = (_in_words(p, x[layout.column[k]], values[layout.span(k)]) for k, p in shown)
        lines.append(f"  {isolated(name)}: {'; '.join(parts)}")
    return tuple(lines)


def _in_words(peak: Epigraph, value: float, members: Array) -> str:
    node = peak.node
    assert isinstance(node, Extreme)
    sign = node.members.sign
    word = node.members.word
    probabilities = node.members.probabilities
    if node.weights:
        probabilities = np.array(list(map(current_value, node.weights)))
    if probabilities is None:
        counts = np.ones(len(members), dtype=bool)
    else:
        counts = probabilities > 0
    top = members[counts].max()
    at = np.flatnonzero(counts & (members >= top - SAME_VALUE * abs(top))).tolist()
    places = listing((isolated(_place(node, k)) for k in at), _MOST_PLACES)
    said = f"the {word} is {number(float(sign * top))}, at {places}"
    if probabilities is None:
        return said
    share = percent(current_value(node.share) or 0.0)
    return f"the {word} {share} average {number(float(sign * value))}, and {said}"


def _place(node: Extreme, k: int) -> str:
    member = node.args[k] if node.members.matrix is None else None
    labels = node.members.labels
    if getattr(member, "is_component_type", bool)():
        return str(member.name)  # type: ignore[union-attr]
    if labels is None:
        if len(text := str(member)) <= _LONGEST_PLACE:
            return text
        return f"member {k + 1}"
    if member is None:
        return f"row {labels[k]}"
    return str(labels[k])
