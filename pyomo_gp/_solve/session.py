"""``gp.Session``: ``gp.solve`` for a loop."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from pyomo_gp._engine.run import public_call
from pyomo_gp._errors import InfeasibleError, UnboundedError
from pyomo_gp._problem.backends import KeptProblem
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solve.api import Request, solve, solve_request
from pyomo_gp._solve.result import Result
from pyomo_gp._solvers.records import SolverSpec


class Session:
    """Solves one model again and again, as it is at each moment.

    It keeps the model's arrays, and for each priority the solver with its basis. New values of
    Params, bounds and fixed Vars are quick, and so are added constraints. After any other edit
    the model is read again.

    Parameters
    ----------
    m
        A ConcreteModel.
    solver, **keywords
        As for ``solve``.
    """

    def __init__(self, m: BlockData, solver: SolverSpec = "highs", **keywords: Any) -> None:
        arguments = inspect.signature(solve).bind(m, solver, **keywords)
        arguments.apply_defaults()
        given = {name: _lasting(item) for name, item in arguments.arguments.items()}
        self._request = Request(**given)
        self._request.run()  # refuses wrong keywords now
        self._kept = KeptProblem()

    @paused_collection()
    @public_call()
    def solve(self, time_limit: float | Sequence[float] | None = None) -> Result:
        """Solve the model as it is now, and load the plan and the prices, as ``gp.solve`` does.

        With integers, it starts from the last plan.

        Parameters
        ----------
        time_limit
            For this solve, in place of the session's own.

        Returns
        -------
        Result
            Later solves do not change it.
        """
        request = self._request
        if time_limit is not None:
            request = replace(request, time_limit=time_limit)
        try:
            result = solve_request(request, self._kept)
        except (InfeasibleError, UnboundedError):
            raise
        except BaseException:
            self._kept = KeptProblem()  # it may have been cut off halfway through a change
            raise
        self._request = replace(self._request, warmstart=True)
        return result


def _lasting(argument: Any) -> Any:
    """A generator would serve only the first solve."""
    if isinstance(argument, Iterator):
        return list(argument)
    return argument
