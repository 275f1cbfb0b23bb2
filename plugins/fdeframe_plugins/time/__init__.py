"""Temporal weights."""
