"""Pure functions of a sparse linear programme; nothing here knows Pyomo or a solver.

A rewrite of a problem has two methods. ``apply()`` gives the problem for the solver, and
``undo(answer)`` turns the solver's answer into one for the original.
"""
