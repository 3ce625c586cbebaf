"""Large neighbourhood search: better plans for a MIP, beside the solver's own search."""
