"""Bundled instances and studies, generators, and readers of published benchmark files."""
