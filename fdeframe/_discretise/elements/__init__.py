"""A problem on a shape, by the Galerkin method with Lagrange elements."""
