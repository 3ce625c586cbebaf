"""``gp.relax``: the least change to the hard limits that gives a plan."""
