"""The mask kernel: one frame at a time, with a q-bit mask for each set."""
