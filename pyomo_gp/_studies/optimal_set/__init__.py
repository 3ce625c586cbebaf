"""The plans that are as good as a result's own: uniqueness, ranges and alternatives."""
