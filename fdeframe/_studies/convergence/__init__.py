"""Errors and observed orders under refinement."""
