"""``gp.solve``."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import each_stage, per_stage
from pyomo_gp._errors import warn_about_solution
from pyomo_gp._kinds.unmet import Count, refuse_relaxed_counts
from pyomo_gp._lp.gaps import hides_the_goals
from pyomo_gp._model_reader.components import Criterion, check_is_model
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.backends import KeptProblem, stage_solver
from pyomo_gp._problem.criteria import LeximinOutcomes, LeximinSpec, wants_leximin
from pyomo_gp._problem.failures import doubts, explaining
from pyomo_gp._problem.progress import solve_bar
from pyomo_gp._problem.solved import Aims
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solve.assemble import assemble
from pyomo_gp._solve.result import Result
from pyomo_gp._solvers.records import Options, SolverSpec
from pyomo_gp._status import Status
from pyomo_gp._studies.tie_breaks.api import describe_efficiency
from pyomo_gp._studies.tie_breaks.both_kinds import fairest, undominated
from pyomo_gp._tables.columns import solver_prices
from pyomo_gp._tables.tables import reduced_costs

_BEFORE_TIE_BREAKS = 0.8  # the share of the time that the priorities may take
_INFLATED = (
    "The model holds only because some deviations are larger than the true misses: an objective "
    "or constraint rewards a penalty, which a goal programme cannot express. The goal table shows "
    "the true misses. Minimise achievements, and bound them only from above."
)


@paused_collection()
@public_call()
def solve(
    m: BlockData,
    solver: SolverSpec = "highs",
    *,
    priorities: Iterable[Criterion] | None = None,
    efficient: bool = False,
    leximin: LeximinSpec = False,
    route: str = "auto",
    time_limit: float | Sequence[float] | None = None,
    warmstart: bool = False,
    options: Options | None = None,
    tee: bool = False,
    abs_tolerance: float | Sequence[float] = 0.0,
    rel_tolerance: float | Sequence[float] = 0.0,
    progress: bool = True,
    neighbourhoods: bool = True,
) -> Result:
    """Solve a model, load the plan into it (and the prices into ``m.dual``), and explain it.

    Parameters
    ----------
    m
        A ConcreteModel, with or without goals.
    solver
        A Pyomo solver name or object.
    priorities
        Achievements, Objectives or expressions to optimise in order, instead of the model's
        objective. A Goal stands for the sum of its penalties.
    efficient
        Go on to an optimum that no plan dominates.
    leximin
        Before that, go on to the optimum with the least worst penalty, then the least second
        worst, and so on. A list of goals, achievements or expressions ranks just their
        penalties, scores or values; the model then needs no objective.
    route
        "primal", "dual" (the compact dual, where the model has one) or "auto".
    time_limit
        Seconds for all the solver's searches together, shared out among the priorities; or a list
        with the seconds for each.
    warmstart
        Start a model with integers from its variables' values.
    options, tee
        The solver's own options, in the model's units, and whether to show its log.
    abs_tolerance, rel_tolerance
        How much of a priority's optimum later ones may give up: one number, or one for each.
        The larger of the two applies.
    progress
        Whether a solve of more than a few seconds shows a bar, on a terminal or in a notebook.
    neighbourhoods
        With integers, a time limit on HiGHS and a core to spare, a second thread improves the plan
        by solving a few members of the model's index sets at a time. False turns that off.

    Returns
    -------
    Result

    Raises
    ------
    ModelError, InfeasibleError, UnboundedError, SolverError
        The model is then as it was.
    KeyboardInterrupt
        So it is after Ctrl-C. The exception's ``result`` is the best plan so far, or None.
    """
    request = Request(
        m=m,
        solver=solver,
        priorities=priorities,
        efficient=efficient,
        leximin=leximin,
        route=route,
        time_limit=time_limit,
        warmstart=warmstart,
        options=options,
        tee=tee,
        abs_tolerance=abs_tolerance,
        rel_tolerance=rel_tolerance,
        progress=progress,
        neighbourhoods=neighbourhoods,
    )
    return solve_request(request)


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of ``solve``."""

    m: BlockData
    solver: SolverSpec
    priorities: Iterable[Criterion] | None
    efficient: bool
    leximin: LeximinSpec
    route: str
    time_limit: float | Sequence[float] | None
    warmstart: bool
    options: Options | None
    tee: bool
    abs_tolerance: float | Sequence[float]
    rel_tolerance: float | Sequence[float]
    progress: bool
    neighbourhoods: bool

    def run(self) -> Run:
        check_is_model(self.m)
        needs_face = self.efficient or wants_leximin(self.leximin)
        run = Run(self.solver, self.route, self.time_limit, self.options, self.tee, needs_face)
        run.journal.keeps_best = True
        return run.checked()


def solve_request(request: Request, kept: KeptProblem | None = None) -> Result:
    outcomes = LeximinOutcomes.of(request.m, request.leximin)
    ranking = outcomes.ranking(request.m, request.priorities)
    is_fair = wants_leximin(request.leximin)
    run = request.run()
    count = len(ranking) if ranking else 1
    absolute = per_stage(request.abs_tolerance, count, "abs_tolerance")
    relative = per_stage(request.rel_tolerance, count, "rel_tolerance")
    with (
        _with_result(),
        solve_bar(request.progress) as bar,
        stage_solver(
            request.m,
            ranking,
            replace(
                run,
                show=bar.show if bar.is_wanted else None,
                searches_nearby=bool(request.neighbourhoods),
            ),
            request.warmstart,
            outcomes.expressions,
            kept,
        ) as stages,
    ):
        bar.numeric = stages.numeric
        programme = stages.programme
        leximin_slots = None
        if is_fair:
            leximin_slots = outcomes.slots(stages.reading)
        whole_run = stages.run
        if run.needs_face and not isinstance(request.time_limit, Iterable):
            stages.run = whole_run.share(_BEFORE_TIE_BREAKS)
        with explaining(stages):
            solutions = list(each_stage(stages, absolute, relative))
        efficiency = None
        if is_fair:
            solutions[-1] = fairest(solutions[-1], stages, leximin_slots, whole_run)
        if request.efficient:
            before = solutions[-1].numeric, solutions[-1].x
            solutions[-1], found = undominated(solutions[-1], stages, whole_run)
            is_local = programme is not None and programme.is_local
            efficiency = describe_efficiency(
                stages.reading, before, solutions[-1].numeric, found, True, is_local
            )
        reading = stages.reading
        notes = [*stages.notes, *_warn(reading, solutions, stages.solver_name)]
        aims = Aims((absolute, relative), is_fair, leximin_slots)
        route = solutions[-1].outcome.route
        result = assemble(reading, solutions, run, route, notes, efficiency, aims, programme)
        if (interrupt := run.journal.interrupt) is not None:
            vars(interrupt)["result"] = result
            raise interrupt
        if programme is not None:
            programme.copy.give_back()
        duals, reduced = solver_prices(solutions[-1])
        reading.load(solutions[-1].x, duals, reduced_costs(reading, reduced))
    return result


@contextmanager
def _with_result() -> Iterator[None]:
    """Every KeyboardInterrupt has a ``result``, even if that is None."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        vars(interrupt).setdefault("result", None)
        raise


def _warn(reading: ModelReading, solutions: list[Solution], solver: str) -> list[str]:
    """Warn of what is not as it seems; return the notes for the result."""
    if any(s.inflated or s.status == Status.UNCERTIFIED for s in solutions):
        refuse_relaxed_counts(reading.inventory.uses.get(Count.name, ()))
    if solutions[-1].inflated:
        notes = [warn_about_solution(_INFLATED)]
    else:
        notes = []
    for solution in solutions:
        notes += (found := doubts(reading, solution))
        if solution.outcome.unproved or (found and hides_the_goals(solution.lp, solution.x)):
            warn_about_solution(" ".join(found))
        if solution.status == Status.UNCERTIFIED and solution.certificate is not None:
            warn_about_solution(
                f"The plan from '{solver}' is feasible, but its certificate has "
                f"{solution.certificate} on every attempt. Try another solver."
            )
    return list(dict.fromkeys(notes))
