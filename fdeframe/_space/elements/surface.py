"""The outer facets of a mesh, each with nodes of its own, since an inflow jumps from one facet to the next."""

import functools
import math

import numpy as np

from ..._shapes.cell_maps import maps_of
from ..._shapes.lagrange import lagrange
from ..._shapes.simplices import barycentric, find_rows, local_facets
from ..._support.arrays import Array, Matrix
from ..._support.errors import InputError, check_names
from ..interpolation import Stencil
from .nodes import Nodes

_ON_A_WALL = 1e-4  # of the shape's extent: a point that is typed to a few digits may lie this far from its wall


class Surface:
    """Flat arrays have the points of each facet in turn, and the facets are in the order of `outer_facets`."""

    def __init__(self, nodes: Nodes) -> None:
        triangulation, element = nodes.triangulation, nodes.element
        self._nodes, self._triangulation = nodes, triangulation
        self._cells, self._corners = triangulation.outer_sides
        self._element = lagrange(element.dimension - 1, element.degree)
        local = element.on_facets[self._corners]
        self._reference, self.width = element.nodes[local], local.shape[1]
        self.nodes = np.take_along_axis(nodes.of_cells[self._cells], local, axis=1).ravel()
        normals, stretching = maps_of(triangulation).normals(self._cells, self._corners, self._reference)
        self.normals = normals.reshape(-1, element.dimension).T  # outwards, by axis
        self.weights = (stretching * self._element.weights).ravel() / math.factorial(element.dimension - 1)
        self.position = {name: values[self.nodes] for name, values in nodes.position.items()}

    @functools.cached_property
    def differentiation(self) -> list[Matrix]:
        """For each axis, from nodal values to the derivative in the cell behind each point."""
        nodes, axes = self._nodes, range(self._triangulation.dimension)
        return [nodes.matrix(nodes.stencil(self._cells, self._reference, axis)) for axis in axes]

    def facets_of(self, wall: str) -> Array:
        """The numbers of its facets, less those that other conditions have taken from it, unless that leaves none."""
        walls, outer, claims = self._triangulation.walls, self._triangulation.outer_facets, self._triangulation.claims
        check_names("wall", [wall], dict.fromkeys([*walls, "all"]))
        own = np.arange(len(outer)) if wall == "all" else find_rows(outer, walls[wall])
        ahead = claims if wall == "all" else claims[: claims.index(wall)] if wall in claims else ()
        left = np.setdiff1d(own, find_rows(outer, np.concatenate([outer[:0], *(walls[name] for name in ahead)])))
        return left if len(left) else own

    def points_of(self, wall: str) -> Array:
        return np.ravel(self.facets_of(wall)[:, None] * self.width + np.arange(self.width))

    def mean(self, wall: str, values: Array) -> Array:
        """Over a wall, of values that have time first and then the points."""
        weights = self.weights[points := self.points_of(wall)]
        return np.asarray(np.tensordot(weights / weights.sum(), values[:, points], (0, 1)))

    def stencil(self, wall: str, places: Array) -> Stencil:
        """For places on a wall, which have a row each."""
        found = [self.nearest(wall, place) for place in places]
        if None in found:
            where = ", ".join(f"{axis} = {at:.12g}" for axis, at in zip("xyz", places[found.index(None)], strict=False))
            raise InputError(f"{where} is not on the wall {wall}. Give a place on it, or none for its mean.")
        facets, references = map(np.array, zip(*filter(None, found), strict=True))
        return Stencil(facets[:, None] * self.width + np.arange(self.width), self._element.values(references))

    def nearest(self, wall: str, place: Array) -> tuple[int, Array] | None:
        """The facet of a wall that holds a place, and its reference coordinates there, if there is one."""
        triangulation, facets = self._triangulation, self.facets_of(wall)
        corners, slack = triangulation.points[triangulation.outer_facets[facets]], _ON_A_WALL * triangulation.extent
        widths = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
        if not len(facets := facets[np.linalg.norm(corners.mean(axis=1) - place, axis=1) <= widths + slack]):
            return None
        cells, kept = self._cells[facets], local_facets(triangulation.dimension)[self._corners[facets]]
        weights = barycentric(maps_of(triangulation).references(cells, np.tile(place, (len(cells), 1, 1))))[:, 0]
        weights = np.take_along_axis(weights, kept, axis=1).clip(np.finfo(float).tiny)
        weights /= weights.sum(axis=1, keepdims=True)
        on_facets = weights[:, None] @ np.eye(triangulation.dimension + 1)[kept][..., 1:]
        distances = np.linalg.norm(maps_of(triangulation).places(cells, on_facets)[:, 0] - place, axis=1)
        best = distances.argmin()
        return (int(facets[best]), weights[best, 1:]) if distances[best] <= slack else None
