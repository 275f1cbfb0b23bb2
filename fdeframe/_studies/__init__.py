"""Studies that are made of many solves."""
