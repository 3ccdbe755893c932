"""Compiled code: the decoders, and their uses for cores, splitting and density evolution."""
