"""Helpers for Pyomo's expressions and names, and the types of what is passed around."""
