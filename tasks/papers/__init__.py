"""The five papers' studies, and checks of their findings against Greenlane's results."""
