"""What each command does. Each returns its text, and whether its answer is proved."""

from __future__ import annotations

import io
from argparse import Namespace
from pathlib import Path
from typing import Any

from pyomo.core import Block, Suffix

import pyomo_gp.plot as plot
from pyomo_gp._api.compare import compare_duals
from pyomo_gp._api.frontier import frontier as trace
from pyomo_gp._api.solve import solve as optimise
from pyomo_gp._blocks.mix import Extended, Level
from pyomo_gp._errors import ModelError, SolverError, listing
from pyomo_gp._export.data import write_json, write_xlsx
from pyomo_gp._export.files import replacing
from pyomo_gp._export.page import write_html
from pyomo_gp._pyomo_tools.names import data_names
from pyomo_gp._pyomo_tools.types import BlockData, Component
from pyomo_gp._results.canvas import figure_size, require_matplotlib
from pyomo_gp._results.display import MOST_ROWS, text_of
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._spreadsheet.read import read_table

_MOST_GOALS_TO_TRACE = 200


def _read(options: Namespace, *outputs: str | None, **overrides: Any) -> BlockData:
    paths = [Path(path).resolve() for path in (options.file, *outputs) if path]
    if len(set(paths)) < len(paths):
        raise ModelError(
            "An output would overwrite the table or another output. Give it its own path."
        )
    try:
        SolverChoice(options.solver).backend()
    except SolverError as error:
        raise ModelError(str(error)) from None
    keywords = ("variant", "alpha", "scale", "decimal", "encoding", "sheet", "ignore")
    settings = {**{keyword: getattr(options, keyword) for keyword in keywords}, **overrides}
    return read_table(options.file, variables=options.variable, **settings)


def _extension(path: str, known: tuple[str, ...]) -> str:
    extension = Path(path).suffix.lower()
    if extension not in known:
        raise ModelError(f"The format of '{path}' is unknown. End it in {' or '.join(known)}.")
    return extension[1:]


def solve(options: Namespace) -> tuple[str, bool]:
    outputs = options.html, options.xlsx, options.json
    m = _read(options, *outputs)
    if SolverChoice(options.solver).backend().record.gives_duals:
        m.dual = Suffix(direction=Suffix.IMPORT)  # so that the comparison is of this very plan
    result = optimise(m, options.solver, efficient=options.efficient, time_limit=options.time_limit)
    proved = result.status == "optimal"
    comparison = traced = None
    if any(outputs) and proved:
        last = m if m.component("plan") is not None else result.stage_model(len(m.priorities))
        comparison = compare_duals(last, options.solver)
    if options.html:
        is_quick = len(result.goals) <= _MOST_GOALS_TO_TRACE and not result.integers_fixed
        if proved and is_quick and isinstance(m.component("plan"), Extended):
            traced = trace(m, m.plan.alpha)
        write_html(
            result,
            options.html,
            comparison=comparison,
            frontier=traced,
            title=Path(options.file).name,
        )
    if options.xlsx:
        write_xlsx(result, options.xlsx, comparison=comparison)
    if options.json:
        write_json(result, options.json, comparison=comparison)
    return text_of(result, None if options.all else MOST_ROWS), proved


def dual(options: Namespace) -> tuple[str, bool]:
    form = _extension(options.output, (".lp", ".mps", ".txt")) if options.output else "txt"
    m = _read(options, options.output)
    if m.component("plan") is None or options.priority != 1:
        m = optimise(m, options.solver).stage_model(options.priority)
    comparison = compare_duals(m, options.solver)
    printed = io.StringIO()
    if form == "txt":
        comparison.dual_model.pprint(ostream=printed)
    if not options.output:
        return f"{printed.getvalue()}\n{comparison}", comparison.verdict != "mismatch"
    with replacing(options.output) as scratch:
        if form == "txt":
            scratch.write_text(printed.getvalue(), encoding="utf-8")
        else:
            comparison.dual_model.write(str(scratch), form, io_options={"labeler": _Labeler()})
    return str(comparison), comparison.verdict != "mismatch"


class _Labeler:
    """Readable labels that solvers accept, and that stay distinct whatever the names are."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Component) -> str:
        label = "".join(c if c.isascii() and c.isalnum() else "_" for c in component.name)[
            :80
        ].strip("_")
        if label in self._taken:
            label = f"{label}.{len(self._taken)}"
        self._taken.add(label)
        return label


def frontier(options: Namespace) -> tuple[str, bool]:
    form = _extension(options.plot, (".png", ".svg", ".pdf")) if options.plot else None
    if form:
        require_matplotlib()
    if options.level is None and options.variant not in (None, "extended"):
        raise ModelError(
            f"The {options.variant} variant has no alpha to trace. Leave --variant out."
        )
    m = _read(options, options.plot, **({} if options.level else {"alpha": 0.5}))
    if m.component("plan") is None:
        raise ModelError(
            "A table with priorities has no frontier. Leave them out with --ignore priority."
        )
    blocks = [block for block in m.component_objects(Block) if isinstance(block, Level)]
    levels = dict(zip((name.casefold() for name in data_names(blocks)), blocks, strict=True))
    if (levels or options.level) and str(options.level).casefold() not in levels:
        raise ModelError(
            "A network is traced over one level's beta. Give --level one of the table's levels: "
            f"{listing(levels) or 'it has none'}."
        )
    param = levels[options.level.casefold()].beta if levels else m.plan.alpha
    traced = trace(m, param, solver=options.solver, tolerance=options.tolerance)
    if form:
        from matplotlib.figure import Figure

        figure = Figure(figsize=figure_size(0), layout="constrained")
        plot.frontier(traced, figure.subplots())
        with replacing(options.plot) as scratch:
            figure.savefig(scratch, format=form, dpi=150)
    return text_of(traced, None if options.all else MOST_ROWS), True
