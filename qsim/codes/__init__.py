"""Drawing codes; and their rank, girth and encoder."""
