"""A conforming mesh of triangles or tetrahedra, with its named walls and regions."""

import functools
import weakref
from collections.abc import Callable, Mapping
from typing import TypeVar

import attrs
import numpy as np

from .._support.arrays import EPSILON, Array
from .simplices import facets_of, row_labels

_Result = TypeVar("_Result")

MOST_CELLS = 1_000_000  # quadratic elements then have 2 million unknowns, about the most that a direct solver can take
COORDINATE_ROUNDING = 8 * EPSILON  # relative to a coordinate: what 16 printed digits and a few sums lose


@attrs.frozen(eq=False, slots=False)
class Triangulation:
    """Cells that meet in whole facets. A facet is an edge of a triangle, or a face of a tetrahedron.

    Attributes
    ----------
    points
        The vertices, of shape (n, dimension). Each belongs to a cell.
    cells
        The vertices of each cell in ascending order, of shape (m, dimension + 1). So a cell has either orientation.
    walls
        For each name, outer facets as rows of ascending vertices. Walls may overlap, and may leave facets out.
    regions
        For each name, ascending indices of cells. Regions may overlap, and may leave cells out.
    bulges
        The middle of each edge less the middle of its chord, of shape (m, edges, dimension), in the order of
        `local_edges`. None if all edges are straight.
    circular
        Whether an edge that bulges is an arc of a circle. Otherwise it is a parabola, as in a quadratic mesh.
    inner_groups
        The names of a file's groups of facets that lie wholly inside the shape, and so are no walls.
    claims
        The names of the walls that have conditions. Where those overlap, a facet belongs to the first.
    pieces
        If the mesh was cut along jumps of the data, a label for each cell that tells their sides apart.
    """

    points: Array
    cells: Array
    walls: Mapping[str, Array] = attrs.field(factory=dict)
    regions: Mapping[str, Array] = attrs.field(factory=dict)
    bulges: Array | None = None
    circular: bool = False
    inner_groups: tuple[str, ...] = ()
    claims: tuple[str, ...] = ()
    pieces: Array | None = None

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @functools.cached_property
    def extent(self) -> float:
        """The longest side of the box around the vertices."""
        return float(np.ptp(self.points, axis=0).max())

    @functools.cached_property
    def widths(self) -> Array:
        """The longest side of the box around each cell."""
        return np.asarray(np.ptp(self.points[self.cells], axis=1).max(axis=1))

    @functools.cached_property
    def outer_sides(self) -> tuple[Array, Array]:
        """For each outer facet, its cell and the corner of that cell which lies opposite."""
        labels = row_labels(facets_of(self.cells))
        return np.divmod(np.flatnonzero(np.bincount(labels)[labels] == 1), self.dimension + 1)

    @functools.cached_property
    def outer_facets(self) -> Array:
        """Every facet that has only one cell, named or not, as rows of ascending vertices."""
        cells, corners = self.outer_sides
        return np.asarray(facets_of(self.cells[cells])[np.arange(len(cells)) * (self.dimension + 1) + corners])

    @functools.cached_property
    def curved(self) -> Array:
        """For each cell, whether any of its edges is curved."""
        return np.zeros(len(self.cells), bool) if self.bulges is None else np.asarray(self.bulges.any(axis=(1, 2)))

    @functools.cached_property
    def materials(self) -> Array:
        """A label for each cell, from 0, which is the same for cells in the same regions and the same piece."""
        every = np.arange(len(self.cells))
        pieces = 0 * every if self.pieces is None else self.pieces
        return row_labels(np.column_stack([pieces, *(np.isin(every, cells) for cells in self.regions.values())]))


def once_for_each(function: Callable[[Triangulation], _Result]) -> Callable[[Triangulation], _Result]:
    """Keeps the result for as long as the triangulation lives. The result must not refer to it."""
    kept: weakref.WeakKeyDictionary[Triangulation, _Result] = weakref.WeakKeyDictionary()
    return lambda mesh: kept[mesh] if mesh in kept else kept.setdefault(mesh, function(mesh))
