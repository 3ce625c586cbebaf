"""Turn a solve that gave no plan into an error that says why."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import NoPlan, each_stage
from pyomo_gp._errors import InfeasibleError, SolverError, UnboundedError, listing
from pyomo_gp._lp.gaps import unresolved_cost
from pyomo_gp._lp.quadratic import is_convex
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.backends import LinearStages
from pyomo_gp._problem.infeasible import RELAX, WAY_OUT, infeasible
from pyomo_gp._problem.nonlinear import hard_limits
from pyomo_gp._problem.nonlinear.stages import NonlinearStages
from pyomo_gp._problem.nonlinear.tangents import UNFIT_PRICES
from pyomo_gp._status import Status
from pyomo_gp._tolerances import ROUND_OFF_IN_SUMS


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
            return infeasible(reading, failure.lp, outcome, run)
        if isinstance(reading, NonlinearStages) and reading.breach is not None:
            return hard_limits.infeasible(reading.programme, reading.breach, f"{WAY_OUT} {RELAX}")
        return InfeasibleError(f"'{solver}' finds the model infeasible. {RELAX}")
    name = reading.objectives[failure.stage][0]
    if len(reading.objectives) > 1:
        subject = f"priority {failure.stage + 1} ('{name}')"
    else:
        subject = f"'{name}'"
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
    if isinstance(reading, NonlinearStages) and reading.breach is not None:
        return SolverError(
            f"The hard constraints have a plan, but '{solver}' failed on {subject}{where}; it "
            f"reported '{outcome.message}'. Check that each goal's expression has a value and a "
            "slope at every such plan, give other starting values, or try another solver."
        )
    return SolverError(
        f"'{solver}' gave no feasible plan for {subject}{where}; it reported "
        f"'{outcome.message or outcome.status}'. Try another solver, or tee=True to see its log."
    )


def doubts(reading: ModelReading, solution: Solution) -> list[str]:
    """Sentences on what the solver's tolerances left unproved in a solved stage."""
    outcome = solution.outcome
    found: list[str] = []
    if outcome.fault == UNFIT_PRICES:
        found.append(UNFIT_PRICES)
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
    if outcome.excess is None:
        excess = np.zeros(0)
    else:
        excess = outcome.excess[: len(reading.constraints)]
    if excess.any() and solution.status != Status.UNCERTIFIED:
        found.append(
            f"The plan breaks {listing(reading.row_names(np.flatnonzero(excess)), 4)} by up to "
            f"{excess.max():.1g}, which is within a solver's usual tolerance for rows of that "
            "size, and the certificate allows for that. No plan near it keeps every row exactly, "
            "so rounding decides the plan. Give those rows' numbers in full, such as 1 / 3."
        )
    hessian = solution.lp.hessian
    is_plain = hessian is None or solution.numeric.is_sum_of_squares(solution.stage)
    if not (is_plain or is_convex(hessian, ROUND_OFF_IN_SUMS)):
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
