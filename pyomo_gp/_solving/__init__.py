"""Solve stages, sweeps and searches on the arrays; nothing here knows Pyomo."""
