"""Say what to do about a part of an expression that is not linear."""

from typing import Any

from pyomo.core.expr import DivisionExpression
from pyomo.core.expr.numeric_expr import AbsExpression

from pyomo_gp._blocks.base import state_of
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._errors import ModelError, NotLinearError
from pyomo_gp._model_reader.components import Ranked
from pyomo_gp._peaks.curvature import PeakFinder, wrong_way
from pyomo_gp._pyomo_tools.code import as_code
from pyomo_gp._pyomo_tools.inspection import has_args, is_named
from pyomo_gp._pyomo_tools.types import Datum, Expr, Row

_AS_A_GOAL = "For a hard limit, write a Goal with max_miss=0."
_GOAL = 'gp.Goal(expr={}, scale="none")'
_LONGEST_CODE = 300


def not_linear(name: str, subject: object, node: Expr) -> ModelError:
    """``subject`` is the row or the criterion that holds the node, or something else."""
    if PeakFinder().holds_extreme(node):  # no solver knows it
        return ModelError(
            f"'{name}' holds {node}, which can stand only in a goal, as it is declared, or in a "
            f"criterion. {_AS_A_GOAL}"
        )
    remedy = "Write it linearly, or fix the variables that make it nonlinear."
    if isinstance(node, AbsExpression):
        is_hard = isinstance(subject, Row) and not _is_in_goal(subject)
        reason = f"It must be on one side of a goal: {wrong_way('abs')}"
        if is_hard:
            remedy = f"Only a goal or a criterion can hold abs(). {_AS_A_GOAL}"
        else:
            remedy = reason
    elif isinstance(node, DivisionExpression):
        remedy = f"It holds a ratio. {_for_a_ratio(subject, node)}"
    return NotLinearError(f"'{name}' is nonlinear, and this needs a linear model. {remedy}")


def _for_a_ratio(subject: object, ratio: DivisionExpression) -> str:
    top, bottom = (
        as_code(part, is_factor) for part, is_factor in zip(ratio.args, (False, True), strict=True)
    )
    if len(top) + len(bottom) > _LONGEST_CODE:
        top = "numerator"
        bottom = "denominator"
    lead = f"If {bottom} is always positive"
    if isinstance(subject, Ranked) and _is_just(subject.expression, ratio):
        sense = "<=" if subject.sign > 0 else ">="
        goal = _GOAL.format(f"{top} {sense} wanted * {bottom}")
        return f"{lead}, set wanted to the ratio that you aim for, and minimise the miss of {goal}."
    body, low, high = _relation(subject)
    if not _is_just(body, ratio):
        return f"{lead}, multiply its whole row by that. Otherwise give a nonlinear solver."
    ends = [("==", low)] if low is high else [(">=", low), ("<=", high)]
    rows = [
        f"{top} {sense} {as_code(end, True)} * {bottom}" for sense, end in ends if end is not None
    ]
    if not _is_in_goal(subject):
        return f"{lead}, write {' and '.join(f'pyo.Constraint(expr={row})' for row in rows)}."
    return (
        f"{lead}, write {' and '.join(map(_GOAL.format, rows))}. A miss is then in the numerator's "
        "unit; for a share, give the numerator's usual size as the scale."
    )


def _is_in_goal(subject: object) -> bool:
    return isinstance(subject, Row) and isinstance(subject.parent_block(), Goal)


def _relation(subject: Any) -> tuple[Expr | None, Datum | None, Datum | None]:
    """The body and the ends that the user wrote for a goal or a constraint."""
    if not isinstance(subject, Row):
        return None, None, None
    if not _is_in_goal(subject):
        low, body, high = subject.to_bounded_expression()
        return body, low, high
    goal = subject.parent_block()
    if subject.parent_component() is not goal.equation:
        return None, None, None
    member = state_of(goal).members[subject.index()]
    return member.expression, member.under and member.low, member.over and member.high


def _is_just(body: Expr | None, node: Expr) -> bool:
    while has_args(body) and is_named(body):
        body = body.arg(0)
    return body is node
