"""What each command does. Each returns its text, and whether its answer is proved."""

import math
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pyomo.core import Block, Suffix

import pyomo_gp.plot as plot
from pyomo_gp._blocks.base import state_of
from pyomo_gp._blocks.variants import Chebyshev, Level, Weighted
from pyomo_gp._cli.model_files import printed, write_model
from pyomo_gp._cli.overrides import changed
from pyomo_gp._cli.template import write_template
from pyomo_gp._dual.compare import Comparison, compare_duals
from pyomo_gp._engine.run import Run
from pyomo_gp._errors import (
    InfeasibleError,
    ModelError,
    NotLinearError,
    SolverError,
    UnboundedError,
    listing,
)
from pyomo_gp._problem.infeasible import WAY_OUT
from pyomo_gp._pyomo_tools.names import data_names, details_of
from pyomo_gp._pyomo_tools.types import BuiltBlock
from pyomo_gp._relax.api import needed_texts, relax
from pyomo_gp._report.data import write_json
from pyomo_gp._report.files import replacing
from pyomo_gp._report.page import write_html, write_notice
from pyomo_gp._report.workbook import write_xlsx
from pyomo_gp._solve.api import solve as optimise
from pyomo_gp._solve.result import Result, by_own_priorities
from pyomo_gp._solve.summary import plan_in_words
from pyomo_gp._spreadsheet.read import as_read, build_model, read_contents
from pyomo_gp._spreadsheet.records import Contents
from pyomo_gp._studies.parametric.frontier import Frontier
from pyomo_gp._studies.parametric.frontier import frontier as trace
from pyomo_gp._studies.pareto.api import pareto as efficient_plans
from pyomo_gp._studies.pareto.payoff import payoff as payoff_table
from pyomo_gp._tables.display import MOST_ROWS, table_text, text_of
from pyomo_gp._tolerances import SAME_VALUE
from pyomo_gp.plot._canvas import figure_size, require_matplotlib

_MOST_GOALS_TO_TRACE = 200
_MOST_INTEGERS_TO_TRACE = 200  # variables, in a model that has integers
_MOST_GOALS_TO_RANK = 30
_EACH_OF_TWO = 1 / 2  # of the time limit, for a trial and for the file's own plan
_FOR_THE_PAGE = 1 / 4  # of it, for the file's own plan beside a front
_FORMATS = {"html": (".html", ".htm"), "xlsx": (".xlsx",), "json": (".json",)}
_OTHER_FORMATS = (".csv", ".xls", ".ods", ".pdf", ".png")


def _read(options: Namespace, *outputs: str | None) -> Contents:
    paths = [Path(path).resolve() for path in (options.file, *outputs) if path]
    if len(set(paths)) < len(paths):
        raise ModelError(
            "An output would overwrite the table or another output. Give it its own path."
        )
    try:
        Run(options.solver).adapter()
    except SolverError as error:
        raise ModelError(str(error)) from None
    keywords = ("scale", "ignore", "decimal", "encoding", "sheet")
    return read_contents(
        options.file,
        variables=options.variable,
        columns=dict(options.column),
        skip_rows=options.skip_row,
        **{keyword: getattr(options, keyword) for keyword in keywords},
    )


def _with_reading(contents: Contents, *parts: str) -> str:
    """A command's output, under the line that says how the table was read."""
    how = as_read(contents)[0]
    text = "\n\n".join(filter(None, parts))
    return "\n".join([how, text.replace(f"\n{how}", "", 1)])


def _extension(path: str, known: tuple[str, ...]) -> str:
    extension = Path(path).suffix.lower()
    if extension not in known:
        raise ModelError(f"The format of '{path}' is unknown. End it in {' or '.join(known)}.")
    return extension[1:]


def solve(options: Namespace) -> tuple[str, bool]:
    outputs = options.html, options.xlsx, options.json
    contents = own = _read(options, *outputs)
    _check_endings(outputs)
    if options.target or options.weight:
        contents = changed(own, options.target, options.weight)
    most = None if options.all else MOST_ROWS
    run = Run(time_limit=options.time_limit).started()
    m, result = _solved(contents, options, 1 if contents is own else _EACH_OF_TWO)
    proved = result.status == "optimal"
    beside: list[str] = []
    if contents is not own:
        result, beside = _beside_own(own, result, options, most)
    comparison = None
    if any(outputs) and proved and not options.no_compare:
        comparison = _comparison(m, result, options, run)
    if options.html:
        traced = _slider_in_time(m, contents, options, result, run)
        title = Path(options.file).name
        write_html(result, options.html, comparison=comparison, frontier=traced, title=title)
    if options.xlsx:
        write_xlsx(result, options.xlsx, comparison=comparison)
    if options.json:
        write_json(result, options.json, comparison=comparison)
    remarks = "\n".join(contents.sheet.remarks)  # the doubts were warnings already
    return _with_reading(contents, text_of(result, most), *beside, remarks), proved


def _check_endings(outputs: Sequence[str | None]) -> None:
    known = {*_OTHER_FORMATS, *(ending for endings in _FORMATS.values() for ending in endings)}
    for path, endings in zip(outputs, _FORMATS.values(), strict=True):
        if path and Path(path).suffix.lower() in known - set(endings):
            raise ModelError(f"'{path}' is named as another format. End it in {endings[0]}.")


def way_out(options: Namespace, error: InfeasibleError) -> tuple[str, InfeasibleError]:
    """The least change that gives the table a plan, and the error without its Python."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were shown at the first reading
        contents = _read(options)
        if getattr(options, "target", None):
            contents = changed(contents, options.target, [])
        m = build_model(contents, options.variant, options.alpha)
    said = str(error).partition(WAY_OUT)[0]
    limit = getattr(options, "time_limit", None)
    said = f"{said} Change a hard row, or give it a weight in place of 'hard'."
    try:
        table = relax(m, solver=options.solver, time_limit=limit).table
    except (InfeasibleError, SolverError, UnboundedError):
        return _with_its_page(options, contents, "", said)
    lines = ["There is no plan. There is one with these changes to the table:"]
    for (name, (side, bound, needed)), text in zip(
        table.iterrows(), needed_texts(table), strict=True
    ):
        is_row = any(record.name == name for record in contents.hard)
        what = "target" if is_row else f"{side} bound"
        verb = "Raise" if needed > bound else "Lower"
        lines.append(f"  {verb} the {what} of {name} from {bound:,.10g} to {text}.")
    return _with_its_page(options, contents, "\n".join(lines) + "\n", said)


def _with_its_page(
    options: Namespace, contents: Contents, changes: str, why: str
) -> tuple[str, InfeasibleError]:
    if path := getattr(options, "html", None):
        said = [changes.strip() or "There is no plan.", why]
        write_notice(path, Path(options.file).name, as_read(contents)[0], said)
    return _with_reading(contents, changes), InfeasibleError(why)


def _solved(contents: Contents, options: Namespace, share: float) -> tuple[BuiltBlock, Result]:
    m = build_model(contents, options.variant, options.alpha)
    if Run(options.solver).adapter().record.gives_duals:
        m.dual = Suffix(direction=Suffix.IMPORT)  # so that the comparison is of this very plan
    limit = options.time_limit and share * options.time_limit
    return m, optimise(
        m, options.solver, efficient=options.efficient, leximin=options.leximin, time_limit=limit
    )


def _beside_own(
    own: Contents, result: Result, options: Namespace, most: int | None
) -> tuple[Result, list[str]]:
    """The result with a note of what was changed, and tables of both plans."""
    pairs = [("target", *pair) for pair in options.target] + [
        ("weight", *p) for p in options.weight
    ]
    note = f"This is a trial, with {', '.join(f'the {k} of {n} at {v}' for k, n, v in pairs)}."
    try:
        _, before = _solved(own, options, _EACH_OF_TWO)
    except InfeasibleError:
        return replace(result, notes=[f"{note} The file itself has no plan.", *result.notes]), []
    tables = []
    for name, column in (("variables", "value"), ("goals", "value"), ("stages", "achieved")):
        old, new = (by_own_priorities(r, getattr(r, name))[column] for r in (before, result))
        table = pd.DataFrame({"file": old, "trial": new, "change": new - old})
        table.loc[table["change"].abs() <= SAME_VALUE * old.abs(), "change"] = 0.0
        if len(table) > MOST_ROWS:
            table = table.sort_values("change", key=abs, ascending=False, kind="stable")
        if name == "stages":
            table.index = [f"priority {k}" if len(table) > 1 else "objective" for k in table.index]
        tables.append(table_text(table, most))
    if before.status == "optimal":
        unproved = ""
    else:
        unproved = ", not proved the best,"
    note += f" The file's own plan{unproved} is {plan_in_words(before)}."
    return replace(result, notes=[note, *result.notes]), ["Beside the file's own plan:", *tables]


def _comparison(m: BuiltBlock, result: Result, options: Namespace, run: Run) -> Comparison | None:
    """The files are worth writing without it."""
    if m.component("plan") is not None:
        last = m
    else:
        last = result.stage_model(len(m.priorities))
    try:
        return compare_duals(
            last, options.solver, time_limit=options.time_limit and run.seconds_left()
        )
    except (SolverError, NotLinearError) as error:
        warnings.warn(f"The dual comparison is left out. {error}", stacklevel=1)
        return None


def _levels(m: BuiltBlock, wanted: str | None) -> list[BuiltBlock]:
    """The level of that name, or else all."""
    blocks = [block for block in m.component_objects(Block) if isinstance(block, Level)]
    levels = dict(zip((name.casefold() for name in data_names(blocks)), blocks, strict=True))
    if wanted is not None and wanted.casefold() not in levels:
        raise ModelError(
            f"Give --level one of the table's levels: {listing(levels) or 'it has none'}."
        )
    if wanted is None:
        return blocks
    return [levels[wanted.casefold()]]


def _slider_in_time(
    m: BuiltBlock,
    contents: Contents,
    options: Namespace,
    result: Result,
    run: Run,
) -> Frontier | None:
    proved = result.status == "optimal"
    # A frontier takes many solves, so it is only for models that are small enough.
    most = _MOST_INTEGERS_TO_TRACE if result.integers_fixed else math.inf
    is_small = len(result.goals) <= _MOST_GOALS_TO_TRACE and len(result.variables) <= most
    try:
        limit = options.time_limit and run.seconds_left()
        traced = None
        if proved and is_small:
            traced = _slider(m, contents, options, limit)
    except SolverError as error:
        warnings.warn(f"The slider is left out. {error}", stacklevel=1)
        traced = None
    return traced


def _slider(
    m: BuiltBlock, contents: Contents, options: Namespace, limit: float | None = None
) -> Frontier | None:
    """The frontier over alpha, or over the beta of the level with most nodes."""
    levels = _levels(m, options.level)
    if m.component("plan") is None or options.variant == "squared":
        return None
    if levels:
        largest = max(levels, key=lambda level: len(state_of(level).members[None].terms))
        return trace(m, largest.beta, time_limit=limit)
    if m.plan.component("alpha") is None:  # weighted and Chebyshev are its two ends
        m = build_model(contents, "extended", float(options.variant == "chebyshev"))
    return trace(m, m.plan.alpha, time_limit=limit)


def payoff(options: Namespace) -> tuple[str, bool]:
    contents = _read(options)
    m = build_model(contents, options.variant, options.alpha)
    if len(contents.goals) > _MOST_GOALS_TO_RANK:
        raise ModelError(
            f"A payoff table takes a solve for each pair of goals, and this table has over "
            f"{_MOST_GOALS_TO_RANK}. Leave some out with --skip-row, or use gp.payoff."
        )
    # A goal's value has an optimum only if the goal is one-sided and the value is bounded.
    with suppress(UnboundedError):
        if all(record.sense in (">=", "<=") for record in contents.goals):
            found = payoff_table(m, [m.goal], options.solver)
            return _with_reading(
                contents, f"The figures are the goals' values. {text_of(found, None)}"
            ), True
    found = payoff_table(m, dict(m.goal.penalty.items()), options.solver)
    return _with_reading(contents, f"The figures are weighted misses. {text_of(found, None)}"), True


def dual(options: Namespace) -> tuple[str, bool]:
    if options.output:
        form = _extension(options.output, (".lp", ".mps", ".txt"))
    else:
        form = "txt"
    contents = _read(options, options.output)
    m = build_model(contents, options.variant, options.alpha)
    labels = [details_of(plan).get("rank", "1").casefold() for plan in m.priorities]
    wanted = (options.priority or labels[0]).casefold()
    stages = [k for k, label in enumerate(labels, 1) if wanted in (label, label.removeprefix("p"))]
    if not stages:
        raise ModelError(f"There is no priority {wanted}. Give one of {listing(labels).upper()}.")
    if m.component("plan") is None:
        m = optimise(m, options.solver).stage_model(stages[0])
    comparison = compare_duals(m, options.solver)
    if options.output:
        said = write_model(comparison.dual_model, options.output, form)
    else:
        said = [printed(comparison.dual_model)]
    text = _with_reading(contents, "\n".join([*said, str(comparison)]))
    return text, comparison.verdict != "mismatch"


def frontier(options: Namespace) -> tuple[str, bool]:
    form = _picture_format(options.plot)
    if options.level is None and options.variant not in (None, "extended"):
        raise ModelError(
            f"The {options.variant} variant has no alpha to trace. Leave --variant out."
        )
    alpha = options.alpha if options.level else 0.5
    contents = _read(options, options.plot)
    m = build_model(contents, options.variant, alpha)
    if m.component("plan") is None:
        raise ModelError(
            "A table with priorities has no frontier. Leave them out with --ignore priority."
        )
    levels = _levels(m, options.level)
    if levels and options.level is None:
        raise ModelError(
            "A network is traced over one level's beta. Give --level one of the table's levels: "
            f"{listing(data_names(levels))}."
        )
    param = levels[0].beta if levels else m.plan.alpha
    traced = trace(m, param, solver=options.solver, tolerance=options.tolerance)
    if form:
        _save(plot.frontier, traced, options.plot, form)
    return _with_reading(contents, text_of(traced, None if options.all else MOST_ROWS)), True


def pareto(options: Namespace) -> tuple[str, bool]:
    form = _picture_format(options.plot)
    _check_endings([options.html, None, None])
    contents = _read(options, options.plot, options.html)
    m = build_model(contents, options.variant, options.alpha)
    run = Run(time_limit=options.time_limit).started()
    for name in options.goal:
        if name not in m.goal:
            raise ModelError(f"There is no goal '{name}'. Give some of {listing(m.goal)}.")
    if options.goal:
        criteria = {name: m.goal.penalty[name] for name in options.goal}
    else:
        m.worst_miss = Chebyshev(goals=[m.goal])
        m.all_misses = Weighted(goals=[m.goal])
        criteria = {"worst": m.worst_miss, "total": m.all_misses}
    limit = options.time_limit and options.time_limit * _FOR_THE_PAGE
    own = None
    if options.html:
        own = optimise(m, options.solver, time_limit=limit)
    limit = options.time_limit and run.seconds_left()
    front = efficient_plans(m, criteria, options.solver, points=options.points, time_limit=limit)
    if own is not None:
        # Beside the plan's own figures, a bare "profit 0" would read as no profit.
        points = front.points.rename(
            columns=lambda name: (
                f"weighted miss of {name}" if options.goal else f"{name} weighted miss"
            )
        )
        write_html(
            own, options.html, frontier=replace(front, points=points), title=Path(options.file).name
        )
    if form:
        _save(plot.pareto, front, options.plot, form)
    text = text_of(front, None if options.all else MOST_ROWS)
    text = _with_reading(contents, f"The figures are weighted misses. {text}")
    return text, front.complete or not options.time_limit


def template(options: Namespace) -> tuple[str, bool]:
    _extension(options.file, (".xlsx", ".csv"))
    if (path := Path(options.file)).exists():
        raise ModelError(f"'{path}' exists already. Give the template another name.")
    write_template(path)
    return f"Wrote {path}. Put your own goals in it, and give it to pyomo-gp solve.", True


def _picture_format(path: str | None) -> str | None:
    if not path:
        return None
    form = _extension(path, (".png", ".svg", ".pdf"))
    require_matplotlib()
    return form


def _save(draw: Callable[..., object], subject: object, path: str, form: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=figure_size(0), layout="constrained")
    draw(subject, figure.subplots())
    with replacing(path) as scratch:
        figure.savefig(scratch, format=form, dpi=150)
