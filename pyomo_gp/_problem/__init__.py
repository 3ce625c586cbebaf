"""A linear or nonlinear model as "optimise these criteria in order", and why it has no plan."""
