"""Kernels for density evolution: sampling it, and passing real messages to compare with it."""
