"""Min-sum on a binary code, in small integers, with a frame in each byte of a register."""
