"""One record for each solver: its option names, its habits and what it cannot do."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pyomo_gp._tolerances import INTERIOR_ACCURACY, SOLVER_NOISE, STRICT

SolverSpec: TypeAlias = Any
"""A Pyomo solver's name, or a solver object; those share no base class."""
Options: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class SolverRecord:
    """The defaults describe a solver of which nothing is known.

    Gaps, cut-offs and limits list the names of such options, in lower-case letters alone.
    """

    pattern: str = ""  # found in the name of the solver, or of one of its classes
    time_options: tuple[str, ...] = ()  # the first is ours; none if Pyomo's own limit reaches it
    whole_seconds: bool = False
    relative_gaps: str = ""
    absolute_gaps: str = ""
    cutoffs: str = ""  # values of the objective
    limits: str = ""  # others than time
    no_gap: Options = field(default_factory=dict)  # unless the user allows one
    strict: Options = field(default_factory=dict)  # for a second try
    second_opinion: Options = field(default_factory=dict)  # on a MIP that it calls infeasible
    for_duals: Options = field(default_factory=dict)  # on a nonlinear model
    gives_duals: bool = True
    takes_integers: bool = True
    takes_nonlinear: bool = True  # quadratic or other nonlinear terms
    is_global: bool = False  # whether its "optimal" and "infeasible" hold for a nonlinear model
    takes_disjunctions: bool = False
    takes_starts: bool = True  # whether its "optimal" still holds if it is given a first plan
    takes_sets: bool = False  # special ordered ones, although it takes no curves
    closes_gap: bool = False  # whether "optimal" means a gap of 0, even with no bound reported
    bound_is_plan: bool = False  # whether Pyomo may report the objective as the bound
    resolution: float = INTERIOR_ACCURACY  # the share of a MIP's objective that it cannot resolve
    # For one that catches Ctrl-C itself: whether it did, given its native model.
    was_interrupted: Callable[[Any], bool] | None = None
    # For one that lets Ctrl-C end the process: how to stop its native model instead.
    interrupt: Callable[[Any], None] | None = None


HIGHS = SolverRecord(
    "highs",
    ("time_limit",),
    relative_gaps="miprelgap",
    absolute_gaps="mipabsgap",
    cutoffs="objectivebound objectivetarget",
    limits="mipmaxnodes mipmaxstallnodes mipmaxleaves mipmaximprovingsols simplexiterationlimit "
    "ipmiterationlimit pdlpiterationlimit qpiterationlimit",
    no_gap={"mip_rel_gap": 0.0, "mip_abs_gap": STRICT},
    strict={"mip_feasibility_tolerance": STRICT},
    closes_gap=True,
    takes_nonlinear=False,  # Clarabel stands in for it on a convex quadratic objective
    resolution=0.0,
)
_RECORDS = (
    HIGHS,
    SolverRecord(
        "glpk",
        ("tmlim",),
        relative_gaps="mipgap",
        cutoffs="objll objul",
        limits="memlim",
        whole_seconds=True,
        strict={"xcheck": ""},  # its tolerance follows the largest cost; only exactness tightens it
        closes_gap=True,
        bound_is_plan=True,
        takes_nonlinear=False,
        resolution=SOLVER_NOISE,
    ),
    SolverRecord(
        "cbc",
        ("sec", "seconds"),
        relative_gaps="ratio ratiog ratiogap",
        absolute_gaps="allow allowable allowableg allowablegap inc increment",
        cutoffs="cuto cutoff",
        limits="maxn maxnode maxnodes maxso maxsol maxsolutions maxit maxiter maxiterations",
        second_opinion={"preprocess": "off"},
        takes_starts=False,  # it may stop at the start, and call that optimal
        takes_nonlinear=False,
        takes_sets=True,
        is_global=True,
        closes_gap=True,
        bound_is_plan=True,
    ),
    SolverRecord(
        "gurobi",
        ("TimeLimit",),
        relative_gaps="mipgap",
        absolute_gaps="mipgapabs",
        cutoffs="cutoff bestobjstop bestbdstop",
        limits="solutionlimit nodelimit iterationlimit bariterlimit worklimit memlimit "
        "softmemlimit",
        no_gap={"MIPGap": 0.0},
        strict={"IntFeasTol": STRICT, "FeasibilityTol": STRICT},
        for_duals={"QCPDual": 1},
        is_global=True,
        closes_gap=True,
        was_interrupted=lambda native: native.Status == 11,
    ),
    SolverRecord(
        "cplex",
        ("timelimit",),
        relative_gaps="mipgap miptolerancesmipgap miptolerancesrelobjdifference",
        absolute_gaps="miptolerancesabsmipgap miptolerancesobjdifference",
        cutoffs="miptolerancesuppercutoff miptoleranceslowercutoff miplimitslowerobjstop "
        "miplimitsupperobjstop simplexlimitslowerobj simplexlimitsupperobj",
        limits="miplimitsnodes miplimitssolutions miplimitstreememory simplexlimitsiterations "
        "barrierlimitsiteration dettimelimit",
        no_gap={"mip_tolerances_mipgap": 0.0, "mip_tolerances_absmipgap": STRICT},
        strict={"mip_tolerances_integrality": 0.0, "simplex_tolerances_feasibility": STRICT},
        is_global=True,  # it refuses a model that is not convex
        closes_gap=True,
        was_interrupted=lambda native: native.solution.get_status() in (13, 113, 114),
    ),
    SolverRecord(
        "xpress",
        ("timelimit", "maxtime"),
        relative_gaps="miprelstop miprelcutoff",
        absolute_gaps="mipabsstop mipaddcutoff",
        cutoffs="mipabscutoff",
        limits="maxnode maxmipsol maxstalltime soltimelimit worklimit lpiterlimit bariterlimit",
        no_gap={"miprelstop": 0.0, "miprelcutoff": 0.0, "mipaddcutoff": 0.0},
        strict={"feastol": STRICT, "miptol": STRICT},
        closes_gap=True,
        interrupt=lambda native: native.interrupt(),
    ),
    # SCIP raises if a dual suffix exists at all.
    SolverRecord(
        "scip(?!y)",
        ("limits/time",),
        relative_gaps="limitsgap",
        absolute_gaps="limitsabsgap",
        cutoffs="limitsprimal limitsdual limitsobjectivestop",
        limits="limitsnodes limitstotalnodes limitsstallnodes limitssolutions limitsbestsol "
        "limitsrestarts limitsmemory limitssofttime",
        gives_duals=False,
        is_global=True,
        closes_gap=True,
    ),
    SolverRecord(
        "pounce|ipopt", ("max_wall_time", "max_cpu_time"), limits="maxiter", takes_integers=False
    ),
    SolverRecord("gdpopt", gives_duals=False, takes_disjunctions=True),
    SolverRecord("mindtpy", gives_duals=False),
    SolverRecord("baron|couenne", is_global=True),
)


def record_of(solver: SolverSpec, name: str) -> SolverRecord:
    classes = (f"{kind.__module__}.{kind.__name__}" for kind in type(solver).__mro__)
    lineage = " ".join([*(path for path in classes if path.startswith("pyomo")), name]).lower()
    return next((r for r in _RECORDS if re.search(r.pattern, lineage)), SolverRecord())
