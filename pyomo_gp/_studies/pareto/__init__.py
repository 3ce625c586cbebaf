"""Several criteria at once: the payoff table and the Pareto front."""
