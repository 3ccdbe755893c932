"""Combining the cores, the runs of splitting and the plain counts into error rates."""
