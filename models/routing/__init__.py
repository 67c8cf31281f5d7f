"""Location-routing after Zhou et al. (2020): which depots open, at what size, and the routes they run.

`prepare` checks the tables, `translation` turns them into the arrays of `data/`, and `solve` runs a method on those:
the heuristic in `search/`, branch-and-price in `exact/`, or the Pyomo model in `milp/`. The first two share the
set-partitioning LP in `partitioning/`. `audit` and `auditing/` check the plan, and import none of the methods.
"""
