"""How a solve ended."""

from enum import Enum

from pyomo_gp._stored import stored


@stored("Status")
class Status(str, Enum):
    """How a solve ended. Each member equals its own lower-case name, such as ``"optimal"``.

    Attributes
    ----------
    OPTIMAL
        The certificate passed.
    FEASIBLE
        The plan is feasible, but not proved the best.
    TIME_LIMIT
        The plan is the best that was found in the time allowed.
    UNCERTIFIED
        The certificate failed.
    INFEASIBLE, UNBOUNDED, FAILED, INVALID
        There is no plan. Only a sweep's points have these; ``solve`` raises an error instead.
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    UNCERTIFIED = "uncertified"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    FAILED = "failed"
    INVALID = "invalid"

    __str__ = str.__str__
    __repr__ = str.__repr__


WITHOUT_A_PLAN = (Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED)
STOPPED = (Status.TIME_LIMIT, Status.FEASIBLE)
"""A limit, of time or of another kind, ended the search."""
