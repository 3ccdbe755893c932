"""The decoders as values, one a file, and the `table` that gives each its parts. Nothing here imports NumPy."""
