"""The index sets of a model's integer variables."""

from itertools import groupby

import numpy as np

from pyomo_gp._engine.neighbourhoods import Indices
from pyomo_gp._model_reader.reading import ModelReading

_FEWEST_MEMBERS = 4  # in a smaller set, one member is too large a part of the model


def indices_of(reading: ModelReading) -> Indices:
    """Two Vars share an index set if they have the same labels there."""
    variables, integer = reading.variables, reading.symbolic.lp.integer
    family, sets = np.full(len(variables), -1), dict[tuple[frozenset[object], int], np.ndarray]()
    orders: dict[frozenset[object], dict[object, int]] = {}
    columns = np.flatnonzero(integer & reading.host_columns).tolist()
    for number, (_, group) in enumerate(
        groupby(columns, lambda k: id(variables[k].parent_component()))
    ):
        own = list(group)
        family[own], seen = number, list[frozenset[object]]()
        keys = (variables[k].index() for k in own)
        for labels in zip(
            *(key if isinstance(key, tuple) else (key,) for key in keys), strict=False
        ):
            if len(members := frozenset(labels)) >= _FEWEST_MEMBERS:
                order = orders.setdefault(
                    members, {m: k for k, m in enumerate(dict.fromkeys(labels))}
                )
                # x[i, j] over one set twice has two of them.
                codes = sets.setdefault((members, seen.count(members)), np.full(len(variables), -1))
                codes[own] = [order[label] for label in labels]
                seen.append(members)
    return Indices(family, list(sets.values()))
