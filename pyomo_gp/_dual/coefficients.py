"""The data of the explicit dual: as numbers, or as expressions of the primal's Params."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.core.expr.visitor import identify_mutable_parameters
from scipy import sparse

from pyomo_gp._errors import ModelError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.dual import UPPER, Dual, Multipliers
from pyomo_gp._lp.parametric import Forms, Numbers
from pyomo_gp._lp.problem import LP, with_data
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.linear_terms import LinearTerms, is_number


class Coefficients(NamedTuple):
    """Row j runs from ``starts[j]`` to ``starts[j + 1]``. Costs are in the user's sense."""

    layout: Dual
    starts: list[int]
    multipliers: list[int]
    entries: list[Any]
    costs: list[Any]
    priced: list[Any]  # the bound that each multiplier prices
    constant: Any
    hessian: sparse.csr_array | None = None  # of the twins, which follow the multipliers


def as_numbers(numeric: NumericModel, lp: LP) -> Coefficients:
    layout, sign = Dual.of(lp), numeric.signs[0]
    dual = layout.as_lp(lp)
    count = len(layout.rows) + len(layout.columns)
    matrix = with_data(
        dual.matrix, dual.matrix.data * np.where(dual.matrix.indices < count, 1, sign)
    )
    return Coefficients(
        layout,
        matrix.indptr.tolist(),
        matrix.indices.tolist(),
        matrix.data.tolist(),
        (sign * lp.cost + 0.0).tolist(),
        (0.0 - dual.cost[:count]).tolist(),
        float(sign * numeric.offsets[0]),
        None if dual.hessian is None else dual.hessian[count:, count:],
    )


def as_expressions(reading: ModelReading, numeric: NumericModel, lp: LP) -> Coefficients:
    reading.refuse_curves("live_params")
    for part in reading.reader.terms.linear_for_now:
        if next(identify_mutable_parameters(part), None) is not None:
            raise ModelError(
                f"'{part}' is linear only at the present values of its Params, so no dual can "
                "follow them. Drop live_params."
            )
    parametric, terms = reading.symbolic.lp, _without_fixed_variables(reading.reader.terms)
    # Integers are fixed by now, whatever their bounds say.
    lower, upper = (
        Numbers(
            np.where(parametric.integer, now, b.number), np.where(parametric.integer, 0, b.factor)
        )
        for now, b in ((lp.lower, parametric.lower), (lp.upper, parametric.upper))
    )
    row_bounds = parametric.row_lower, parametric.row_upper
    for owners, bounds in (
        (reading.constraints, row_bounds),
        (reading.variables, (lower, upper)),
    ):
        for bound in bounds:
            for owner in np.flatnonzero((bound.factor > 0) & np.isinf(bound.at(numeric.factors)))[
                :1
            ]:
                raise ModelError(
                    f"A Param makes a bound of '{owners[owner].name}' infinite, so it has no "
                    "multiplier to keep live. Give the Param a finite value, or drop live_params."
                )
    may_part = (row_bounds[0].factor != row_bounds[1].factor) | (
        row_bounds[0].number != row_bounds[1].number
    )
    layout = Dual.of(lp, (may_part, (lower.factor > 0) | (upper.factor > 0)))

    by_column, objective = _sums(parametric.rows, terms), _sums(parametric.objectives, terms)
    of_row, of_column = defaultdict(list), defaultdict(list)
    for position, row in enumerate(layout.rows.owner.tolist()):
        of_row[row].append(position)
    for position, column in enumerate(layout.columns.owner.tolist(), start=len(layout.rows)):
        of_column[column].append(position)
    starts, multipliers, entries = [0], [], []
    for column in range(lp.shape[1]):
        pairs = [
            (k, entry) for row, entry in sorted(by_column[column].items()) for k in of_row[row]
        ]
        for multiplier, entry in pairs + [(k, 1.0) for k in of_column[column]]:
            multipliers.append(multiplier)
            entries.append(entry)
        starts.append(len(entries))

    def bounds_of(owners: Multipliers, low: Numbers, high: Numbers) -> list[Any]:
        chosen = [
            (high if side == UPPER else low, owner)
            for owner, side in zip(owners.owner, owners.side, strict=True)
        ]
        return [terms.product(float(b.number[owner]), int(b.factor[owner])) for b, owner in chosen]

    priced = [
        bound - by_column[-1].get(row, 0)
        for bound, row in zip(
            bounds_of(layout.rows, *row_bounds), layout.rows.owner.tolist(), strict=True
        )
    ]
    costs = [objective[column].get(0, 0.0) for column in range(lp.shape[1])]
    priced += bounds_of(layout.columns, lower, upper)
    return Coefficients(
        layout, starts, multipliers, entries, costs, priced, objective[-1].get(0, 0.0)
    )


def _sums(forms: Forms, terms: LinearTerms) -> dict[int, dict[int, Any]]:
    """The entries by column, then by row."""
    sums: dict[int, dict[int, Any]] = defaultdict(dict)
    parts = (forms.row, forms.column, forms.values.number, forms.values.factor)
    for row, column, number, factor in zip(*(part.tolist() for part in parts), strict=True):
        sums[column][row] = sums[column].get(row, 0) + terms.product(number, factor)
    return sums


def _without_fixed_variables(original: LinearTerms) -> LinearTerms:
    """The same factors, with fixed variables frozen as their columns are."""
    terms = LinearTerms()
    terms.factors = original.factors
    terms.leaves = [
        leaf
        if is_number(leaf) or not leaf.is_potentially_variable()
        else replace_expressions(leaf, {id(v): v.value for v in identify_variables(leaf)})
        for leaf in original.leaves
    ]
    return terms
