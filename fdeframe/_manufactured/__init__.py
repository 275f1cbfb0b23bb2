"""Turns an exact solution into the data that it needs."""
