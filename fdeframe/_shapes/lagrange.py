"""The Lagrange element of any degree on the reference simplex.

Its nodes extend the Chebyshev-Lobatto points of an edge, by the rule of Blyth and Pozrikidis, "A Lobatto interpolation
grid over the triangle", IMA J. Appl. Math. 71 (2006). Its functions are sums of Bernstein polynomials, whose
Vandermonde matrix is well conditioned.
"""

import functools
import itertools

import numpy as np
from scipy.special import factorial

from .._support.arrays import Array
from .simplices import barycentric


class Lagrange:
    """Each node has a row of `indices`, one for each corner, which add up to the degree."""

    def __init__(self, dimension: int, degree: int) -> None:
        self.dimension, self.degree = dimension, degree
        every = itertools.product(range(degree + 1), repeat=dimension + 1)
        self.indices = np.array([each for each in every if sum(each) == degree])
        on_an_edge, is_used = np.sin(np.pi / 2 * self.indices / degree) ** 2, self.indices > 0
        shortfall = (1 - on_an_edge.sum(axis=1, keepdims=True)) / is_used.sum(axis=1, keepdims=True)
        self.nodes = (on_an_edge + is_used * shortfall)[:, 1:]  # in reference coordinates
        self._multinomials = factorial(degree) / factorial(self.indices).prod(axis=1)
        self._coefficients = np.linalg.inv(self._multinomials * self._monomials(self.nodes, self.indices))
        self.weights = self._coefficients.mean(
            axis=0
        )  # in a mean over the cell: every Bernstein polynomial has one mean

    def values(self, reference: Array) -> Array:
        """Of each function, on a last axis in the place of the coordinates."""
        return np.asarray(self._multinomials * self._monomials(reference, self.indices) @ self._coefficients)

    def gradients(self, reference: Array) -> Array:
        """In the reference coordinates, on a further axis after that of the functions."""
        by_corner = [
            self._multinomials * powers * self._monomials(reference, (self.indices - unit).clip(0)) @ self._coefficients
            for powers, unit in zip(self.indices.T, np.eye(self.dimension + 1, dtype=int), strict=True)
        ]
        return np.stack([each - by_corner[0] for each in by_corner[1:]], axis=-1)

    def _monomials(self, reference: Array, exponents: Array) -> Array:
        powers = barycentric(reference)[..., None] ** np.arange(self.degree + 1)
        return np.asarray(np.prod([powers[..., corner, each] for corner, each in enumerate(exponents.T)], axis=0))

    @functools.cached_property
    def on_facets(self) -> Array:
        """The nodes of the facet opposite each corner, in the order that the element of the facet gives them."""
        return np.array([np.flatnonzero(each == 0) for each in self.indices.T])

    @functools.cached_property
    def subcells(self) -> Array:
        """Straight simplices between neighbouring nodes that fill the cell, by Freudenthal's triangulation."""
        partial_sums = self.indices[:, :0:-1].cumsum(axis=1)
        numbers = {tuple(row): number for number, row in enumerate(partial_sums.tolist())}
        orders = itertools.permutations(np.eye(self.dimension, dtype=int))
        paths = [np.cumsum([np.zeros(self.dimension, int), *order], axis=0) for order in orders]
        cells = [[numbers.get(tuple(each)) for each in start + path] for start in partial_sums for path in paths]
        return np.array([cell for cell in cells if None not in cell])


lagrange = functools.cache(Lagrange)
