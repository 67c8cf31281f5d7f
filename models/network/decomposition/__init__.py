"""Methods that solve the scenarios apart from the design."""
