"""Which job of a floor run comes next."""
