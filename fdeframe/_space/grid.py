"""The nodes of one axis, and what can be computed from values on them."""

import itertools
from collections.abc import Iterable

import attrs
import numpy as np
import scipy.sparse

from .._support.arrays import Array, Matrix, along, assemble
from .._support.polynomials import gauss, lagrange, nearest_stencil


@attrs.frozen(eq=False)
class Grid:
    nodes: Array
    cuts: Array  # interfaces and the edges of pieces: interpolation never reaches across one
    width: int  # nodes in an interpolation stencil
    curvature: int = 0
    volumes: Array | None = None  # the scheme's own quadrature

    def stencils(self, points: Array) -> tuple[Array, Array]:
        """Node indices and weights that interpolate at each point."""
        edges = np.concatenate([self.nodes[:1], self.cuts, self.nodes[-1:]])
        lows, highs = np.searchsorted(self.nodes, edges[:-1]), np.searchsorted(self.nodes, edges[1:], "right")
        widest = max(2, min(self.width, int((highs - lows).max())))
        indices, weights = np.zeros((len(points), widest), dtype=int), np.zeros((len(points), widest))
        segments = np.searchsorted(self.cuts, points, "right")
        for segment in np.unique(segments):
            here, low, high = segments == segment, lows[segment], highs[segment]
            width = min(self.width, high - low)
            if width < 2:  # a layer thinner than a cell
                low, high, width = 0, len(self.nodes), 2
            first = low + nearest_stencil(self.nodes[low:high], points[here], width)
            indices[here, :width] = first[:, None] + np.arange(width)
            weights[here, :width] = lagrange(self.nodes, points[here], first, width)
        return indices, weights

    def interpolation(self, points: Array) -> Matrix:
        indices, weights = self.stencils(points)
        rows = np.repeat(np.arange(len(points)), indices.shape[1])
        return assemble(rows, indices.ravel(), weights.ravel(), (len(points), len(self.nodes)))

    def quadrature(self) -> Array:
        """Weights for the integral over the length, the disc or the ball."""
        angle = (1, 2 * np.pi, 4 * np.pi)[self.curvature]
        if self.volumes is not None:
            return angle * self.volumes
        edges, total = np.union1d(self.nodes, self.cuts), np.zeros(len(self.nodes))
        for start, stop in itertools.pairwise([*range(0, len(edges) - 1, 2048), len(edges) - 1]):
            points, weights = gauss(edges[start : stop + 1], 8)
            total += (weights * points**self.curvature) @ scipy.sparse.csr_array(self.interpolation(points))
        return angle * total


def regridded(u: Array, sources: Iterable[Grid], targets: Iterable[Grid]) -> Array:
    """Values with an axis for time and one for each of the grids, interpolated to the nodes of other grids."""
    for index, (source, target) in enumerate(zip(sources, targets, strict=True), 1):
        u = along(source.interpolation(target.nodes), u, index)
    return u
