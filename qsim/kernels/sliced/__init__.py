"""The bit-sliced kernel: 512 frames at once, one in each lane of a vector word."""
