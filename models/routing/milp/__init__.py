"""The compact Pyomo model, which the `milp` method solves and explanations relax."""
