"""Many runs of one case, in parallel."""
