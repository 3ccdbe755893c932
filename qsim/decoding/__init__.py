"""Decoding received words: the public call in `words`, and each decoder's part of it."""
