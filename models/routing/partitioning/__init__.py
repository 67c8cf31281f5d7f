"""The set-partitioning formulation, with one column for each route. The search and the exact method both use it."""
