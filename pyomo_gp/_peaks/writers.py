"""Tell Pyomo's writers of peaks, which they would otherwise report as a fault of their own."""

from typing import Any

from pyomo.core import value
from pyomo.repn import ampl, linear, quadratic, standard_repn
from pyomo.repn.util import ExprType

from pyomo_gp._errors import ModelError
from pyomo_gp._peaks.expression import Extreme
from pyomo_gp._pyomo_tools.inspection import is_fixed


def _number(node: Extreme) -> float:
    if not is_fixed(node):
        sense = "<=" if node.members.sign > 0 else ">="
        raise ModelError(
            f"No solver can be given {node} as it is. Use gp.solve; or put it in a goal, as in "
            f"m.peak = gp.Goal(expr=gp.{node.getname()}(...) {sense} target), and use "
            "m.peak.penalty, or max_miss=0 for a hard limit."
        )
    return value(node)


def _for_visitors(visitor: object, node: Extreme, *operands: object) -> tuple[ExprType, float]:
    return ExprType.CONSTANT, _number(node)


def _for_standard_repn(node: Extreme, multiplier: float, *arguments: Any) -> Any:
    # The node itself stays, so that a persistent solver follows the Params in it.
    _number(node)
    return standard_repn._collect_const(node, multiplier, *arguments)


def register_with_writers() -> None:
    """Pyomo has no public way to add a kind of node to its writers."""
    linear.LinearRepnVisitor.exit_node_dispatcher[Extreme] = _for_visitors
    quadratic.QuadraticRepnVisitor.exit_node_dispatcher[Extreme] = _for_visitors
    ampl._operator_handles[Extreme] = _for_visitors
    standard_repn._repn_collectors[Extreme] = _for_standard_repn
