"""Error rates too small to count: the run, its planner and its rows, which each decoder's `estimator` serves."""
