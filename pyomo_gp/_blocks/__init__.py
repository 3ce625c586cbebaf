"""The Pyomo components: goals, and the achievements that combine them."""
