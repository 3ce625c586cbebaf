"""The two sides' own values, for goals that compare two expressions."""

from contextlib import suppress

import numpy as np

from pyomo_gp._blocks.base import state_of
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.evaluation import NoValue, evaluate
from pyomo_gp._pyomo_tools.inspection import variables_in
from pyomo_gp._pyomo_tools.types import Expr

_MOST_OF_A_FAMILY = 6  # as many as a summary lists
_LONGEST_SIDE = 30

Side = tuple[str, float]
"""Its text, or nothing if that is long; and its value."""


def sides_of(reading: ModelReading, x: Array, penalties: Array) -> dict[str, tuple[Side, Side]]:
    """By name, for each family's goals that are missed by most."""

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
    first = 0
    for goal, indices in reading.inventory.goals:
        own = penalties[first : first + len(indices)].round(9)
        if sides := state_of(goal).sides:
            for k in np.argsort(-own, kind="stable")[:_MOST_OF_A_FAMILY].tolist():
                if own[k] > 0 and (pair := sides.get(indices[k])):
                    with suppress(NoValue):  # a variable that cancels out has none
                        found[reading.goal_names[first + k]] = side(pair[0]), side(pair[1])
        first += len(indices)
    return found
