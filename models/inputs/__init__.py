"""Resolves the input tables that several models share."""
