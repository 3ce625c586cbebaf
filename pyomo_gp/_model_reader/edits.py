"""Notice that the parts of an achievement are no longer as they were declared."""

import math
from collections.abc import Iterable

from pyomo.core.expr import InequalityExpression, MonomialTermExpression, SumExpression
from pyomo.repn import generate_standard_repn

from pyomo_gp._blocks.base import BlockGroup, block_error, output_of, state_of
from pyomo_gp._model_reader.inventory import EDITED
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.types import Expr, Row, Variable
from pyomo_gp._tolerances import EXACT


def rewritten_bounds(achievements: Iterable[BlockGroup]) -> dict[int, Expr]:
    """Find the rows ``term <= worst`` that were rewritten without a change of meaning.

    Pyomo's preprocessing does that. Return the declared body of each, by the row's id. A row or an
    achievement that says something else is refused.
    """
    declared = {}
    for block, index in ((block, index) for block, indices in achievements for index in indices):
        state = state_of(block)
        member = state.members[index]
        formula = state.formulas.get(index)
        if formula is not None and block.achievement[index].expr is not formula:
            raise block_error(block, f"its achievement was edited. {EDITED}", index)
        for row, (owner, key) in zip(member.bounds, member.terms, strict=False):
            if getattr(row, "parts", None) is not None or not row.active:
                continue
            term = output_of(owner)[key]
            if _has_declared_form(row, term, member.worst):
                continue
            declared[id(row)] = body = term - member.worst
            if not _says_the_same(row, body):
                raise block_error(block, f"its row '{row.name}' was edited. {EDITED}", index)
    return declared


def _has_declared_form(row: Row, term: Expr, worst: Variable) -> bool:
    if not isinstance(row.expr, InequalityExpression):
        return False
    body, limit = row.expr.args
    if not (is_number(limit) and limit == 0 and type(body) is SumExpression and body.nargs() == 2):
        return False
    first, second = body.args
    is_monomial = type(second) is MonomialTermExpression and is_number(second.arg(0))
    return first is term and is_monomial and second.arg(0) == -1 and second.arg(1) is worst


def _says_the_same(row: Row, body: Expr) -> bool:
    if row.has_lb() or not row.has_ub():
        return False
    now = _coefficients(row.body - row.ub)
    then = _coefficients(body)
    return now.keys() == then.keys() and all(
        math.isclose(now[key], then[key], rel_tol=EXACT) for key in now
    )


def _coefficients(expression: Expr) -> dict[tuple[int, ...], float]:
    """By the ids of their variables; NaN stands for a part that is not quadratic."""
    repn = generate_standard_repn(expression)
    terms: list[tuple[tuple[Variable, ...], float]]
    terms = [((), repn.constant if repn.nonlinear_expr is None else math.nan)]
    terms += zip(((v,) for v in repn.linear_vars), repn.linear_coefs, strict=True)
    terms += zip(repn.quadratic_vars, repn.quadratic_coefs, strict=True)
    return {tuple(sorted(map(id, variables))): number for variables, number in terms if number}
