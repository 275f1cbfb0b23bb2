"""The semi-discrete system, and the one stepper that advances it."""
