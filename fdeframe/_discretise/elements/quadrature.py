"""The quadrature points of the cells and of the outer facets, and assembly on them by scikit-fem."""

import functools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from ..._fields.field import Field
from ..._shapes.assembly import bases, bilinear_form
from ..._space.elements.space import ElementSpace
from ..._space.interpolation import Stencil
from ..._support.arrays import Array, Matrix, along, scaled_rows
from ..._support.reuse import reused

# By the derivative of the test function and that of the trial function, a coefficient at each point.
# Derivative 0 is the function itself, and 1, 2 and 3 are along x, y and z.
Coefficients: TypeAlias = Mapping[tuple[int, int], Array]


class Quadrature:
    """Flat arrays have the points of the cells, and then those of each outer facet in turn."""

    def __init__(self, space: ElementSpace) -> None:
        self._nodes = nodes = space.nodes
        self._bases = inner, outer = bases(space.triangulation, nodes.element)
        self._cells = np.arange(len(nodes.of_cells)), space.triangulation.outer_sides[0]
        self.weights = np.append(inner.dx, outer.dx)
        self.is_inside = np.arange(len(self.weights)) < inner.dx.size
        self.facets = np.append(np.full(inner.dx.size, -1), np.arange(len(outer.dx)).repeat(outer.dx.shape[1]))
        self.normals = np.hstack([np.zeros((len(space.axes), inner.dx.size)), _flat(outer.normals)])
        places = (np.moveaxis(np.asarray(each.global_coordinates()), 0, -1) for each in self._bases)
        inside, on_facets = map(nodes.position_in, self._cells, places)
        self.position = {name: np.append(inside[name], on_facets[name]) for name in inside}
        self._to_points: dict[int, Matrix] = {}

    def at_points(self, u: Array, derivative: int = 0) -> Array:
        """From nodal values with a row for each time."""
        return along(self._matrix(derivative), u, 1)

    def tested(self, densities: Array, derivative: int = 0) -> Array:
        """For each row, the integral against this derivative of each node's function."""
        return along(self._matrix(derivative).T, densities * self.weights, 1)

    def tests_of(self, density: Array, to_points: Matrix) -> Matrix:
        """The matrix that `tested` is for this density times whatever another matrix gives at the points."""
        if not to_points.nnz:
            return scipy.sparse.csr_array((self._nodes.count, to_points.shape[1]))
        return self._matrix(0).T @ scaled_rows(density * self.weights, to_points)

    def in_cells(self, field: Field, others: Mapping[str, Array]) -> Array:
        """A datum at the points of the cells, with 0 at those of the facets."""
        values = field(**{name: each[self.is_inside] for name, each in self.position.items()}, **others)
        return np.concatenate([values, np.zeros((*values.shape[:-1], len(self.weights) - values.shape[-1]))], axis=-1)

    def assembled(self, coefficients: Coefficients) -> Matrix:
        """The matrix on nodal values of the bilinear form with these coefficients."""
        count = self._nodes.count
        total = scipy.sparse.csr_array((count, count))
        for basis, points in zip(self._bases, (self.is_inside, ~self.is_inside), strict=True):
            own = {
                key: each[points].reshape(basis.dx.shape) for key, each in coefficients.items() if each[points].any()
            }
            if own:
                listed = bilinear_form(own).elemental(basis)
                rows, columns = self._nodes.of_cells.ravel().astype(np.int32)[listed.indices]
                total = total + scipy.sparse.csr_array((listed.data, (rows, columns)), shape=total.shape)
        return total

    @functools.cached_property
    def mass(self) -> Matrix:
        return self.assembled({(0, 0): self.is_inside * 1.0})

    def _matrix(self, derivative: int) -> Matrix:
        if derivative not in self._to_points:
            indices, weights = [], []
            for basis, cells in zip(self._bases, self._cells, strict=True):
                functions = [each.grad[derivative - 1] if derivative else each for (each,) in basis.basis]
                weights.append(_flat(functions).T)
                indices.append(self._nodes.of_cells[cells].repeat(basis.dx.shape[1], axis=0))
            self._to_points[derivative] = self._nodes.matrix(Stencil(np.vstack(indices), np.vstack(weights)))
        return self._to_points[derivative]


quadrature_of = reused(3)(Quadrature)  # for the degrees of one triangulation


def _flat(by_cell: Any) -> Array:
    """With one axis in the place of the last two, which are those of the cells and of their points."""
    return np.reshape(np.asarray(by_cell), (len(by_cell), -1))
