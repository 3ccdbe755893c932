"""Searching the graph for stopping sets, and those for cores."""
