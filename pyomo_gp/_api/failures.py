"""Turn a solve that gave no plan into an error that says why."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyomo.common.modeling import unique_component_name

from pyomo_gp._api.stage_solvers import LinearStages, NonlinearStages
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import NoPlan, each_stage
from pyomo_gp._errors import InfeasibleError, SolverError, UnboundedError, listing
from pyomo_gp._lp.gaps import unresolved_cost
from pyomo_gp._lp.problem import LP
from pyomo_gp._lp.quadratic import is_convex
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._status import Status
from pyomo_gp._studies.conflict import find_conflict
from pyomo_gp._tolerances import ROUND_OFF_IN_SUMS

_FEW_ROWS = 12
WAY_OUT = " gp.relax(m) finds the least change that gives a plan."
_RELAX = "Relax a hard constraint, or make it a Goal."


@contextmanager
def explaining(stages: LinearStages | NonlinearStages, where: str = "") -> Iterator[None]:
    try:
        yield
    except NoPlan as failure:
        if (interrupt := stages.run.journal.interrupt) is not None:
            raise interrupt from None
        subject = stages.reading if isinstance(stages, LinearStages) else stages
        raise explain(subject, failure, stages.solver_name, stages.run, where) from None


def solve_or_explain(stages: LinearStages, where: str = "") -> list[Solution]:
    with explaining(stages, where):
        return list(each_stage(stages))


def explain(
    reading: ModelReading | NonlinearStages,
    failure: NoPlan,
    solver: str,
    run: Run,
    where: str = "",
) -> Exception:
    outcome = failure.outcome
    if outcome.status == Status.INFEASIBLE:
        if isinstance(reading, ModelReading) and failure.lp is not None:
            return _infeasible(reading, failure.lp, outcome, run)
        return InfeasibleError(f"'{solver}' finds the model infeasible. {_RELAX}")
    name = reading.objectives[failure.stage][0]
    subject = (
        f"priority {failure.stage + 1} ('{name}')" if len(reading.objectives) > 1 else f"'{name}'"
    )
    if outcome.status == Status.UNBOUNDED:
        return UnboundedError(
            f"The model is unbounded{where}: {subject} improves without limit. Add the missing "
            "bound or hard constraint, and check that every achievement is minimised."
        )
    if outcome.status == Status.TIME_LIMIT:
        return SolverError(
            f"'{solver}' reached the time limit before it found a feasible plan for {subject}. "
            "Raise time_limit."
        )
    return SolverError(
        f"'{solver}' gave no feasible plan for {subject}{where}; it reported "
        f"'{outcome.message or outcome.status}'. Try another solver, or tee=True to see its log."
    )


def doubts(reading: ModelReading, solution: Solution) -> list[str]:
    """Sentences on what the solver's tolerances left unproved in a solved stage."""
    outcome, found = solution.outcome, list[str]()
    big_ms = [row for row in outcome.big_ms if row < len(reading.constraints)]
    if big_ms:
        found.append(
            f"The big-M of {listing(reading.row_names(big_ms), 4)} is too large for a solver's "
            "tolerance to tell a small amount from none. The plan is checked exactly, "
            + ("but a better one may exist. " if outcome.unproved else "and by a second solve. ")
            + "Give the variables there tighter bounds, or use a smaller big-M."
        )
    elif outcome.unproved:
        found.append(
            "The solver's tolerances cannot tell this model's plans apart, so a better one may "
            "exist. Bring its coefficients nearer to one another, or try another solver."
        )
    excess = np.zeros(0) if outcome.excess is None else outcome.excess[: len(reading.constraints)]
    if excess.any() and solution.status != Status.UNCERTIFIED:
        found.append(
            f"The plan breaks {listing(reading.row_names(np.flatnonzero(excess)), 4)} by up to "
            f"{excess.max():.1g}, which is within a solver's usual tolerance for rows of that "
            "size, and the certificate allows for that. No plan near it keeps every row exactly, "
            "so rounding decides the plan. Give those rows' numbers in full, such as 1 / 3."
        )
    hessian = solution.lp.hessian
    if hessian is not None and not is_convex(hessian, ROUND_OFF_IN_SUMS):
        found.append(
            "The objective is convex only to the first seven digits of its coefficients, and the "
            "certificate takes it for convex. Write it as a sum of squares to be sure."
        )
    if solution.certificate is not None and (hidden := unresolved_cost(solution.lp, solution.x)):
        found.append(
            f"Other costs are so much larger than the goals' penalties that differences below "
            f"{hidden:.0g} in the objective are not resolved. Rank the two with priorities=, or "
            "give the goals more weight."
        )
    return found


def _infeasible(reading: ModelReading, lp: LP, outcome: Outcome, run: Run) -> InfeasibleError:
    rows, columns, only_in_integers = find_conflict(lp, outcome.y, run)
    # The blocks' own rows are named only if nothing else is, as users cannot relax them.
    host_rows = sorted(row for row in rows if reading.host_rows[row])
    own_rows = sorted(set(rows) - set(host_rows))
    is_named = reading.host_columns | (np.isfinite(lp.upper) & ~lp.integer)
    columns = sorted(column for column in columns if is_named[column])
    members = [reading.constraints[r] for r in host_rows] + [reading.variables[c] for c in columns]
    names = reading.row_names(host_rows)
    names += [f"bounds of {name}" for name in reading.variable_names(columns)]
    families: dict[int, list[str]] = {}
    own = [families.setdefault(id(member.parent_component()), []) for member in members]
    for family, name in zip(own, names, strict=True):
        family.append(name)
    smallest_first = sorted(families.values(), key=len)
    conflict = [name for family in smallest_first for name in family]
    shown = [
        ", ".join(f) if len(f) <= 3 else f"{f[0]} and {len(f) - 1:,} more of its family"
        for f in smallest_first
    ]
    message = "The model is infeasible: its hard constraints admit no plan"
    message += " in whole numbers." if only_in_integers else "."
    if outcome.unproved:
        message += " That is the solver's word, as the time limit ended the proof."
    if conflict:
        through = f" (through {listing(reading.row_names(own_rows), 4)})" if own_rows else ""
        message += f" These clash: {listing(shown, 12)}{through}."
    remedy = _RELAX
    if host_rows:
        row = min(zip(map(len, own), host_rows, strict=False))[1]
        if len(rows) <= _FEW_ROWS:
            message += _shortage(lp, rows, row, reading.row_names([row])[0], run)
        remedy = f"{_RELAX[:-1]}: {_softening(reading, row)}, and add it to an achievement."
    return InfeasibleError(f"{message}{WAY_OUT} {remedy}", conflict)


def _shortage(lp: LP, clash: list[int], row: int, name: str, run: Run) -> str:
    """How near one row of a clash can come to its bound, if the others hold."""
    others = lp.without_costs().only_rows(np.setdiff1d(clash, [row]))
    terms, run = lp.matrix[[row]].toarray()[0], run.on_highs("the conflict").in_overtime()
    for sign, bound in ((1, lp.row_upper[row]), (-1, lp.row_lower[row])):
        if math.isfinite(bound):
            best = Optimiser(run, diagnoses=False).solve(others.with_cost(sign * terms))
            if best.status == Status.OPTIMAL and sign * (terms @ best.point - bound) > 0:
                has, needs = sorted([terms @ best.point + 0.0, bound + 0.0])
                return f" While the others hold, {name} needs {needs:,.10g}, has {has:,.10g}."
    return ""


def _softening(reading: ModelReading, row: int) -> str:
    """The line that turns a row's Constraint into a goal."""
    part = component = reading.constraints[row].parent_component()
    path = []
    while part is not None and part is not reading.model:
        index = "" if part.is_indexed() or part.index() is None else f"[{part.index()!r}]"
        name = part.parent_component().getname()
        path.append((f".{name}" if name.isidentifier() else f".component({name})") + index)
        part = part.parent_block()
    # A target of 0 has no percentage, and an inequality between variables has that target.
    is_plain = all(0 not in (row.lb, row.ub) for row in component.values() if row.active)
    scale = "" if is_plain else ', scale="none"'
    name = unique_component_name(reading.model, "soft")
    return f"m.{name} = gp.Goal(soften=m{''.join(reversed(path))}{scale})"
