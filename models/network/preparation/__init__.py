"""Checks the input tables of a network, and resolves them into the prepared tables that `data.py` types."""
