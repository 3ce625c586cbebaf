"""The ``pyomo-gp`` command: its arguments, errors and exit codes."""

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from pyomo_gp._errors import InfeasibleError, ModelError, SolverError, UnboundedError
from pyomo_gp._pyomo_tools.scipy_import import import_scipy_alone

BAD_INPUT = 2
INFEASIBLE = 3
UNBOUNDED = 4
SOLVER_FAILED = 5
NOT_PROVED = 6
INTERRUPTED = 130
_EXIT_CODES: dict[type[Exception], int] = {
    InfeasibleError: INFEASIBLE,
    UnboundedError: UNBOUNDED,
    SolverError: SOLVER_FAILED,
    **dict.fromkeys((ModelError, OSError, ImportError, MemoryError), BAD_INPUT),
}
_EPILOG = """\
FILE is a CSV, xlsx, ods or xls table with a row for each goal, and a column for each variable:
  name,    A,   B,   sense, target, weight
  labour,  4,   3,   <=,    120,    1
  profit,  100, 150, >=,    7000,   2
  machine, 1,   2,   <=,    70,     hard

examples:
  pyomo-gp solve goals.csv --alpha 0.8 --html report.html
  pyomo-gp solve goals.csv --target labour=130 --weight profit=3

exit codes:
  0 done, 2 bad input, 3 infeasible, 4 unbounded, 5 the solver failed,
  6 a plan that is not proved optimal"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"pyomo-gp: error: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        sys.stdout.write(f"pyomo-gp {version('pyomo-gp')}\n")
        parser.exit()


def _pair(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.rpartition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=VALUE")
    return name, value


def _scale(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _repeatable(
    group: Any, flag: str, kind: Callable[[str], object], form: str, meaning: str
) -> None:
    said = f"{meaning}; repeatable"
    group.add_argument(flag, action="append", type=kind, default=[], metavar=form, help=said)


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "epilog": _EPILOG,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
    }
    parser = _Parser(prog="pyomo-gp", description="Goal programming from a spreadsheet.", **style)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", **style
        )
        sub.add_argument("file", metavar="FILE", help="the table of goals")
        sub.add_argument(
            "--variant",
            type=str.lower,
            choices=("weighted", "chebyshev", "extended", "squared"),
            help="default: extended if there is an alpha, else weighted",
        )
        sub.add_argument("--alpha", type=float, help="the worst goal's share of the weight, 0 to 1")
        sub.add_argument(
            "--scale",
            type=_scale,
            default="percentage",
            help="a name or a number, for goals that have none (default: percentage)",
        )
        sub.add_argument("--solver", default="highs", help="a Pyomo solver name (default: highs)")
        reading = sub.add_argument_group("reading the file")
        reading.add_argument(
            "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,"
        )
        reading.add_argument("--encoding", help="the code page of a CSV file, such as cp1250")
        reading.add_argument("--sheet", help="the sheet of a workbook")
        for flag, kind, form, meaning in (
            ("--variable", str, "COLUMN", "this column is a variable"),
            ("--ignore", str, "COLUMN", "leave this column out"),
            ("--column", _pair, "COLUMN=KEYWORD", "this column is the name, target, weight, ..."),
            ("--skip-row", str, "ROW", "leave out the row of this number or name"),
        ):
            _repeatable(reading, flag, kind, form, meaning)
        return sub

    solve = command("solve", "find the best plan and its prices")
    solve.add_argument(
        "--efficient", action="store_true", help="find an optimum that no plan dominates"
    )
    solve.add_argument(
        "--leximin", action="store_true", help="lessen the worst miss, then the next, and so on"
    )
    for what in ("target", "weight"):
        meaning = f"try another {what}, and show the plan beside the file's own"
        _repeatable(solve, f"--{what}", _pair, "NAME=VALUE", meaning)
    solve.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="then give the best plan found"
    )
    solve.add_argument("--all", action="store_true", help="print every row of long tables")
    outputs = solve.add_argument_group("writing the results")
    for flag, what in (
        ("--html", "a report, with a slider for fairness"),
        ("--xlsx", "a workbook"),
        ("--json", "JSON"),
    ):
        outputs.add_argument(flag, metavar="PATH", help=f"write {what}")
    outputs.add_argument("--level", help="for a network: the level whose beta the slider moves")
    outputs.add_argument("--no-compare", action="store_true", help="leave out the dual comparison")

    command("payoff", "show how each goal fares when another comes first")

    dual = command("dual", "print or write the explicit dual, and compare it with the solver's")
    dual.add_argument("--priority", help="as the table numbers it (default: the first)")
    dual.add_argument("-o", "--output", metavar="PATH", help="write the dual as .lp, .mps or .txt")

    frontier = command("frontier", "trace every optimal plan as alpha runs from 0 to 1")
    frontier.add_argument("--level", help="for a network: trace this level's beta")
    frontier.add_argument(
        "--tolerance", type=float, default=0.0, help="error allowed in the objective"
    )
    frontier.add_argument("--all", action="store_true", help="print every segment")
    frontier.add_argument("--plot", metavar="PATH", help="draw it as .png, .svg or .pdf")
    pareto = command("pareto", "find the efficient plans: the worst miss against the sum of all")
    pareto.add_argument("--points", type=int, help="this many evenly spread plans, in place of all")
    pareto.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="then give the plans found so far"
    )
    _repeatable(pareto, "--goal", str, "NAME", "weigh the misses of these goals against each other")
    pareto.add_argument("--all", action="store_true", help="print every plan")
    pareto.add_argument("--plot", metavar="PATH", help="draw it as .png, .svg or .pdf")
    pareto.add_argument("--html", metavar="PATH", help="write a report that steps through them")
    template = commands.add_parser("template", help="write a small table to start from")
    template.add_argument("file", metavar="FILE", help="a new .xlsx or .csv file")
    return parser


def _say(kind: str, message: object) -> None:
    sys.stderr.write(f"pyomo-gp: {kind}: {' '.join(str(message).split())}\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command; return its exit code."""
    options = _parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Pyomo would log each error at length, on stdout, before we report it in a line.
    pyomo_log = logging.getLogger("pyomo")
    level = pyomo_log.level
    pyomo_log.setLevel(logging.CRITICAL)
    try:
        # Imported late, so that --help is instant.
        import_scipy_alone()
        import pyomo_gp._cli.commands as commands

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            try:
                text, proved = getattr(commands, options.command)(options)
            except InfeasibleError as error:
                changes, plain_error = commands.way_out(options, error)
                sys.stdout.write(changes)
                raise plain_error from None
        sys.stdout.write(text + "\n")
        sys.stdout.flush()
        if proved:
            return 0
        return NOT_PROVED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt as interrupt:
        if (result := getattr(interrupt, "result", None)) is not None:
            sys.stdout.write(f"{result}\n")
        _say("error", "interrupted")
        return INTERRUPTED
    except tuple(_EXIT_CODES) as error:
        if isinstance(error, OSError) and error.filename:
            _say("error", f"{error.filename}: {error.strerror}")
        else:
            lack = "out of memory. Close other programs, or make the table smaller."
            _say("error", lack if isinstance(error, MemoryError) else error)
        return next(code for kind, code in _EXIT_CODES.items() if isinstance(error, kind))
    finally:
        pyomo_log.setLevel(level)
