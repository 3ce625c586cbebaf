"""The data of the explicit dual: as numbers, or as expressions of the primal's Params."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.core.expr.visitor import identify_mutable_parameters
from scipy import sparse

from pyomo_gp._errors import ModelError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.dual import Dual, Multipliers
from pyomo_gp._lp.parametric import AffineMap, Numbers
from pyomo_gp._lp.problem import LP
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.linear_terms import LinearTerms
from pyomo_gp._pyomo_tools.types import Datum


class Coefficients(NamedTuple):
    """``entries`` stand in place of the data of ``pattern``. Costs are in the user's sense."""

    layout: Dual
    pattern: sparse.csr_array
    entries: list[Datum]
    costs: list[Datum]
    priced: list[Datum]  # the bound that each multiplier prices
    constant: Datum
    hessian: sparse.csr_array | None = None  # of Dorn's variables, which follow the multipliers


def as_numbers(numeric: NumericModel, lp: LP) -> Coefficients:
    layout = Dual.of(lp)
    sign = numeric.signs[0]
    dual = layout.as_lp(lp)
    count = len(layout.rows) + len(layout.columns)
    return Coefficients(
        layout,
        dual.matrix,
        (dual.matrix.data * np.where(dual.matrix.indices < count, 1, sign)).tolist(),
        (sign * lp.cost + 0.0).tolist(),
        (0.0 - dual.cost[:count]).tolist(),
        float(sign * numeric.offsets[0]),
        None if dual.hessian is None else dual.hessian[count:, count:],
    )


def as_expressions(reading: ModelReading, numeric: NumericModel, lp: LP) -> Coefficients:
    reading.refuse_quadratic("live_params")
    for part in reading.reader.terms.linear_for_now:
        if next(identify_mutable_parameters(part), None) is not None:
            raise ModelError(
                f"'{part}' is linear only at the present values of its Params, so no dual can "
                "follow them. Drop live_params."
            )
    parametric = reading.symbolic.lp
    terms = _without_fixed_variables(reading.reader.terms)
    # Integers are fixed by now, whatever their bounds say.
    lower, upper = (
        Numbers(np.where(parametric.integer, now, b.number), b.factor * ~parametric.integer)
        for now, b in ((lp.lower, parametric.lower), (lp.upper, parametric.upper))
    )
    row_bounds = low, high = parametric.row_lower, parametric.row_upper
    for owners, bounds in ((reading.constraints, row_bounds), (reading.variables, (lower, upper))):
        for bound in bounds:
            if (is_infinite := (bound.factor > 0) & np.isinf(bound.at(numeric.factors))).any():
                owner = is_infinite.argmax()
                raise ModelError(
                    f"A Param makes a bound of '{owners[owner].name}' infinite, so it has no "
                    "multiplier to keep live. Give the Param a finite value, or drop live_params."
                )
    may_part = (low.factor != high.factor) | (low.number != high.number)
    layout = Dual.of(lp, (may_part, (lower.factor > 0) | (upper.factor > 0)))

    rows = _sums(parametric.rows, terms)
    objective = _sums(parametric.objectives, terms)
    # A sparse matrix cannot hold expressions, so it holds their positions in this list.
    places = [place for place in rows if place[1] >= 0]
    known: list[Datum] = [0.0, 1.0, *(rows[place] for place in places)]
    numbered = np.arange(2, len(known)), np.array(places, dtype=int).reshape(-1, 2).T
    matrix = layout.matrix(replace(lp, matrix=sparse.csr_array(numbered, shape=lp.shape)))
    matrix.sort_indices()

    def bounds_of(owners: Multipliers, low: Numbers, high: Numbers) -> list[Datum]:
        numbers = owners.bounds(low.number, high.number).tolist()
        return list(map(terms.product, numbers, owners.bounds(low.factor, high.factor).tolist()))

    of_rows = zip(bounds_of(layout.rows, *row_bounds), layout.rows.owner.tolist(), strict=True)
    priced = [bound - rows.get((row, -1), 0) for bound, row in of_rows]
    return Coefficients(
        layout,
        matrix,
        [known[int(place)] for place in matrix.data],
        [objective.get((0, column), 0.0) for column in range(lp.shape[1])],
        priced + bounds_of(layout.columns, lower, upper),
        objective.get((0, -1), 0.0),
    )


def _sums(forms: AffineMap, terms: LinearTerms) -> dict[tuple[int, int], Datum]:
    """The entries by row and column."""
    sums: dict[tuple[int, int], Datum] = {}
    parts = (forms.row, forms.column, forms.values.number, forms.values.factor)
    for row, column, number, factor in zip(*(part.tolist() for part in parts), strict=True):
        sums[row, column] = sums.get((row, column), 0) + terms.product(number, factor)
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
