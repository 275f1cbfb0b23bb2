"""The nodes of one axis, and what can be computed from values on them."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from .._model.domain import area_at
from .._support.arrays import Array, Matrix, along, assemble, dense
from .._support.polynomials import Stencils, gauss
from .._support.reuse import reused

_MOST_KEPT, _MOST_KEPT_POINTS = 8, 500  # sets of stencils, for the places that every trial of a fit observes
_MOST_TABULATED = 10**5  # pairs of nodes, up to which the stencils of all the pieces are worked out at once


@attrs.frozen(eq=False, slots=False)
class Grid:
    nodes: Array
    cuts: Array  # interfaces and the edges of pieces: interpolation never reaches across one
    width: int  # nodes in an interpolation stencil
    curvature: int = 0
    volumes: Array | None = None  # the scheme's own quadrature
    open_ends: tuple[bool, bool] = (False, False)  # beyond which u keeps its last value for ever
    averaging: tuple[Array, Matrix] | None = None  # points, and the matrix that averages over the volume of each node

    @property
    def reach(self) -> tuple[float, float]:
        """The ends of the domain."""
        return (-np.inf if self.open_ends[0] else self.nodes[0], np.inf if self.open_ends[1] else self.nodes[-1])

    @functools.cached_property
    def slopes_at_ends(self) -> Array:
        """A row of weights on the nodes for each."""
        return dense(self._matrix(*self.stencils(self.nodes[[0, -1]], Stencils.slopes)))

    def stencils(self, points: Array, rule: Callable[..., Array] = Stencils.values) -> tuple[Array, Array]:
        """Node indices and weights that interpolate at each point, or differentiate. The last few are kept."""
        if len(points) > _MOST_KEPT_POINTS:
            return self._stencils(points, rule)
        if len(self._kept) > _MOST_KEPT:
            self._kept.clear()
        key = (rule, points.dtype, points.tobytes())
        return self._kept.get(key) or self._kept.setdefault(key, self._stencils(points, rule))

    @functools.cached_property
    def _kept(self) -> dict[tuple[object, ...], tuple[Array, Array]]:
        return {}

    @functools.cached_property
    def _segments(self) -> tuple[Array, Array]:
        """The first node between each two cuts, and the one after the last."""
        edges = np.concatenate([self.nodes[:1], self.cuts, self.nodes[-1:]])
        return self.nodes.searchsorted(edges[:-1]), self.nodes.searchsorted(edges[1:], "right")

    @functools.cached_property
    def _whole_segments(self) -> tuple[Array, Stencils] | None:
        """Their node indices and stencils, if each segment is one stencil, as a spectral piece is."""
        lows, highs = self._segments
        counts = (highs - lows).tolist()
        if min(counts) < 2 or max(counts) > self.width or len(counts) * max(counts) ** 2 > _MOST_TABULATED:
            return None
        return _tabulated(self.nodes, lows, highs)

    def _stencils(self, points: Array, rule: Callable[..., Array]) -> tuple[Array, Array]:
        segments = self.cuts.searchsorted(points, "right")
        if whole := self._whole_segments:
            return whole[0][segments], rule(whole[1].rows(segments), points)
        lows, highs = self._segments
        widest = max(2, min(self.width, int((highs - lows).max())))
        indices, weights = np.zeros((len(points), widest), dtype=int), np.zeros((len(points), widest))
        is_thin = (highs - lows < 2)[segments]  # a layer thinner than a cell
        low, high = np.where(is_thin, 0, lows[segments]), np.where(is_thin, len(self.nodes), highs[segments])
        widths = np.where(is_thin, 2, np.minimum(self.width, high - low))
        for width in np.unique(widths).tolist():
            here = widths == width
            first = (self.nodes.searchsorted(points[here]) - width // 2).clip(low[here], high[here] - width)
            indices[here, :width] = first[:, None] + np.arange(width)
            weights[here, :width] = rule(Stencils.of(self.nodes, first, width), points[here])
        return indices, weights

    def interpolation(self, points: Array) -> Matrix:
        return self._matrix(*self.stencils(points))

    @functools.cached_property
    def differentiation(self) -> Matrix:
        return self._matrix(*self.stencils(self.nodes, Stencils.slopes))

    def _matrix(self, indices: Array, weights: Array) -> Matrix:
        rows = np.arange(len(indices)).repeat(indices.shape[1])
        return assemble(rows, indices.ravel(), weights.ravel(), (len(indices), len(self.nodes)))

    def quadrature(self) -> Array:
        """Weights for the integral over the length, the disc or the ball."""
        return self._quadrature.copy()

    @functools.cached_property
    def _quadrature(self) -> Array:
        angle = area_at(1, self.curvature)
        if self.volumes is not None:
            return angle * self.volumes
        edges, total = np.union1d(self.nodes, self.cuts), np.zeros(len(self.nodes))
        for start, stop in itertools.pairwise([*range(0, len(edges) - 1, 2048), len(edges) - 1]):
            points, weights = gauss(edges[start : stop + 1], 8)
            indices, values = self._stencils(points, Stencils.values)
            total += np.bincount(
                indices.ravel(), ((weights * points**self.curvature)[:, None] * values).ravel(), len(total)
            )
        return angle * total


@reused(_MOST_KEPT, key=lambda *arrays: tuple(each.tobytes() for each in arrays))
def _tabulated(nodes: Array, lows: Array, highs: Array) -> tuple[Array, Stencils]:
    indices = lows[:, None] + np.arange((highs - lows).max())
    indices *= (is_real := indices < highs[:, None])
    return indices, Stencils.padded(nodes[indices], is_real, (nodes[highs - 1] - nodes[lows])[:, None])


def coordinates(axes: Iterable[str], grids: Iterable[Grid]) -> dict[str, Array]:
    """The nodes of each axis, shaped to broadcast against each other."""
    nodes = dict(zip(axes, (grid.nodes for grid in grids), strict=True))
    if len(nodes) == 1:
        return nodes
    return {axis: nodes[axis].reshape([-1 if each == axis else 1 for each in nodes]) for axis in nodes}


def averaging_over(nodes: Array, panels: Array, curvature: int) -> tuple[Array, Matrix]:
    """For data that are smooth on each of the panels. A node's volume reaches to the middles of its cells."""
    faces = (nodes[:-1] + nodes[1:]) / 2
    points, weights = gauss(np.union1d(np.append(nodes[[0, -1]], faces), panels), 2)
    owners, weights = faces.searchsorted(points), weights * points**curvature
    shares = weights / np.bincount(owners, weights)[owners]
    return points, assemble(owners, np.arange(len(points)), shares, (len(nodes), len(points)))


def on_volumes(field: Callable[..., Array], axes: Sequence[str], grids: Sequence[Grid], **others: Array) -> Array:
    """A datum at the nodes, or its averages along the axes whose grids take those."""
    averaged = [grid.averaging for grid in grids]
    if not any(averaged):
        return field(**coordinates(axes, grids), **others)
    sampled = [attrs.evolve(grid, nodes=grid.averaging[0]) if grid.averaging else grid for grid in grids]
    values = field(**coordinates(axes, sampled), **others)
    for index, averaging in enumerate(averaged, values.ndim - len(grids)):
        values = along(averaging[1], values, index) if averaging else values
    return values


def regridded(u: Array, sources: Iterable[Grid], targets: Iterable[Grid]) -> Array:
    """Values with an axis for time and one for each of the grids, interpolated to the nodes of other grids."""
    for index, (source, target) in enumerate(zip(sources, targets, strict=True), 1):
        u = along(source.interpolation(target.nodes), u, index)
    return u
