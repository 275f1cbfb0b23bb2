"""Refuses meshes on which finite elements would fail or be wrong: too large, flat, overlapping or folded."""

import numpy as np

from .._support.arrays import Array
from .._support.errors import InputError, warn
from .cell_maps import maps_of
from .locator import locator_of
from .simplices import facets_of, row_labels
from .triangulation import COORDINATE_ROUNDING, MOST_CELLS, Triangulation

_TOUCHING = 3e-6  # of the extent: a gap that is no wider is none. It must exceed the slack of the locator.
_FINEST = 1e-4  # of the extent: the smallest cell at which that is tested
_FLAT = 1e-10  # a cell's least height over its length: below this its stiffness swamps its neighbours' in rounding


def check_size(cells: float, source: str, remedy: str = "Use a coarser mesh.") -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{source} has {cells:,.0f} cells, and the limit is {MOST_CELLS:,}. {remedy}")


def check_cells(triangulation: Triangulation, source: str) -> None:
    """Raise an error that begins with `source`, counts the bad cells and says where the first one is."""
    corners = triangulation.points[triangulation.cells]
    sides = (corners[:, 1:] - corners[:, :1]) / (triangulation.extent or 1)
    volumes = np.linalg.det(sides)

    def refuse(cells: Array, fault: str, remedy: str) -> None:
        if len(cells):
            place = _place(corners[cells[0]].mean(axis=0))
            raise InputError(f"{source} has {fault}: {len(cells)} of {len(corners)}, the first at {place}. {remedy}")

    lengths = np.linalg.norm(sides, axis=-1).max(axis=1)
    rounding = COORDINATE_ROUNDING * np.abs(corners).max(axis=(1, 2)) / (triangulation.extent or 1)
    flat = np.abs(volumes) <= (_FLAT * lengths + rounding) * _largest_facets(sides)
    refuse(np.flatnonzero(flat), "flat cells", "Merge nodes that coincide, or mesh the shape again.")
    refuse(_overlapping(triangulation.cells, volumes), "cells that overlap", "Mesh the shape again.")
    if triangulation.bulges is not None:
        remedy = "Use smaller cells at the curved walls, or let the mesher optimise its second-order cells."
        refuse(maps_of(triangulation).folded(), "curved cells that fold over", remedy)


def warn_of_cracks(triangulation: Triangulation, source: str) -> None:
    """Warn where a cell lies just beyond an outer facet. That may be a slit, but is more often a fault of the mesh."""
    (cells, corners), maps, dimension = triangulation.outer_sides, maps_of(triangulation), triangulation.dimension
    middles = (1 - np.eye(dimension + 1)[corners, None, 1:]) / dimension
    centres, normals = maps.places(cells, middles)[:, 0], maps.normals(cells, corners, middles)[0][:, 0]
    beyond = locator_of(triangulation).locate(centres + _TOUCHING * triangulation.extent * normals)[0]
    is_fine = triangulation.widths[cells] < _FINEST * triangulation.extent  # and may lie in a sharp notch
    if len(doubled := np.flatnonzero((beyond >= 0) & (beyond != cells) & ~is_fine)):
        warn(
            f"{source} has cells that touch but share no nodes or no whole facet, as at {_place(centres[doubled[0]])}. "
            "Their facets count as walls. To join the parts, merge their nodes: in Gmsh, with Coherence."
        )


def _place(point: Array) -> str:
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"


def _largest_facets(sides: Array) -> Array:
    """The size of the largest facet at each cell's first corner, in the measure that makes det / size a height."""
    spans = sides if sides.shape[1] == 2 else np.cross(sides, np.roll(sides, 1, axis=1))
    return np.asarray(np.linalg.norm(spans, axis=-1).max(axis=1))


def _overlapping(cells: Array, volumes: Array) -> Array:
    """The cells that lie on the same side of a facet as another. The side is the sign of (-1)^k volume, for facet k."""
    positive = (volumes[:, None] * (-1) ** np.arange(cells.shape[1]) > 0).ravel()
    sides = 2 * row_labels(facets_of(cells)) + positive
    return np.unique(np.flatnonzero(np.bincount(sides)[sides] > 1) // cells.shape[1])
