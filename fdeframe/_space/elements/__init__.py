"""The space of Lagrange elements on triangles or tetrahedra."""
