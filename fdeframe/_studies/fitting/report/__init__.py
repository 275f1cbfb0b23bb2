"""The result of a fit: its text, its tables and its picture."""
