"""The heuristic: designs are raced with simulated annealing over ruin and recreate."""
