"""Checks that a plugin does what it declares."""
