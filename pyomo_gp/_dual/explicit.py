"""Write the dual of a model as a readable Pyomo model."""

from itertools import repeat

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, NonPositiveReals, Objective, Reals
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
)

from pyomo_gp._dual.coefficients import Coefficients, as_expressions, as_numbers
from pyomo_gp._dual.maps import DualMaps, attach_maps
from pyomo_gp._dual.mirror import Mirror
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._errors import ModelError, listing
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.dual import BOTH, LOWER, UPPER, Dual, quadratic_columns
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._model_reader.components import the_objective
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.linear_terms import quadratic_form
from pyomo_gp._pyomo_tools.types import BlockData, Relational, Row, Variable

_ENDINGS = {LOWER: "_lower", BOTH: "_fixed", UPPER: "_upper"}


@public_call()
def dual_of_model(
    model: BlockData, live_params: bool = False, fix_integers: bool = False
) -> BlockData:
    reading = ModelReading(model)
    numeric = reading.numeric(None if live_params else Run())
    lp = numeric.lp()
    if lp.is_mip:
        if not fix_integers:
            names = listing(reading.variable_names(np.flatnonzero(lp.integer)), 4)
            raise ModelError(
                f"A model with unfixed integer variables has no LP dual: {names}. Solve it and "
                "pass fix_integers=True, fix them yourself, or relax them with "
                "TransformationFactory('core.relax_integer_vars')."
            )
        lp = lp.with_integers_fixed(reading.current_point(numeric, needed=lp.integer))
    return build_dual(reading, numeric, lp, reading.suffix_duals(numeric, Run()), live_params)


def build_dual(
    reading: ModelReading, numeric: NumericModel, lp: LP, duals: Array | None, live: bool = False
) -> BlockData:
    """The dual of ``lp``, its variables holding ``duals`` (in the user's sense) if given."""
    sign = int(numeric.signs[0])
    with paused_collection():
        if live:
            data = as_expressions(reading, numeric, lp)
        else:
            data = as_numbers(numeric, lp)
        mirror = Mirror(reading.model)
        layout = data.layout
        owners = [reading.constraints[row] for row in layout.rows.owner.tolist()]
        owners += [reading.variables[column] for column in layout.columns.owner.tolist()]
        sides = np.concatenate([layout.rows.side, layout.columns.side])
        multipliers = _add_multipliers(mirror, layout, owners, sides.tolist(), sign)
        # A free copy of each variable in a quadratic term, as Dorn's dual needs.
        curved = [reading.variables[column] for column in quadratic_columns(lp)]
        dorn_variables = mirror.variables(curved, repeat("_twin"))
        for dorn_variable, variable in zip(dorn_variables, curved, strict=True):
            dorn_variable.set_value(variable.value)
        rows = _add_rows(mirror, reading.variables, data, multipliers + dorn_variables, sign)

        priced = [
            (b, y) for b, y in zip(data.priced, multipliers, strict=True) if not is_number(b) or b
        ]
        if not is_number(data.constant) or data.constant:
            constant = [data.constant]
        else:
            constant = []
        expression = LinearExpression([*map(MonomialTermExpression, priced), *constant])
        if data.hessian is not None:
            expression += quadratic_form(-sign * data.hessian, dorn_variables)
        objective = Objective(expr=expression, sense=-sign)
        mirror.add(the_objective(reading.model).parent_component(), "", objective)

        plan = np.array(
            [variable.value or 0.0 for variable in reading.variables] if dorn_variables else 0.0
        )
        _set_values(multipliers, data, lp.with_cost(lp.gradient(plan)), duals, sign)
        maps = DualMaps(
            reading.model, (multipliers, owners, sides.tolist()), (rows, reading.variables)
        )
        attach_maps(mirror.model, maps)
    return mirror.model


def _add_multipliers(
    mirror: Mirror, layout: Dual, owners: list[Row | Variable], sides: list[int], sign: int
) -> list[Variable]:
    """A row's only multiplier takes its name; all others add the side that they price."""
    owner = layout.rows.owner
    is_only = (np.bincount(owner)[owner] == 1).tolist() + [False] * len(layout.columns)
    endings = ["" if only else _ENDINGS[side] for only, side in zip(is_only, sides, strict=True)]
    domains = {sign: NonNegativeReals, BOTH: Reals, -sign: NonPositiveReals}
    return mirror.variables(owners, endings, [domains[side] for side in sides])


def _add_rows(
    mirror: Mirror,
    variables: list[Variable],
    data: Coefficients,
    multipliers: list[Variable],
    sign: int,
) -> list[Row]:
    terms = [
        multipliers[k]
        if entry.__class__ is float and entry == 1
        else MonomialTermExpression((entry, multipliers[k]))
        for k, entry in zip(data.pattern.indices.tolist(), data.entries, strict=True)
    ]
    senses = (sign * (data.layout.at_most * 1 - data.layout.at_least)).tolist()
    rows: dict[int, Row] = {}
    starts = data.pattern.indptr.tolist()
    for created, positions, indices in mirror.groups(Constraint, variables, repeat("")):
        for column, index in zip(positions, indices, strict=True):
            body = LinearExpression(terms[starts[column] : starts[column + 1]])
            cost = data.costs[column]
            sense = senses[column]
            if sense == 0:
                relation: Relational = EqualityExpression((body, cost))
            else:
                relation = InequalityExpression((body, cost) if sense > 0 else (cost, body), False)
            rows[column] = created.add(index, relation)
    return [rows[column] for column in range(len(variables))]


def _set_values(
    multipliers: list[Variable], data: Coefficients, lp: LP, duals: Array | None, sign: int
) -> None:
    layout = data.layout
    if duals is None:
        # No solver gives a value to a multiplier that occurs nowhere.
        values = np.zeros(len(multipliers))
        values[data.pattern.indices[data.pattern.indices < len(values)]] = np.nan
        values[[not is_number(bound) or bound != 0 for bound in data.priced]] = np.nan
    else:
        y = sign * duals
        of_columns = layout.columns.split(lp.cost - lp.matrix.T @ y)
        # Where the row is an inequality, its slack takes the other sign.
        has_slack = (layout.at_most | layout.at_least)[layout.columns.owner]
        of_columns[has_slack & (of_columns * layout.columns.side < 0)] = 0.0
        values = sign * np.concatenate([layout.rows.split(y), of_columns]) + 0.0
    for position in np.flatnonzero(~np.isnan(values)).tolist():
        multipliers[position].set_value(float(values[position]), skip_validation=True)
