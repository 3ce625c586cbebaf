"""A model that is not linear: a scaled copy goes to the solver, and tangents come back."""
