"""The semi-discrete system: meshes, axes, assembly and linear solvers."""
