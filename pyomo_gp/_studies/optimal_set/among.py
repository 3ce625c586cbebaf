"""Vars, Expressions and Goals as rows over a result's columns, found by their names."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import Expression, Objective, value
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.numvalue import NumericValue
from scipy import sparse

from pyomo_gp._errors import ModelError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._pyomo_tools.linear_terms import NonlinearTerm, linear_parts
from pyomo_gp._pyomo_tools.names import data_names
from pyomo_gp._tables.catalogue import Catalogue, as_list
from pyomo_gp._tables.plans import Names


def forms_of(
    among: Any, numeric: NumericModel, names: Names, catalogue: Catalogue | None
) -> tuple[list[str], sparse.csr_array, Array]:
    """Their names, their coefficients and their constants; by default, of every variable."""
    is_auxiliary = numeric.symbolic.is_auxiliary
    variables = pd.Index(names.variables)
    unit = sparse.eye_array(len(is_auxiliary), format="csr")[~is_auxiliary]
    if among is None:
        return names.variables, unit, np.zeros(len(variables))
    labels: list[str] = []
    rows = [unit[:0]]
    constants = [np.zeros(0)]
    for item in _items([among] if isinstance(among, NumericValue) else as_list(among)):
        if isinstance(item, NumericValue) and not item.is_variable_type():
            own, row, constant = [str(item)], *_expression(item, variables)
            row = row @ unit
        else:
            table, found = (catalogue or Catalogue()).find(item)
            if table not in ("variables", "goals"):
                raise ModelError(f"'{item}' in among= is no Var, Expression or Goal. Give those.")
            own = found.tolist()
            at = (variables if table == "variables" else pd.Index(names.goals)).get_indexer(own)
            row = (unit if table == "variables" else numeric.value_matrix)[at]
            if table == "variables":
                constant = np.zeros(len(at))
            else:
                constant = numeric.value_constants[at]
        labels += own
        rows.append(row)
        constants.append(constant)
    return labels, sparse.csr_array(sparse.vstack(rows)), np.concatenate(constants)


def _items(given: list[Any]) -> Iterator[Any]:
    for item in given:
        if isinstance(item, IndexedComponent_slice):
            yield from item
        elif isinstance(item, Expression | Objective) and item.is_indexed():
            yield from item.values()
        else:
            yield item


def _expression(item: NumericValue, variables: pd.Index) -> tuple[sparse.csr_array, Array]:
    try:
        pairs, constant = linear_parts(item)
    except NonlinearTerm:
        raise ModelError(f"'{item}' in among= is not linear. Ask for its parts.") from None
    names = data_names(variable for _, variable in pairs)
    if ((at := variables.get_indexer(names)) < 0).any():
        raise ModelError(
            f"'{item}' in among= holds '{names[at.argmin()]}', which is none of the plan's "
            "variables. For what a goal gets, give the Goal."
        )
    row = np.bincount(at, [value(coefficient) for coefficient, _ in pairs], len(variables))
    return sparse.csr_array(row[None]), np.array([value(constant)], dtype=float)
