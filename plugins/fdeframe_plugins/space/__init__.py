"""Spatial operators."""
