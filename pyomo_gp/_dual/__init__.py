"""The explicit dual as a Pyomo model."""
