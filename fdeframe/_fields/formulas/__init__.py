"""Formulas: their text, their values and their bounds."""
