"""Curved cells in the form that scikit-fem's bases take.

scikit-fem's own curved meshes are only quadratic, which holds a disc to the fourth order whatever the elements' degree.
Its inverse map also fails on cells that are small beside their coordinates.
"""

from typing import Any

import numpy as np

from .._support.arrays import Array
from .cell_maps import maps_of
from .triangulation import Triangulation


class CurvedMapping:
    """The methods of `skfem.mapping.Mapping`, with its names and its order of axes: coordinates, cells, points.

    `X` holds reference coordinates, `tind` indices of cells, and `find` indices of the mesh's facets.
    """

    def __init__(self, triangulation: Triangulation, mesh: Any) -> None:
        self.mesh = mesh
        self.dim = triangulation.dimension
        self._cells = triangulation.cells
        self._maps = maps_of(triangulation)
        self._last_inverse: tuple[Array, Array, Array] | None = None

    def F(self, X: Array, tind: Array | None = None) -> Array:
        return np.moveaxis(self._maps.places(self._chosen(tind), np.moveaxis(X, 0, -1)), -1, 0)

    def invF(self, x: Array, tind: Array | None = None) -> Array:
        return np.moveaxis(self._maps.references(self._chosen(tind), np.moveaxis(x, 0, -1)), -1, 0)

    def DF(self, X: Array, tind: Array | None = None) -> Array:
        return self._jacobians(X, tind).transpose(2, 3, 0, 1)

    def detDF(self, X: Array, tind: Array | None = None) -> Array:
        return np.asarray(np.linalg.det(self._jacobians(X, tind)))

    def invDF(self, X: Array, tind: Array | None = None) -> Array:
        """A basis asks for this once for each of its functions, at the same points, so the last answer is kept."""
        cells, last = self._chosen(tind), self._last_inverse
        if last is None or not (np.array_equal(last[0], X) and np.array_equal(last[1], cells)):
            inverse = np.linalg.inv(self._jacobians(X, cells)).transpose(2, 3, 0, 1)
            last = self._last_inverse = (X.copy(), cells.copy(), np.ascontiguousarray(inverse))
        return last[2]

    def G(self, X: Array, find: Array | None = None) -> Array:
        cells, reference, _ = self._on_facets(X, find)
        return np.moveaxis(self._maps.places(cells, reference), -1, 0)

    def detDG(self, X: Array, find: Array | None = None) -> Array:
        cells, reference, sides = self._on_facets(X, find)
        tangents = self._maps.jacobians(cells, reference) @ sides.swapaxes(1, 2)[:, None]
        areas = tangents[..., 0] if self.dim == 2 else np.cross(tangents[..., 0], tangents[..., 1])
        return np.asarray(np.linalg.norm(areas, axis=-1))

    def normals(self, X: Array, tind: Array, find: Array, t2f: Array) -> Array:
        reference_normals = self.mesh.refdom.normals[(t2f[:, tind] == find).argmax(axis=0)]
        normals = np.einsum("ijkl,ki->jkl", self.invDF(X, tind), reference_normals)
        return np.asarray(normals / np.linalg.norm(normals, axis=0))

    def _chosen(self, tind: Array | None) -> Array:
        return np.arange(len(self._cells)) if tind is None else np.asarray(tind)

    def _jacobians(self, X: Array, tind: Array | None) -> Array:
        return self._maps.jacobians(self._chosen(tind), np.moveaxis(X, 0, -1))

    def _on_facets(self, X: Array, find: Array | None) -> tuple[Array, Array, Array]:
        """A cell of each facet, and in that cell's reference coordinates the points X and the facet's sides."""
        facets = slice(None) if find is None else np.asarray(find)
        cells = self.mesh.f2t[0, facets]
        corners = (self.mesh.facets[:, facets].T[:, :, None] == self._cells[cells, None, 1:]).astype(float)
        sides = corners[:, 1:] - corners[:, :1]
        return cells, corners[:, :1] + np.moveaxis(X, 0, -1) @ sides, sides
