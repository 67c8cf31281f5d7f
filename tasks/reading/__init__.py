"""Reads planners' files as they are. Cells are read as text first, so that `007` stays `007`."""
