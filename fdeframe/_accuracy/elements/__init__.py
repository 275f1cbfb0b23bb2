"""The tolerance on a shape: the first mesh, the estimate and the refinement."""
