"""Boundary closures."""
