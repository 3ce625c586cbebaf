"""Refuse a solver that cannot take a nonlinear model, and name only those that can."""

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr import (
    AbsExpression,
    Expr_ifExpression,
    ExternalFunctionExpression,
    UnaryFunctionExpression,
)

from pyomo_gp._errors import SolverError
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.types import Expr
from pyomo_gp._solvers.records import SolverRecord

_IN_EVERY_SCIP = {"exp", "log", "log10", "sqrt", "sin", "cos"}
_IN_SCIP_DIRECT = _IN_EVERY_SCIP | {"tan", "tanh"}
_IN_SCIP = _IN_EVERY_SCIP | {"abs"}


def refuse_if_unfit(
    name: str, record: SolverRecord, reading: ModelReading, is_mip: bool, why: str
) -> None:
    has_sets = "SOSConstraint" in why
    if not (record.takes_nonlinear or (record.takes_sets and has_sets)):
        advice = _advice(reading, is_mip or has_sets)
        raise SolverError(f"'{name}' cannot solve this model, because {why} {advice}")
    if is_mip and not record.takes_integers:
        advice = _advice(reading, is_mip)
        raise SolverError(f"'{name}' cannot solve a model with integers. {advice}")


def _advice(reading: ModelReading, is_discrete: bool) -> str:
    functions = _functions(curve.node for curve in reading.reader.terms.curves)
    capable = []
    if not is_discrete:
        capable += ["'ipopt'", "'pounce' (pip install pyomo-gp[nonlinear])"]
    if functions <= _IN_SCIP_DIRECT:
        capable.append("'scip_direct' (pip install pyscipopt)")
    elif functions <= _IN_SCIP:
        capable.append("'scip' (the program, from conda-forge)")
    if is_discrete and reading.curved_columns.any():
        capable.append("'mindtpy' (with GLPK and Ipopt)")
    return f"Name a solver that can: {' or '.join(capable)}."


def _functions(nodes: Iterable[Expr]) -> set[str]:
    """The names of all that is no arithmetic."""
    names = set()
    seen = set()
    pending: list[Any] = list(nodes)
    while pending:
        node = pending.pop()
        if id(node) in seen or not getattr(node, "is_expression_type", bool)():
            continue
        seen.add(id(node))
        if not node.is_potentially_variable():
            continue
        if isinstance(node, AbsExpression | UnaryFunctionExpression):
            names.add(node.getname())
        elif isinstance(node, Expr_ifExpression | ExternalFunctionExpression):
            names.add(type(node).__name__)
        pending += node.args
    return names
