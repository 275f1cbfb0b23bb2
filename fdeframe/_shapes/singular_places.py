"""The places of a mesh at which the gradient of u may be singular.

Those are corners, the places where one wall condition gives way to another, and the ends of interfaces. In a solid they
are edges, and those that point outwards are too weakly singular to count.
See Grisvard, Elliptic Problems in Nonsmooth Domains, chapter 4.
"""

import numpy as np

from .._support.arrays import Array
from .cell_maps import maps_of
from .simplices import facets_of, local_facets, row_labels
from .triangulation import Triangulation

_KINK = 0.01  # radians: a slighter corner has a singularity too weak to show


def singular_ridges(triangulation: Triangulation, conditions: Array) -> Array:
    """Rows of vertices: one for a corner, and two for an edge of a solid.

    `conditions` labels the outer facets, with numbers from 0.
    """
    cells, corners, kinds = _surfaces(triangulation, conditions)
    dimension = triangulation.dimension
    local = local_facets(dimension)[corners][:, local_facets(dimension - 1)]  # the corners of each ridge of each facet
    ridges = triangulation.cells[cells[:, None, None], local].reshape(-1, dimension - 1)
    middles = np.eye(dimension + 1)[local].mean(axis=2)[..., 1:]
    normals = maps_of(triangulation).normals(cells, corners, middles)[0].reshape(-1, dimension)
    centres = triangulation.points[triangulation.cells[cells[:, None], local_facets(dimension)[corners]]].mean(axis=1)

    labels, kinds = row_labels(ridges), kinds.repeat(dimension)
    order, counts = labels.argsort(), np.bincount(labels)
    one = order[counts.cumsum() - counts]
    other = order[counts.cumsum() - 1]
    is_kinked = np.linalg.norm(normals[one] - normals[other], axis=1) > _KINK
    is_reentrant = (normals[one] * (centres[other // dimension] - centres[one // dimension])).sum(axis=1) > 0
    is_singular = (
        (counts != 2)
        | (kinds[one] != kinds[other])
        | (is_kinked & (is_reentrant | (kinds[one] < 0) | (dimension == 2)))
    )
    return np.asarray(ridges[one[is_singular]])


def _surfaces(triangulation: Triangulation, conditions: Array) -> tuple[Array, Array, Array]:
    """The outer facets and those between materials, each as a cell and its opposite corner. The latter have kind -1."""
    labels, own = (
        row_labels(facets_of(triangulation.cells)),
        triangulation.materials.repeat(triangulation.dimension + 1),
    )
    highest = np.zeros(labels.max() + 1, dtype=own.dtype)
    np.maximum.at(highest, labels, own)
    inner = np.divmod(np.flatnonzero(own < highest[labels]), triangulation.dimension + 1)
    cells, corners = (np.concatenate(pair) for pair in zip(triangulation.outer_sides, inner, strict=True))
    return cells, corners, np.concatenate([conditions, np.full(len(inner[0]), -1)])
