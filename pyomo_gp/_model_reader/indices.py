"""The index sets of a model's integer variables."""

from itertools import groupby

import numpy as np

from pyomo_gp._engine.indices import Indices
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.names import index_parts

_FEWEST_MEMBERS = 4  # in a smaller set, one member is too large a part of the model


def indices_of(reading: ModelReading) -> Indices:
    """Two Vars share an index set if they have the same labels there."""
    variables = reading.variables
    integer = reading.symbolic.lp.integer
    family = np.full(len(variables), -1)
    sets: dict[tuple[frozenset[object], int], np.ndarray] = {}
    orders: dict[frozenset[object], dict[object, int]] = {}
    host = np.flatnonzero(reading.host_columns)
    columns = np.r_[host[integer[host]], host[~integer[host]]].tolist()
    groups = groupby(columns, lambda k: (id(variables[k].parent_component()), integer[k]))
    for number, ((_, is_integer), group) in enumerate(groups):
        own = list(group)
        if is_integer:
            family[own] = number
        seen: list[frozenset[object]] = []
        for labels in zip(*(index_parts(variables[k].index()) for k in own), strict=False):
            members = frozenset(labels)
            # x[i, j] over one set twice has two of them.
            key = members, seen.count(members)
            seen.append(members)
            if is_integer and len(members) >= _FEWEST_MEMBERS and key not in sets:
                orders.setdefault(members, {m: k for k, m in enumerate(dict.fromkeys(labels))})
                sets[key] = np.full(len(variables), -1)
            if key in sets:
                sets[key][own] = [orders[members][label] for label in labels]
    return Indices(family, list(sets.values()))
