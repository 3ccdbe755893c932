"""A tester's tables, of observed reads or of raw measurements, and the channel that the reads make."""
