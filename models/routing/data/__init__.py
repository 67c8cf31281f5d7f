"""The problem, its routes and its solutions as arrays, which every method shares."""
