"""The ``pyomo-gp`` command."""

from pyomo_gp._cli.arguments import main

__all__ = ["main"]
