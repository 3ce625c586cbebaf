"""Every number that decides whether two others count as equal, each with its reason."""

# The check

EXACT = 1e-12
"""The share of its own terms to which each condition of optimality must hold.

A refined point holds them to about 1e-16, and a sum of many terms loses up to three digits.
"""

GAP = 1e-6
"""The relative gap between an objective and its bound that counts as closed.

The bound of a model with integers comes from a solver, which gives no more digits than this.
"""

# What arithmetic and solvers leave in a number

ROUND_OFF = 1e-13
"""What floating point leaves of 0 among numbers near 1, as in 0.1 + 0.2 - 0.3 or sin(20π)."""

ROUND_OFF_IN_SUMS = 1e-11
"""The same for the result of a long calculation, such as a row's bound or a solved value."""

LAST_DIGITS = 1e-15
"""The error of a few operations on floats, as a share of their operands."""

CANCELLATION = 1e-14
"""What a difference of two short sums leaves of 0, as a share of their terms."""

SAME_VALUE = 1e-9
"""Two results of separate calculations or solves are the same number if they agree to this share.

Each passed a check at 1e-12, and an ordinary basis magnifies that by up to a thousand.
"""

NEARLY_WHOLE = 1e-9
"""An integer's bound this near to a whole number is that number, as in 0.3 / 0.1."""

SOLVER_NOISE = 1e-7
"""What a solver may return for 0. A variable that is fixed below it may hold such a result."""

SOLVER_TOLERANCE = 1e-6
"""How far a solver with its usual settings lets a plan break a row."""

NEARBY = 1e-5
"""How far, in scaled units, another solver's plan or price may lie from the exact one."""

PRINTED_DIGITS = 5e-8
"""The relative error of a number with eight digits, which is what CBC returns."""

VISIBLE = 1e-4
"""The share of a goal's scale that shows in a table of four digits."""

ROUNDED_HESSIAN = 1e-7
"""How far below 0 an eigenvalue may fall because the coefficients were typed with eight digits."""

# Presolve

FAR = 2.0**16
"""A magnified bound or cost this large is out of reach of a correction, and is left out."""

NO_LIMIT = 2.0**20
"""A bound or a cost may mean "no limit" or "never" if it is this large.

It is taken so only if it is also this large when scaled, so that no other number comes near it.
"""

TINY = 1e-9
"""A coefficient up to this may be round-off, so it does not help to choose the scale factors."""

NEGLIGIBLE = 2.0**-30
"""The scaled size that confirms a tiny coefficient as round-off. HiGHS would drop it too."""

SOLVER_INFINITY = 1e20
"""From here on, the solvers themselves take a bound for infinite."""

LOOSE_BIG_M = 2.0**10
"""A binary's coefficient, in typical terms of its row, from which it is worth shrinking."""

LEAKING_BIG_M = 2.0**17
"""The same, from which a solver's tolerance on whole numbers lets a real amount through."""

# What is asked of the solvers

INTERIOR_ACCURACY = 1e-10
"""Asked of PIQP on a QP. Asked for more, it can pass the optimum and diverge."""

REGULARISATION = 1e-9
"""Added to a scaled linear system that may be singular. Refinement then removes its effect."""

STRICT = 1e-9
"""A solver's tolerances on a second attempt, and its absolute MIP gap. Most take nothing less."""
