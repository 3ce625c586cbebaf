"""One record for each solver: its option names, its habits and what it cannot do."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

SolverSpec: TypeAlias = Any
"""A Pyomo solver's name, or a solver object; those share no base class."""
Options: TypeAlias = Mapping[str, Any]

# What an option is about shows in its name, on every solver tried.
GAPS = re.compile("gap|^ratio|^allow|^inc(rement)?$|mip(rel|abs)(stop|cutoff)", re.I)
CUTOFFS = re.compile(
    "cutoff|^objective_|^obj[lu]l$|(obj|bd)stop|limits.(primal|dual)|objdiff", re.I
)
LIMITS = re.compile("lim|max|^sec|stop", re.I)


@dataclass(frozen=True)
class SolverRecord:
    """The defaults describe a solver of which nothing is known."""

    pattern: str = ""  # found in the name of the solver, or of one of its classes
    time_options: tuple[str, ...] = ()  # the first is ours; none if Pyomo's own limit reaches it
    whole_seconds: bool = False
    no_gap: Options = field(default_factory=dict)  # unless the user allows one
    strict: Options = field(default_factory=dict)  # for a second try
    second_opinion: Options = field(default_factory=dict)  # on a MIP that it calls infeasible
    for_duals: Options = field(default_factory=dict)  # on a nonlinear model
    gives_duals: bool = True
    takes_integers: bool = True
    takes_curves: bool = True  # quadratic or other nonlinear terms
    takes_disjunctions: bool = False
    takes_sets: bool = False  # special ordered ones, although it takes no curves
    closes_gap: bool = False  # whether "optimal" means a gap of 0, even with no bound reported
    bound_is_plan: bool = False  # whether Pyomo may report the objective as the bound
    resolution: float = 1e-10  # the share of a MIP's objective within which it stops searching
    # For one that catches Ctrl-C itself: whether it did, given its native model.
    was_interrupted: Callable[[Any], bool] | None = None
    # For one that lets Ctrl-C end the process: how to stop its native model instead.
    interrupt: Callable[[Any], None] | None = None


HIGHS = SolverRecord(
    "highs",
    ("time_limit",),
    no_gap={"mip_rel_gap": 0.0, "mip_abs_gap": 1e-9},
    strict={"mip_feasibility_tolerance": 1e-9},
    closes_gap=True,
    takes_curves=False,  # PIQP stands in for it on a convex quadratic objective
    resolution=0.0,
)
_RECORDS = (
    HIGHS,
    SolverRecord(
        "glpk",
        ("tmlim",),
        whole_seconds=True,
        strict={"xcheck": ""},  # its tolerance follows the largest cost; only exactness tightens it
        closes_gap=True,
        bound_is_plan=True,
        takes_curves=False,
        resolution=1e-7,
    ),
    SolverRecord(
        "cbc",
        ("sec", "seconds"),
        second_opinion={"preprocess": "off"},
        takes_curves=False,
        takes_sets=True,
        closes_gap=True,
        bound_is_plan=True,
    ),
    SolverRecord(
        "gurobi",
        ("TimeLimit",),
        no_gap={"MIPGap": 0.0},
        strict={"IntFeasTol": 1e-9, "FeasibilityTol": 1e-9},
        for_duals={"QCPDual": 1},
        closes_gap=True,
        was_interrupted=lambda native: native.Status == 11,
    ),
    SolverRecord(
        "cplex",
        ("timelimit",),
        no_gap={"mip_tolerances_mipgap": 0.0, "mip_tolerances_absmipgap": 1e-9},
        strict={"mip_tolerances_integrality": 0.0, "simplex_tolerances_feasibility": 1e-9},
        closes_gap=True,
        was_interrupted=lambda native: native.solution.get_status() in (13, 113, 114),
    ),
    SolverRecord(
        "xpress",
        ("timelimit", "maxtime"),
        no_gap={"miprelstop": 0.0, "miprelcutoff": 0.0, "mipaddcutoff": 0.0},
        strict={"feastol": 1e-9, "miptol": 1e-9},
        closes_gap=True,
        interrupt=lambda native: native.interrupt(),
    ),
    # SCIP raises if a dual suffix exists at all.
    SolverRecord("scip(?!y)", ("limits/time",), gives_duals=False, closes_gap=True),
    SolverRecord("pounce|ipopt", ("max_wall_time", "max_cpu_time"), takes_integers=False),
    SolverRecord("gdpopt", gives_duals=False, takes_disjunctions=True),
    SolverRecord("mindtpy", gives_duals=False),
)


def record_of(solver: SolverSpec, name: str) -> SolverRecord:
    classes = (f"{kind.__module__}.{kind.__name__}" for kind in type(solver).__mro__)
    lineage = " ".join([*(path for path in classes if path.startswith("pyomo")), name]).lower()
    return next((r for r in _RECORDS if re.search(r.pattern, lineage)), SolverRecord())
