"""A Solution, its files and its plots."""
