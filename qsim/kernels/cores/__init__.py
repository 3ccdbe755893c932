"""Kernels for cores: shrinking a failure to one, their chances, and the frames that contain them."""
