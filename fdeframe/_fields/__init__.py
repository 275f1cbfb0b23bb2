"""Data as functions of named variables: numbers, formulas and Python functions."""
