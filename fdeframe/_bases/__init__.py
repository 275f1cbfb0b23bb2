"""The abstract base classes, and nothing else."""
