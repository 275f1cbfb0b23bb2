"""`solve_ivp`: ordinary fractional systems, on the stepper that `solve` has."""
