"""A problem and its settings in parsed form, and what can be told from its data alone."""
