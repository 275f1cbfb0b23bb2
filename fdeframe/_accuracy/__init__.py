"""Plans for a solve, estimates of their errors, and their refinement to a tolerance."""
