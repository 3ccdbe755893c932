"""The waterfall of a finite code, from density evolution alone."""
