"""Runs many jobs on a case, in other processes or on a cluster."""
