"""Pure functions of a sparse linear programme; nothing here knows Pyomo or a solver."""
