"""Audit checks that several models share."""
