"""``gp.read_table``: a model, or goals for a model, from a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.core import Block, ConcreteModel, Constraint, Integers, Objective, Param, Var
from pyomo.core.expr import LinearExpression
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.goal import Goal
from pyomo_gp._errors import ModelError, suggestion
from pyomo_gp._model_reader.components import check_is_model
from pyomo_gp._model_reader.stage_model import DEFAULT_PRIORITIES
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.names import member_names, name_by_index
from pyomo_gp._pyomo_tools.types import BlockData, Datum
from pyomo_gp._spreadsheet.achievements import AchievementBuilder
from pyomo_gp._spreadsheet.columns import IF_NO_VARIABLE, read_header
from pyomo_gp._spreadsheet.records import AT_LEAST, AT_MOST, BETWEEN, Contents, Record, RecordReader
from pyomo_gp._spreadsheet.sources import read_source

VARIANTS = ("weighted", "chebyshev", "extended")


def read_table(
    source: Any,
    *,
    variant: str | None = None,
    alpha: Datum = None,
    scale: Datum | str = "percentage",
    model: BlockData = None,
    name: str = "table",
    variables: Any = None,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> BlockData:
    """Read a DataFrame, or a CSV or xlsx file, with one row per goal.

    Parameters
    ----------
    variant, alpha
        "weighted", "chebyshev" or "extended", for every node. By default it is extended where
        there is an alpha, else weighted. ``alpha`` replaces the table's own.
    scale
        The scale of goals that name none.
    model, name
        Attach the goals to this model's variables, in a new block of this name.
    variables
        Headings that are variables whatever they look like. With ``model``, also a dict from
        heading to variable or expression, or a Var indexed by the headings.
    ignore
        Headings of columns to leave out.
    decimal, encoding, sheet
        Settle what a file leaves ambiguous.

    Returns
    -------
    A ConcreteModel ready to solve; with ``model``, the new block, and no objective is added.
    """
    if variant is not None and variant not in VARIANTS:
        raise ModelError(f"There is no variant '{variant}'. Give one of {', '.join(VARIANTS)}.")
    if alpha is not None and variant not in (None, "extended"):
        raise ModelError(f"The {variant} variant has no alpha. Leave one of the two out.")
    if decimal not in (None, ".", ","):
        raise ModelError(f"decimal={decimal!r} is not valid. Give '.' or ','.")
    known = _known_variables(variables)
    with paused_collection():
        table = read_source(source, encoding, sheet)
        columns = read_header(table, known, [ignore] if isinstance(ignore, str) else list(ignore))
        contents = RecordReader(table, columns, decimal, scale).read()
        if model is not None:
            return _attach(model, name, contents, known, variant, alpha)
        if any(item is not None for item in known.values()):
            raise ModelError("variables= holds a model's variables. Give that model as model=.")
        model = ConcreteModel(name="goal programme")
        ranking = _fill(model, contents, _new_variables(model, contents), variant, alpha)
    if model.component("plan") is None:
        setattr(model, DEFAULT_PRIORITIES, ranking)
    else:
        model.objective = Objective(expr=model.plan.achievement)
    return model


def _known_variables(variables: Any) -> dict[str, Any]:
    if variables is None:
        return {}
    if isinstance(variables, Mapping) or hasattr(variables, "is_indexed"):
        return {str(heading): item for heading, item in variables.items()}
    return dict.fromkeys([variables] if isinstance(variables, str) else map(str, variables))


def _new_variables(model: BlockData, contents: Contents) -> dict[str, Any]:
    model.x = Var(contents.variables, bounds=(0, None))
    name_by_index(model.x)
    settings = {kind: said for kind, (_, said) in contents.settings.items()}
    for heading, variable in model.x.items():
        lower, upper = (
            settings.get("lower", {}).get(heading, 0),
            settings.get("upper", {}).get(heading),
        )
        if settings.get("binary", {}).get(heading):
            lower, upper = max(lower or 0, 0), 1 if upper is None else min(upper, 1)
        if lower is not None and upper is not None and lower > upper:
            row = contents.settings.get("upper", contents.settings.get("lower", (None,)))[0]
            problem = f"the upper bound {upper:g} is below the lower bound {lower:g}. Mend one."
            raise contents.sheet.error(row, heading, problem)
        variable.bounds = lower, upper
        if any(settings.get(kind, {}).get(heading) for kind in ("integer", "binary")):
            variable.domain = Integers
    return dict(model.x.items())


def _attach(
    model: BlockData,
    name: str,
    contents: Contents,
    known: dict[str, Any],
    variant: str | None,
    alpha: Datum,
) -> Any:
    check_is_model(model)
    if hasattr(model, name):
        raise ModelError(f"The model already has '{name}'. Give another name= for the goals.")
    for kind, (row, _) in contents.settings.items():
        problem = f"a '{kind}' row would change the model's own variables. Set that on the model."
        raise contents.sheet.error(row, "sense", problem)
    found = _find_variables(model, contents, known)
    model.add_component(name, block := Block())
    try:
        _fill(block, contents, found, variant, alpha)
    except BaseException:
        model.del_component(block)
        raise
    return block


def _find_variables(model: BlockData, contents: Contents, known: dict[str, Any]) -> dict[str, Any]:
    """Each heading as ``variables=`` maps it, or else as the name or index of a variable."""
    by_name: dict[str, list[Any]] = {}
    by_index: dict[str, list[Any]] = {}
    for component in model.component_objects(Var):
        if not component.is_reference() and not isinstance(component.parent_block(), Goal):
            names = member_names(component, component.keys(), plain=False)
            for full, (index, variable) in zip(names, component.items(), strict=True):
                by_name.setdefault(full.casefold(), []).append(variable)
                if index is not None:
                    by_index.setdefault(str(index).casefold(), []).append(variable)
    given = {heading.casefold(): item for heading, item in known.items() if item is not None}
    found = {}
    for heading in contents.variables:
        key = heading.casefold()
        exact = given[key] if key in given else _component_named(model, heading)
        candidates = by_name.get(key) or by_index.get(key, []) if exact is None else [exact]
        if (
            len(candidates) != 1
            or not isinstance(candidates[0], NumericValue)
            or candidates[0].is_indexed()
        ):
            count = "several variables fit" if len(candidates) > 1 else "no single variable fits"
            raise contents.sheet.error(
                contents.sheet.header[0],
                heading,
                f"{count} this heading.{suggestion(key, by_name)} Map it with "
                f"variables={{'{heading}': m.x[...]}}.{IF_NO_VARIABLE}",
            )
        found[heading] = candidates[0]
    return found


def _component_named(model: BlockData, heading: str) -> Any:
    component = model.component(heading)
    varies = isinstance(component, NumericValue) and component.is_potentially_variable()
    return component if varies else None


def _fill(
    block: BlockData,
    contents: Contents,
    variables: dict[str, Any],
    variant: str | None,
    alpha: Datum,
) -> list[Any]:
    def relation(record: Record, target: Datum) -> Any:
        terms = [number * variables[heading] for heading, number in record.coefficients.items()]
        body = sum(terms, LinearExpression([]))
        if record.sense == BETWEEN:
            return target, body, record.cells["target_high"]
        if record.sense == AT_LEAST:
            return target, body, None
        return (None, body, target) if record.sense == AT_MOST else (body, target)

    def column(keyword: str, default: Any = None) -> dict[str, Any]:
        return {record.name: record.cells.get(keyword, default) for record in contents.goals}

    if contents.hard:
        rows = {record.name: relation(record, record.cells["target"]) for record in contents.hard}
        block.hard = Constraint(list(rows), rule=rows)
        name_by_index(block.hard)
    block.target = Param(list(column("target")), initialize=column("target"), mutable=True)
    names = block.target.index_set()
    block.weight = Param(names, initialize=column("weight", 1), mutable=True)
    goal = Goal(
        names,
        rule={
            record.name: relation(record, block.target[record.name]) for record in contents.goals
        },
        weight=block.weight,
        **{keyword: column(keyword) for keyword in ("under_weight", "over_weight", "scale")},
    )
    name_by_index(goal)
    block.goal = goal
    block.priorities = AchievementBuilder(block, contents, variant, alpha).build()
    return block.priorities
