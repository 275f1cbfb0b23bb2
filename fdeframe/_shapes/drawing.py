"""Draws a field or a mesh on given Matplotlib axes."""

import warnings

import numpy as np
from matplotlib import colormaps, tri
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.colors import Normalize, to_rgb

from .._support.arrays import Array
from .cell_maps import maps_of
from .simplices import find_rows, local_edges, local_facets
from .triangulation import Triangulation

_BANDS = 64  # of colour: their steps are then hard to see, and each costs a pass over the triangles
_UNIFORM = 1e-12  # of the values: a smaller range is rounding, and gets one colour
_UNIFORM_MARGIN = 0.1  # of a uniform value, on each side of it in the colour bar
_EDGE_POINTS = 9  # along a curved edge: a circle of 16 arcs then looks round
_TRUE_ASPECT = 20  # a shape that is longer than this many widths is stretched to fill the axes
_UNNAMED = "0.8"  # the grey of facets in no wall
_VIEW = np.array([0.48, -0.73, 0.49])  # towards the viewer of a solid: oblique to each axis, and of length about 1
_AMBIENT = 0.55  # the brightness of a facet that is seen edge on, against 1 for one that faces the viewer


def draw_field(
    ax: Axes,
    points: Array,
    triangles: Array,
    values: Array,
    cmap: str = "viridis",
    vmin: float | None = None,
    vmax: float | None = None,
) -> ScalarMappable:
    """Colour plane triangles by the values at their points. The result serves a colour bar.

    The values are linear in each triangle. For tetrahedra, draw a `section`.
    """
    low, high = values.min() if vmin is None else vmin, values.max() if vmax is None else vmax
    if high - low <= _UNIFORM * max(abs(low), abs(high)):
        margin = _UNIFORM_MARGIN * (abs(high) or 1)
        low, high = low - margin, high + margin
    # Filled contours, since Gouraud shading blends the colours of the corners, and not their values.
    shares, levels = (values - low) / (high - low), np.linspace(0, 1, _BANDS + 1)
    plane = tri.Triangulation(points[:, 0], points[:, 1], triangles)
    bands = ax.tricontourf(plane, shares, levels=levels, cmap=cmap, extend="both", antialiased=False)
    with warnings.catch_warnings(action="ignore"):  # Matplotlib 3.8 cannot, and keeps them as vectors
        bands.set_rasterized(True)
    _frame(ax, points)
    return ScalarMappable(Normalize(low, high), cmap)


def draw_mesh(ax: Axes, triangulation: Triangulation) -> list[tuple[str, Collection]]:
    """Draw the cells of a plane mesh, or the surface of a solid one. The result has the entries for a legend."""
    if triangulation.dimension == 3:
        return _draw_surface(ax, triangulation)
    maps, cells = maps_of(triangulation), np.arange(len(triangulation.cells))
    count = 2 if triangulation.bulges is None else _EDGE_POINTS
    corners = np.vstack([np.zeros(2), np.eye(2)])
    paths = [np.linspace(corners[start], corners[end], count) for start, end in local_facets(2)]
    sides = np.stack([maps.places(cells, path) for path in paths], axis=1)
    outlines = np.concatenate([sides[:, 2], sides[:, 0], sides[:, 1, ::-1]], axis=1)
    entries: list[tuple[str, Collection]] = []
    for index, (name, members) in enumerate(triangulation.regions.items()):
        fill = PolyCollection(list(outlines[members]), facecolors=[_colour("Pastel2", index)], linewidths=0)
        entries.append((name, ax.add_collection(fill)))
    edges = triangulation.cells[:, local_edges(2)[::-1]].reshape(-1, 2)  # in the order of the sides
    distinct = np.unique(find_rows(edges, edges))
    ax.add_collection(LineCollection(list(sides.reshape(-1, count, 2)[distinct]), colors="0.35", linewidths=0.4))
    outer = sides[triangulation.outer_sides]
    for index, (name, facets) in enumerate(triangulation.walls.items()):
        wall = list(outer[find_rows(triangulation.outer_facets, facets)])
        entries.append((name, ax.add_collection(LineCollection(wall, colors=[_colour("tab10", index)], linewidths=2))))
    _frame(ax, outer.reshape(-1, 2), margin=0.02)
    ax.set(xlabel="x", ylabel="y")
    return entries


def _draw_surface(ax: Axes, triangulation: Triangulation) -> list[tuple[str, Collection]]:
    """A parallel projection with z upwards. The facets are drawn flat, and the furthest first."""
    right = np.cross([0, 0, 1], _VIEW)
    screen = np.column_stack([right, np.cross(_VIEW, right)]) / np.linalg.norm(right)
    unit = (triangulation.points - triangulation.points.mean(axis=0)) / triangulation.extent
    corners = unit[triangulation.outer_facets]
    colours = np.tile(to_rgb(_UNNAMED), (len(corners), 1))
    entries: list[tuple[str, Collection]] = []
    for index, (name, facets) in enumerate(triangulation.walls.items()):
        colours[find_rows(triangulation.outer_facets, facets)] = _colour("tab10", index)
        entries.append((name, LineCollection([], colors=[_colour("tab10", index)], linewidths=6)))
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = np.abs(normals @ _VIEW) / np.linalg.norm(normals, axis=1)
    colours *= np.minimum(_AMBIENT + (1 - _AMBIENT) * facing, 1)[:, None]
    order = (corners.mean(axis=1) @ _VIEW).argsort()
    shapes = list(corners[order] @ screen)
    ax.add_collection(PolyCollection(shapes, facecolors=colours[order], edgecolors="0.2", linewidths=0.3))
    _frame(ax, unit @ screen, margin=0.02)
    ax.set_axis_off()
    return entries


def _colour(palette: str, index: int) -> tuple[float, float, float]:
    return to_rgb(colormaps[palette](index % colormaps[palette].N))


def _frame(ax: Axes, points: Array, margin: float = 0) -> None:
    """Fit the axes to the points, with a margin that is a share of each side."""
    if len(points):
        spans = np.ptp(points, axis=0)
        low, high = points.min(axis=0) - margin * spans, points.max(axis=0) + margin * spans
        aspect = "equal" if spans.max() <= _TRUE_ASPECT * spans.min() else "auto"
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=aspect)
