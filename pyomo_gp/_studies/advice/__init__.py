"""Which target or limit holds a plan back: candidate moves, tried by solving again."""
