"""The nodes of Lagrange elements on a triangulation, and the polynomials between them."""

import functools

import numpy as np
import scipy.sparse

from ..._model.shape import region_variables
from ..._shapes.cell_maps import maps_of
from ..._shapes.lagrange import lagrange
from ..._shapes.simplices import row_labels
from ..._shapes.triangulation import Triangulation
from ..._support.arrays import Array, Matrix
from ..interpolation import Stencil

_NUDGE = 3e-6  # of the way to the middle of its cell, which is more than an arc strays from its circle
_CURVED_DEGREES = 4  # that the determinant of a curved cell's map adds to an integrand, to within rounding


class Nodes:
    """A place between two materials has a node in each, since data and gradients jump there.

    Attributes
    ----------
    of_cells
        The nodes of each cell, in the order of the reference element.
    unknowns
        For each node, the number of its place. A continuous function has one value there.
    """

    def __init__(self, triangulation: Triangulation, degree: int) -> None:
        self.triangulation, self.element = triangulation, lagrange(triangulation.dimension, degree)
        indices, self._cells = self.element.indices, np.arange(len(triangulation.cells))
        keys = np.sort((triangulation.cells[:, None] * (degree + 1) + indices) * (indices > 0), axis=-1)
        places = row_labels(keys.reshape(-1, indices.shape[1])).reshape(len(keys), -1)
        materials = triangulation.materials
        distinct, numbers = np.unique(places * (count := materials.max() + 1) + materials[:, None], return_inverse=True)
        self.of_cells, self.unknowns, self.count = numbers.reshape(places.shape), distinct // count, len(distinct)

    @functools.cached_property
    def coordinates(self) -> dict[str, Array]:
        return {axis: values for axis, values in self._placed(self.element.nodes).items() if axis in ("x", "y", "z")}

    @functools.cached_property
    def position(self) -> dict[str, Array]:
        """At which data are taken. A node on a jump of theirs lies just on its own side."""
        nodes = self.element.nodes
        if self.triangulation.pieces is None:
            return self._placed(nodes)
        is_twin = np.bincount(self.unknowns)[self.unknowns[self.of_cells]] > 1
        return self._placed(nodes + _NUDGE * is_twin[..., None] * (nodes.mean(axis=0) - nodes))

    def _placed(self, reference: Array) -> dict[str, Array]:
        by_cell = self.position_in(self._cells, maps_of(self.triangulation).places(self._cells, reference))
        found = {name: np.empty(self.count) for name in by_cell}
        for name, values in by_cell.items():
            found[name][self.of_cells.ravel()] = values
        return found

    def position_in(self, cells: Array, places: Array) -> dict[str, Array]:
        """The flat coordinates and regions of some places, which have a row for each of the cells."""
        regions = {
            name: each[cells].repeat(places.shape[1]) for name, each in region_variables(self.triangulation).items()
        }
        return {axis: places[..., index].ravel() for index, axis in enumerate("xyz"[: places.shape[-1]])} | regions

    @functools.cached_property
    def weights(self) -> Array:
        """The integral of each node's function."""
        triangulation, element = self.triangulation, self.element
        rule = (
            element if triangulation.bulges is None else lagrange(element.dimension, element.degree + _CURVED_DEGREES)
        )
        points = rule.nodes[:1] if triangulation.bulges is None else rule.nodes
        by_cell = maps_of(triangulation).volumes(self._cells, points) * rule.weights @ element.values(rule.nodes)
        return np.bincount(self.of_cells.ravel(), by_cell.ravel(), self.count)

    def stencil(self, cells: Array, reference: Array, axis: int | None = None) -> Stencil:
        """For u, or its derivative along an axis, at points that are given as `CellMaps` takes them."""
        if axis is None:
            weights = np.broadcast_to(self.element.values(reference), (len(cells), reference.shape[-2], self._width))
        else:
            inverse = np.linalg.inv(maps_of(self.triangulation).jacobians(cells, reference))
            weights = (self.element.gradients(reference) @ inverse[..., [axis]])[..., 0]
        return Stencil(self.of_cells[cells].repeat(reference.shape[-2], axis=0), weights.reshape(-1, self._width))

    def matrix(self, stencil: Stencil) -> Matrix:
        """From nodal values to the points of a stencil."""
        starts = self._width * np.arange(len(stencil.indices) + 1)
        listed = stencil.weights.ravel(), stencil.indices.ravel().astype(np.int32), starts.astype(np.int32)
        return scipy.sparse.csr_array(listed, shape=(len(stencil.indices), self.count))

    def differentiation(self, axis: int) -> Matrix:
        """To the derivative at each node, as the mean over the cells that share it."""
        owners = self.of_cells.ravel()
        shares = 1 / np.bincount(owners)[owners]
        mean = scipy.sparse.csr_array((shares, (owners, np.arange(len(owners)))), shape=(self.count, len(owners)))
        return mean @ self.matrix(self.stencil(self._cells, self.element.nodes, axis))

    @property
    def _width(self) -> int:
        return len(self.element.nodes)
