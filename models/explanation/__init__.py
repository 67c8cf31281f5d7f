"""Relaxing limits: the least change that mends an infeasible instance, and what a plan would gain."""
