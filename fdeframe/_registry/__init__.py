"""Finds plugins, and makes instances of them."""
