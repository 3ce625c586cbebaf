"""Say what to do about a part of an expression that is not linear."""

from pyomo.core.expr import DivisionExpression
from pyomo.core.expr.numeric_expr import AbsExpression

from pyomo_gp._blocks.base import state_of
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._errors import ModelError, NotLinearError
from pyomo_gp._peaks.curvature import PeakFinder, linear_form, wrong_way
from pyomo_gp._pyomo_tools.inspection import is_named
from pyomo_gp._pyomo_tools.types import Expr, Row

_AS_A_GOAL = "For a hard limit, write a Goal with max_miss=0."


def not_linear(name: str, subject: object, node: Expr) -> ModelError:
    """``subject`` is the row that holds the node, or something else."""
    if PeakFinder().holds_extreme(node):  # no solver knows it
        return ModelError(
            f"'{name}' holds {node}, which can stand only in a goal, as it is declared, or in a "
            f"criterion. {_AS_A_GOAL}"
        )
    is_in_goal = isinstance(subject, Row) and isinstance(subject.parent_block(), Goal)
    remedy = "Write it linearly, or fix the variables that make it nonlinear."
    if isinstance(node, AbsExpression):
        is_hard = isinstance(subject, Row) and not is_in_goal
        reason = f"It must be on one side of a goal: {wrong_way('abs')}"
        if is_hard:
            remedy = f"Only a goal or a criterion can hold abs(). {_AS_A_GOAL}"
        else:
            remedy = reason
    elif isinstance(node, DivisionExpression):
        remedy = f"It holds a ratio. {linear_form(node, *_aim(subject, node))}"
    return NotLinearError(f"'{name}' is nonlinear, and this needs a linear model. {remedy}")


def _aim(subject: object, node: Expr) -> tuple[str, object]:
    """The sense and the target of a goal that is on just this node."""
    if isinstance(subject, Row) and isinstance(goal := subject.parent_block(), Goal):
        is_equation = subject.parent_component() is goal.equation
        member = None
        if is_equation:
            member = state_of(goal).members[subject.index()]
        body = member and member.expression
        while body is not None and is_named(body):
            body = body.arg(0)
        if member and body is node and member.low is member.high:
            return (
                "==" if member.under and member.over else ">=" if member.under else "<=",
                member.low,
            )
    return "<=", "t"
