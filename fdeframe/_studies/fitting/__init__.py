"""Fits of a case to measured data."""
