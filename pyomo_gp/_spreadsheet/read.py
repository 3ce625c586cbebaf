"""``gp.read_table``: a model, or goals for a model, from a table."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sized
from typing import cast

from pyomo.core import Binary, Block, ConcreteModel, Constraint, Integers, Objective, Param, Var
from pyomo.core.expr import LinearExpression
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.goal import Goal
from pyomo_gp._errors import ModelError, TableError, TableWarning, listing, logger, suggestion, warn
from pyomo_gp._model_reader.components import check_is_model
from pyomo_gp._problem.stage_block import DEFAULT_PRIORITIES
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.names import member_names, name_by_index, set_details
from pyomo_gp._pyomo_tools.types import (
    BlockData,
    BuiltBlock,
    ByIndex,
    Datum,
    Expr,
    Relational,
    Variable,
)
from pyomo_gp._spreadsheet.achievements import AchievementBuilder
from pyomo_gp._spreadsheet.coefficients import question_columns
from pyomo_gp._spreadsheet.columns import IF_NO_VARIABLE, ColumnSorter
from pyomo_gp._spreadsheet.headings import KEYWORDS, Cell, as_keyword
from pyomo_gp._spreadsheet.layouts import make_plain
from pyomo_gp._spreadsheet.records import Contents, Record, RecordReader, matrix_of
from pyomo_gp._spreadsheet.senses import AT_LEAST, AT_MOST, BETWEEN, EXACTLY
from pyomo_gp._spreadsheet.sheet import about_solver_models
from pyomo_gp._spreadsheet.sources import Source, read_source

VARIANTS = ("weighted", "chebyshev", "extended", "squared")


def read_table(
    source: Source,
    *,
    variant: str | None = None,
    alpha: Datum | None = None,
    scale: Datum | str = "percentage",
    model: BlockData | None = None,
    name: str = "table",
    variables: Iterable[str] | Mapping[str, Expr] | Var | None = None,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    skip_rows: Iterable[int | str] = (),
) -> BuiltBlock:
    """Read a table with one row per goal.

    Parameters
    ----------
    source
        A DataFrame, or a CSV, xlsx, ods or xls file.
    variant, alpha
        "weighted", "chebyshev", "extended" or "squared", for every node. By default it is
        extended where there is an alpha, else weighted. ``alpha`` replaces the table's own.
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
    columns
        Your own headings, each with the keyword that it stands for.
    skip_rows
        Numbers or names of rows to leave out.

    Returns
    -------
    A ConcreteModel ready to solve; with ``model``, the new block, and no objective is added.
    Its ``as_read`` is a list of sentences that say what was read and what was left out.
    """
    _check_variant(variant, alpha)
    known = _known_variables(variables)
    contents = read_contents(
        source, scale, known, ignore, decimal, encoding, sheet, columns, skip_rows
    )
    if model is not None:
        return _attach(model, name, contents, known, variant, alpha)
    if any(item is not None for item in known.values()):
        raise ModelError("variables= holds a model's variables. Give that model as model=.")
    return build_model(contents, variant, alpha)


def _check_variant(variant: str | None, alpha: Datum | None) -> None:
    if variant is not None and variant not in VARIANTS:
        raise ModelError(f"There is no variant '{variant}'. Give one of {', '.join(VARIANTS)}.")
    if alpha is not None and variant not in (None, "extended"):
        raise ModelError(f"The {variant} variant has no alpha. Leave one of the two out.")


def read_contents(
    source: Source,
    scale: Datum | str,
    variables: Collection[str],
    ignore: Iterable[str],
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    columns: Mapping[str, str] | None,
    skip_rows: Iterable[int | str],
) -> Contents:
    if decimal not in (None, ".", ","):
        raise ModelError(f"decimal={decimal!r} is not valid. Give '.' or ','.")
    given = {as_keyword(heading): as_keyword(word) for heading, word in (columns or {}).items()}
    if unknown := set(given.values()) - set(KEYWORDS):
        word = min(unknown)
        raise ModelError(f"There is no keyword '{word}'. Map to one of {', '.join(KEYWORDS)}.")
    with paused_collection():
        try:
            table = read_source(source, encoding, sheet, given)
            with about_solver_models(table.has_solver_model):
                make_plain(table, given, [*variables, *_listed(ignore)])
                sorter = ColumnSorter(table, given, variables, _listed(ignore))
                contents = RecordReader(
                    table, sorter.sort(_listed(skip_rows)), decimal, scale
                ).read()
        except MemoryError:
            raise TableError("The table does not fit in memory. Delete what is not used.") from None
        table.rows.clear()
    question_columns(contents, {heading.casefold() for heading in variables})
    for doubt in table.doubts:
        warn(f"{table.origin}: {doubt}", TableWarning)
    return contents


def build_model(contents: Contents, variant: str | None, alpha: Datum | None) -> BuiltBlock:
    _check_variant(variant, alpha)
    model: BuiltBlock = ConcreteModel(name="goal programme")
    ranking = _fill(model, contents, _new_variables(model, contents), variant, alpha)
    if model.component("plan") is None:
        setattr(model, DEFAULT_PRIORITIES, ranking)
    else:
        model.objective = Objective(expr=model.plan.achievement)
    return model


def _listed(given: Iterable[int | str]) -> list[str]:
    return [str(item) for item in ([given] if isinstance(given, str | int) else given)]


def _known_variables(variables: ByIndex) -> dict[str, Expr | None]:
    if variables is None:
        return {}
    if isinstance(variables, Mapping) or hasattr(variables, "is_indexed"):
        return {str(heading): item for heading, item in variables.items()}
    return dict.fromkeys([variables] if isinstance(variables, str) else map(str, variables))


def _new_variables(model: BuiltBlock, contents: Contents) -> dict[str, Expr]:
    model.x = Var(contents.variables, bounds=(0, None))
    name_by_index(model.x)
    settings = {kind: said for kind, (_, said) in contents.settings.items()}
    for heading, variable in model.x.items():
        lower = settings.get("lower", {}).get(heading, 0)
        upper = settings.get("upper", {}).get(heading)
        if settings.get("binary", {}).get(heading):
            lower = max(lower or 0, 0)
            upper = 1 if upper is None else min(upper, 1)
        if lower is not None and upper is not None and lower > upper:
            row = contents.settings.get("upper", contents.settings.get("lower", (None,)))[0]
            problem = f"the upper bound {upper:g} is below the lower bound {lower:g}. Mend one."
            raise contents.sheet.error(row, heading, problem)
        variable.bounds = lower, upper
        if settings.get("binary", {}).get(heading):
            variable.domain = Binary
        elif settings.get("integer", {}).get(heading):
            variable.domain = Integers
    return dict(model.x.items())


def _attach(
    model: BuiltBlock,
    name: str,
    contents: Contents,
    known: dict[str, Expr | None],
    variant: str | None,
    alpha: Datum | None,
) -> BuiltBlock:
    check_is_model(model)
    if hasattr(model, name):
        raise ModelError(f"The model already has '{name}'. Give another name= for the goals.")
    if contents.settings:
        kind, (row, _) = next(iter(contents.settings.items()))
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


def _find_variables(
    model: BuiltBlock, contents: Contents, known: dict[str, Expr | None]
) -> dict[str, Expr]:
    """Each heading as ``variables=`` maps it, or else as the name or index of a variable."""
    by_name: dict[str, list[Variable]] = {}
    by_index: dict[str, list[Variable]] = {}
    for component in model.component_objects(Var):
        if not component.is_reference() and not isinstance(component.parent_block(), Goal):
            names = member_names(component, component.keys(), plain=False)
            for full, (index, variable) in zip(names, component.items(), strict=True):
                by_name.setdefault(full.casefold(), []).append(variable)
                if index is not None:
                    by_index.setdefault(str(index).casefold(), []).append(variable)
    given = {heading.casefold(): item for heading, item in known.items() if item is not None}
    found: dict[str, Expr] = {}
    for heading in contents.variables:
        key = heading.casefold()
        exact = given[key] if key in given else _component_named(model, heading)
        candidates = by_name.get(key) or by_index.get(key, []) if exact is None else [exact]
        if len(candidates) != 1 or not isinstance(candidates[0], NumericValue):
            if len(candidates) > 1:
                count = "several variables fit"
            else:
                count = "no single variable fits"
            raise contents.sheet.error(
                contents.sheet.header[0],
                heading,
                f"{count} this heading.{suggestion(key, by_name)} Map it with "
                f"variables={{'{heading}': m.x[...]}}.{IF_NO_VARIABLE}",
            )
        found[heading] = candidates[0]
    return found


def _component_named(model: BuiltBlock, heading: str) -> Expr | None:
    component = model.component(heading)
    varies = isinstance(component, NumericValue) and component.is_potentially_variable()
    if varies:
        return component
    return None


@paused_collection()
def _fill(
    block: BuiltBlock,
    contents: Contents,
    variables: dict[str, Expr],
    variant: str | None,
    alpha: Datum | None,
) -> list[BuiltBlock]:
    parts = [variables[heading] for heading in contents.variables]

    def body_of(record: Record) -> Expr:
        pairs = zip(record.columns.tolist(), record.coefficients.tolist(), strict=True)
        return sum((number * parts[column] for column, number in pairs), LinearExpression([]))

    def relation(record: Record, target: Datum) -> Relational:
        body = body_of(record)
        if record.sense == BETWEEN:
            return target, body, record.cells["target_high"]
        if record.sense == AT_LEAST:
            return target, body, None
        if record.sense == AT_MOST:
            return (None, body, target)
        return (body, target)

    def column(keyword: str, default: Cell = None) -> dict[str, Cell]:
        return {record.name: record.cells.get(keyword, default) for record in contents.goals}

    if contents.hard:
        rows = {record.name: relation(record, record.cells["target"]) for record in contents.hard}
        block.hard = Constraint(list(rows), rule=rows)
        name_by_index(block.hard)
        set_details(block.hard, _units_and_notes(contents.hard))
    block.target = Param(list(column("target")), initialize=column("target"), mutable=True)
    names = block.target.index_set()
    block.weight = Param(names, initialize=column("weight", 1), mutable=True)
    highs = column("target_high")
    targets = block.target
    goal = Goal.from_matrix(
        matrix_of(contents.goals, len(parts)),
        cast(list[Variable], parts),  # or named Expressions, which it takes too
        {r.name: EXACTLY if r.sense == BETWEEN else r.sense for r in contents.goals},
        {n: targets[n] if high is None else (targets[n], high) for n, high in highs.items()},
        index=names,
        weight=block.weight,
        **{keyword: column(keyword) for keyword in ("under_weight", "over_weight", "scale")},
    )
    name_by_index(goal)
    block.goal = goal
    block.as_read = as_read(contents)
    logger.info(" ".join(block.as_read))
    set_details(
        goal,
        {
            **_units_and_notes(contents.goals),
            "as_read": block.as_read,
            "doubts": contents.sheet.doubts,
        },
    )
    objectives = [(record, body_of(record)) for record in contents.objectives]
    block.priorities = AchievementBuilder(block, contents, variant, alpha).build(objectives)
    return block.priorities


def _units_and_notes(records: list[Record]) -> dict[str, dict[str, Cell]]:
    return {k: {r.name: r.cells[k] for r in records if r.cells.get(k)} for k in ("unit", "note")}


def as_read(contents: Contents) -> list[str]:
    """The first is one line that has it all; the others give reasons and remedies."""

    def counted(items: Sized, noun: str) -> str:
        return f"{len(items):,} {noun}{'' if len(items) == 1 else 's'}"

    if contents.hard:
        hard = f", {counted(contents.hard, 'hard constraint')}"
    else:
        hard = ""
    if contents.objectives:
        hard += f", {counted(contents.objectives, 'objective')}"
    line = [
        f"Read {counted(contents.goals, 'goal')}{hard} and "
        f"{counted(contents.variables, 'variable')}: {listing(contents.variables, 30)}."
    ]
    kinds = {"Goals": contents.goals, "Hard": contents.hard, "Objectives": contents.objectives}
    for kind, records in kinds.items():
        if records:
            line.append(f"{kind}: {listing(record.name for record in records)}.")
    line.append(f"Left out: {listing(contents.sheet.left_out) or 'nothing'}.")
    return [" ".join(line), *contents.sheet.remarks, *contents.sheet.doubts]
