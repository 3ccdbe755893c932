"""Kernels for splitting: populations of frames that are kept, changed and decoded again."""
