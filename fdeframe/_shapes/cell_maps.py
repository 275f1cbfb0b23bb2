"""The map from the reference cell to each cell, straight or curved, with its Jacobian and its inverse."""

import math

import numpy as np

from .._support.arrays import Array
from .arcs import arc_offsets
from .simplices import barycentric, lattice, local_edges
from .triangulation import Triangulation, once_for_each

_LOBATTO_POINT = math.sqrt(3 / 7)  # with 0 and the ends, the five points at which a quartic best follows an arc
_NEWTON_ITERATIONS = 8  # from the straight cell's answer, 5 reach rounding in cells that are nearly folded
_NEWTON_RANGE = (-0.5, 1.5)  # of reference coordinates: further out a curved cell's map may fold
_FOLD_DIVISIONS = 4  # of each edge, for the points at which the sign of the Jacobian is tested


class CellMaps:
    """x = sum_i w_i v_i + sum_(i<j) w_i w_j g_ij(w_j - w_i), with vertices v and barycentric coordinates w.

    This is the blending of Szabo and Babuska (Finite Element Analysis, 1991), which keeps the order of the elements.
    On a parabola, g is 4 times the bulge. On an arc it is a quadratic, so that the edge is a quartic.

    The methods take k indices of cells, and points of shape (k, q, dimension) or, for all alike, (q, dimension).
    """

    def __init__(self, triangulation: Triangulation) -> None:
        corners = triangulation.points[triangulation.cells]
        self._dimension = triangulation.dimension
        self._edges = local_edges(self._dimension)
        self._origins = corners[:, 0]
        self._sides = corners[:, 1:] - corners[:, :1]
        self._curved = triangulation.curved
        self._row = np.cumsum(self._curved) - 1  # of a curved cell, in the coefficients
        self._coefficients = self._edge_polynomials(triangulation, corners[self._curved])

    def places(self, cells: Array, reference: Array) -> Array:
        """The points x at these reference coordinates."""
        return np.asarray(self._origins[cells, None] + self._from_origin(cells, reference))

    def jacobians(self, cells: Array, reference: Array) -> Array:
        """dx_i / dX_j, of shape (k, q, dimension, dimension)."""
        result = self._sides[cells].swapaxes(1, 2)[:, None].repeat(reference.shape[-2], axis=1)
        curved = self._curved[cells]
        if curved.any():
            gradients = self._blend_gradients(reference if reference.ndim == 2 else reference[curved])
            result[curved] += self._coefficients[self._row[cells[curved]]].swapaxes(1, 2)[:, None] @ gradients
        return np.asarray(result)

    def volumes(self, cells: Array, reference: Array) -> Array:
        """The size that each cell would have if its map were everywhere as it is at these points."""
        return np.asarray(np.abs(np.linalg.det(self.jacobians(cells, reference))) / math.factorial(self._dimension))

    def normals(self, cells: Array, corners: Array, reference: Array) -> tuple[Array, Array]:
        """At points on the facet opposite a corner of each cell: the outward normal, and the stretching of areas."""
        jacobians = self.jacobians(cells, reference)
        outwards = np.vstack([np.ones(self._dimension), -np.eye(self._dimension)])[corners]
        normals = (outwards[:, None, None] @ np.linalg.inv(jacobians))[..., 0, :]
        lengths = np.linalg.norm(normals, axis=-1)
        return normals / lengths[..., None], lengths * np.abs(np.linalg.det(jacobians))

    def references(self, cells: Array, places: Array) -> Array:
        """The reference coordinates of points x. Far outside a curved cell they are not accurate."""
        targets = places - self._origins[cells, None]
        result = targets @ np.linalg.inv(self._sides[cells])
        curved = self._curved[cells]
        if curved.any():
            result[curved] = self._newton(cells[curved], targets[curved], result[curved])
        return np.asarray(result)

    def folded(self) -> Array:
        """The indices of the curved cells in which the Jacobian's determinant changes sign."""
        cells = np.flatnonzero(self._curved)
        determinants = np.linalg.det(self.jacobians(cells, lattice(self._dimension, _FOLD_DIVISIONS)))
        orientations = np.sign(np.linalg.det(self._sides[cells]))
        return np.asarray(cells[(determinants * orientations[:, None] <= 0).any(axis=1)])

    def _newton(self, cells: Array, targets: Array, guess: Array) -> Array:
        for _ in range(_NEWTON_ITERATIONS):
            guess = guess.clip(*_NEWTON_RANGE)
            jacobians = self.jacobians(cells, guess)
            jacobians[np.linalg.det(jacobians) == 0] = np.eye(self._dimension)
            misses = targets - self._from_origin(cells, guess)
            guess = guess + np.linalg.solve(jacobians, misses[..., None])[..., 0]
        return guess

    def _from_origin(self, cells: Array, reference: Array) -> Array:
        result = reference @ self._sides[cells]
        curved = self._curved[cells]
        if curved.any():
            blends = self._blends(reference if reference.ndim == 2 else reference[curved])
            result[curved] += blends @ self._coefficients[self._row[cells[curved]]]
        return np.asarray(result)

    def _edge_polynomials(self, triangulation: Triangulation, corners: Array) -> Array:
        """The coefficients of g in the curved cells, by cell, by power of s and edge together, and by axis."""
        if triangulation.bulges is None:
            return np.zeros((0, len(self._edges), self._dimension))
        bulges = triangulation.bulges[self._curved]
        if not triangulation.circular:
            return np.asarray(4 * bulges)
        chords = corners[:, self._edges[:, 1]] - corners[:, self._edges[:, 0]]
        s = _LOBATTO_POINT
        before, after = (4 * arc_offsets(chords, bulges, side * s) / (1 - s**2) for side in (-1, 1))
        return np.concatenate([4 * bulges, (after - before) / (2 * s), ((after + before) / 2 - 4 * bulges) / s**2], 1)

    @property
    def _powers(self) -> range:
        return range(self._coefficients.shape[1] // len(self._edges))

    def _blends(self, reference: Array) -> Array:
        """w_i w_j (w_j - w_i)^p for each power p and edge (i, j), on the last axis."""
        first, second = (barycentric(reference)[..., ends] for ends in self._edges.T)
        return np.concatenate([first * second * (second - first) ** power for power in self._powers], axis=-1)

    def _blend_gradients(self, reference: Array) -> Array:
        """The gradients of `_blends` in the reference coordinates, on a further axis."""
        corner_gradients = np.vstack([-np.ones(self._dimension), np.eye(self._dimension)])
        first, second = (barycentric(reference)[..., ends, None] for ends in self._edges.T)
        d_first, d_second = (corner_gradients[ends] for ends in self._edges.T)
        s = second - first
        d_product = d_first * second + first * d_second
        product_d_s = first * second * (d_second - d_first)
        return np.concatenate([d_product * s**p + p * s ** max(p - 1, 0) * product_d_s for p in self._powers], axis=-2)


maps_of = once_for_each(CellMaps)
