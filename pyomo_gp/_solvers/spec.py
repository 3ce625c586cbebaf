"""What ``solver=`` takes."""

from __future__ import annotations

from typing import Any, TypeAlias

SolverSpec: TypeAlias = Any
"""A Pyomo solver's name, or a solver object; those share no base class."""
