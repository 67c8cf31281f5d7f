"""Writes files so that nothing is overwritten, nothing is left half written, and no cell runs as a formula."""
