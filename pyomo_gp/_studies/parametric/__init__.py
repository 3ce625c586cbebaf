"""A model over the values of its Params: the exact frontier, and the sweep."""
