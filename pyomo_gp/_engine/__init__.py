"""From a problem to a checked solution: the run, the attempts, integers, stages and locks."""
