"""Where the peaks of a plan lie, in words."""

from typing import Any, cast

import numpy as np

from pyomo_gp._blocks.kind import Use
from pyomo_gp._errors import listing
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._peaks.epigraph import Epigraph, nested_peaks
from pyomo_gp._peaks.expression import Extreme
from pyomo_gp._pyomo_tools.inspection import current_value, variables_in
from pyomo_gp._pyomo_tools.names import index_parts, set_names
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
        return (
            _shared_index(member)
            or f"number {k + 1} of its {len(node.args) - 1 - len(node.weights)}"
        )
    if member is None:
        return f"row {labels[k]}"
    return str(labels[k])


def _shared_index(member: Any) -> str:
    """The part of their index that a member's variables have in common, such as "day 3"."""
    variables = list(variables_in(member))
    if not variables:
        return ""
    component = variables[0].parent_component()
    indices = [index_parts(v.index()) for v in variables if v.parent_component() is component]
    parts = [own[0] if len(set(own)) == 1 else ":" for own in zip(*indices, strict=False)]
    shared = [pair for pair in zip(set_names(component), parts, strict=False) if pair[1] != ":"]
    if not shared:
        return ""
    if all(name for name, _ in shared):
        return ", ".join(f"{name} {part}" for name, part in shared)
    return f"{component.name}[{','.join(map(str, parts))}]"
