"""The boundary between the models and the solvers."""
