"""Greenfield siting: sites that may stand anywhere on the plane or the globe."""
