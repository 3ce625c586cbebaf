"""The two sides' own values, for goals that compare two expressions."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyomo_gp._blocks.base import state_of
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.evaluation import NoValue, evaluate
from pyomo_gp._pyomo_tools.inspection import variables_in
from pyomo_gp._pyomo_tools.types import Expr

_MOST_OF_A_FAMILY = 40  # as many as a page lists
_LONGEST_SIDE = 30

Side = tuple[str, float]
"""Its text, or nothing if that is long; and its value."""


class TwoSided(NamedTuple):
    """Goals by name."""

    sides: dict[str, tuple[Side, Side]]  # the subject first; of those that are missed by most
    every: frozenset[str]
    turned: frozenset[str]  # whose subject is over its aim where the tables say under


def sides_of(reading: ModelReading, x: Array, penalties: Array) -> TwoSided:
    def side(expression: Expr) -> Side:
        variables = list(variables_in(expression))
        columns = reading.reader.columns.find(variables)
        known = {id(v): x[k] for v, k in zip(variables, columns, strict=True) if k >= 0}
        is_named = getattr(expression, "is_component_type", bool)()
        if is_named or len(variables) < _LONGEST_SIDE:
            text = str(expression)
        else:
            text = ""
        return text if len(text) <= _LONGEST_SIDE else "", float(evaluate(expression, known))

    found = {}
    every = []
    turned = []
    first = 0
    for goal, indices in reading.inventory.goals:
        state = state_of(goal)
        span = slice(first, first := first + len(indices))
        if not state.sides:
            continue
        names = reading.goal_names[span]
        every += [name for name, index in zip(names, indices, strict=True) if index in state.sides]
        turned += [
            name for name, index in zip(names, indices, strict=True) if index in state.turned
        ]
        for k in np.argsort(-penalties[span].round(9), kind="stable")[:_MOST_OF_A_FAMILY].tolist():
            if pair := state.sides.get(indices[k]):
                subject, aim = pair[::-1] if indices[k] in state.turned else pair
                with suppress(NoValue):  # a variable that cancels out has none
                    found[names[k]] = side(subject), side(aim)
    return TwoSided(found, frozenset(every), frozenset(turned))
