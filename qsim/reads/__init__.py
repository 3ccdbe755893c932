"""Reading a tester's table of observed reads."""
