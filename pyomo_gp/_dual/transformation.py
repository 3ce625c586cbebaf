"""The ``gp.dual`` transformation."""

from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.core import Transformation, TransformationFactory, value

from pyomo_gp._dual.maps import maps_of
from pyomo_gp._errors import ModelError, unknown
from pyomo_gp._pyomo_tools.types import BlockData, Row, Variable

_SIDES = {"lower": 1, "upper": -1}
_OPTIONS = ("live_params", "fix_integers")


@TransformationFactory.register("gp.dual", doc="Build the explicit dual of a linear model.")
class DualTransformation(Transformation):
    """Builds the explicit dual of any LP, and maps between the two models."""

    def create_using(self, model: BlockData, **options: bool) -> BlockData:
        """The dual, a new ConcreteModel whose components are named after the primal's.

        Its variables hold what ``model.dual`` held. ``live_params=True`` keeps the primal's
        mutable Params in it. ``fix_integers=True`` takes integers as fixed at their values.
        """
        for option in options:
            if option not in _OPTIONS:
                raise ModelError(f"gp.dual has no option {unknown(option, _OPTIONS)}")
        # Imported late, so that importing the package does not load SciPy.
        from pyomo_gp._dual.explicit import dual_of_model

        return dual_of_model(model, **options)

    def apply_to(self, model: BlockData, **options: bool) -> None:
        raise ModelError(
            "gp.dual builds a new model and leaves the primal alone. Use create_using."
        )

    def get_dual_var(
        self, dual: BlockData, primal: Row | Variable, side: str | None = None
    ) -> Variable:
        """The multiplier of a constraint or of a variable's bound; ``side`` picks one of two."""
        sides = _look_up(maps_of(dual).multipliers_of, primal, "has no multiplier in this dual")
        if side is None and len(sides) == 1:
            return next(iter(sides.values()))
        found = None
        if side in _SIDES:
            found = sides.get(_SIDES[side], sides.get(0))
        if found is None:
            present = [name for name, code in _SIDES.items() if code in sides or 0 in sides]
            raise ModelError(
                f"'{primal.name}' is priced on these sides: {present}. Give one as side=."
            )
        return found

    def get_price(self, dual: BlockData, primal: Row | Variable) -> float:
        """A constraint's dual value, as a suffix would hold it: the sum of its multipliers."""
        sides = _look_up(maps_of(dual).multipliers_of, primal, "has no multiplier in this dual")
        return sum(value(multiplier) for multiplier in sides.values())

    def get_primal_constraint(self, dual: BlockData, dual_var: Variable) -> Row | Variable:
        """The constraint that a multiplier prices, or the variable whose bound it prices."""
        return _look_up(maps_of(dual).owner_of, dual_var, "is no variable of this dual")

    def get_dual_constraint(self, dual: BlockData, primal_var: Variable) -> Row:
        """The dual row of a variable."""
        return _look_up(maps_of(dual).row_of, primal_var, "has no row in this dual")

    def get_primal_var(self, dual: BlockData, dual_constraint: Row) -> Variable:
        """The variable of a dual row."""
        return _look_up(maps_of(dual).variable_of, dual_constraint, "is no row of this dual")


def _look_up(mapping: ComponentMap, component: Row | Variable, problem: str) -> Any:
    if component not in mapping:
        raise ModelError(
            f"'{getattr(component, 'name', component)}' {problem}. "
            "Give a single, active member of the model that it maps."
        )
    return mapping[component]
