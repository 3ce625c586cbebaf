"""Which way round a goal between two expressions was written. Only its wording depends on this.

Pyomo stores ``a >= b`` as ``b <= a`` and keeps no trace, so the user's own code is consulted.
"""

import dis
from functools import lru_cache
from types import CodeType, FrameType

from pyomo.core.expr import InequalityExpression, ProductExpression

from pyomo_gp._pyomo_tools.inspection import has_variables
from pyomo_gp._pyomo_tools.types import Expr, Relational


@lru_cache(maxsize=64)
def _comparisons(code: CodeType) -> list[tuple[int, str]]:
    steps = (step for step in dis.get_instructions(code) if step.opname == "COMPARE_OP")
    return [(step.offset, step.argval) for step in steps if step.argval in ("<=", ">=")]


def sense_before_call(relation: object, caller: FrameType) -> str:
    """The last comparison before a call with this relation; nothing if its way round is known."""
    if type(relation) is not InequalityExpression or not all(map(has_variables, relation.args)):
        return ""
    senses = [sense for offset, sense in _comparisons(caller.f_code) if offset < caller.f_lasti]
    return "".join(senses[-1:])


def sense_in_rule(rule: object) -> str:
    """Nothing if the rule has both comparisons, or neither."""
    code = getattr(rule, "__code__", None)
    senses = {sense for _, sense in _comparisons(code)} if code else set()
    if len(senses) == 1:
        return senses.pop()
    return ""


def subject_of(relation: Relational, sense: str) -> Expr:
    """The side that the goal is about. Failing a ``sense``, a multiple is the yardstick."""
    smaller, larger = relation.args  # type: ignore[union-attr]
    if type(relation) is not InequalityExpression:
        return smaller
    if not sense and isinstance(smaller, ProductExpression):
        sense = "<=" if isinstance(larger, ProductExpression) else ">="
    if sense == ">=":
        return larger
    return smaller
