"""From an LP to a certified outcome, through HiGHS or any Pyomo solver."""
