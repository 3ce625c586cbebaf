"""Read a Pyomo model, once, into arrays that can be evaluated for any Param values."""
