"""Cuts a plane mesh so that its edges follow a curve across which data jump.

Vertices near the curve move onto it, the edges that still cross it are split, and the new edges along it are bent. See
Borgers, "A triangulation algorithm for fast elliptic solvers based on domain imbedding", SIAM J. Numer. Anal. 27,
1990.
"""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from .._support.arrays import Array
from .cell_maps import maps_of
from .refinement import refined, split
from .simplices import facets_of, lattice, local_edges, row_labels
from .triangulation import Triangulation

Step: TypeAlias = Callable[
    [Array], Array
]  # points, on the last axis -> a value that jumps at the curve, and only there

_AT_A_VERTEX = 2.0**-20  # of an edge: a crossing nearer to its end is at that vertex
_AT_A_CORNER = 1e-5  # of the extent: a wall that ends nearer to a vertex ends there, as x < 1e-6 is meant to
_WALL_SAMPLES, _LEAST_SAMPLES = 8000, 33  # points on all the outer edges together, and on each
_SHORTEST = 1e-4  # of the extent: an edge that is not refined for crossing twice
_HALVINGS = 44  # of an edge, in the search for a crossing. The sums of such fractions are still exact.
_SNAPPING = 0.3  # of an edge: a vertex this near to a crossing moves there, so that no sliver is cut off
_LEAST_AREA = 0.2  # of a cell, that such moves must leave
_LARGEST_BULGE = 0.1  # of its chord: an arc of 45 degrees
_AT_A_KINK = 30  # times the precision: a cell that small may hold a corner of the curve
_ROUNDS, _MOST_CELLS = 20, 20_000  # of refinement where a cut fails, after which the curve is too fine to follow
_INSIDE = 0.999 * lattice(2, 6) + 0.001 / 3  # reference points at which a cell must lie on one side


def with_walls_cut(mesh: Triangulation, step: Step) -> Triangulation:
    """With a vertex wherever the curve meets a wall. A solid mesh is left as it is."""
    while mesh.dimension == 2:
        cells, corners = mesh.outer_sides
        if (is_crowded := _crosses_twice(mesh, cells, 2 - corners, step)).any():
            mesh = refined(mesh, cells[is_crowded])
            continue
        crossed, fractions = _crossings(mesh, cells, 2 - corners, step)
        lengths = np.linalg.norm(np.diff(mesh.points[mesh.outer_facets[crossed]], axis=1)[:, 0], axis=1)
        is_clear = (ways := np.minimum(fractions, 1 - fractions)) * lengths > _AT_A_CORNER * mesh.extent
        if not (is_thin := is_clear & (ways < _SNAPPING / 2)).any():
            return split(mesh, mesh.outer_facets[crossed[is_clear]], fractions[is_clear])[0] if is_clear.any() else mesh
        mesh = refined(mesh, cells[crossed[is_thin]])
    return mesh


def cut_along(mesh: Triangulation, step: Step, precision: float) -> Triangulation:
    """With edges within `precision` of the curve, and new `pieces`. If that fails, or in a solid, nothing changes."""
    finer = mesh
    for _ in range(_ROUNDS if mesh.dimension == 2 and _is_mixed(mesh, step).any() else 0):
        cut, parents, is_bad = _cut(finer, step, precision)
        if not is_bad.any():
            return attrs.evolve(cut, pieces=row_labels(np.column_stack([cut.materials, _at_centres(cut, step)])))
        if len((finer := refined(finer, np.unique(parents[is_bad]))).cells) > len(mesh.cells) + _MOST_CELLS:
            break
    return mesh


def _cut(mesh: Triangulation, step: Step, precision: float) -> tuple[Triangulation, Array, Array]:
    """The mesh, the parent of each of its cells, and a mask of those that do not follow the curve."""
    mesh, moved = _snapped(mesh, step)
    edges, cells, sides = _edges(mesh)
    is_free = ~np.isin(edges, moved).all(axis=1)
    crossed, fractions = _crossings(mesh, cells[is_free], sides[is_free], step)
    cut, parents = split(mesh, edges[is_free][crossed], fractions)
    cut, is_off = _bent(cut, step, precision)
    is_bad = (is_off | _is_mixed(cut, step)) & (cut.widths > _AT_A_KINK * precision)
    is_bad[maps_of(cut).folded()] = True
    return cut, parents, is_bad


def _edges(mesh: Triangulation) -> tuple[Array, Array, Array]:
    """Each edge once: its vertices, one of its cells, and its number in that cell."""
    every = mesh.cells[:, local_edges(2)].reshape(-1, 2)
    first = np.unique(row_labels(every), return_index=True)[1]
    return every[first], *np.divmod(first, 3)


def _along(mesh: Triangulation, cells: Array, sides: Array, fractions: Array | float) -> Array:
    """The point at a fraction of one edge of each cell, from its lower vertex."""
    start, stop = np.moveaxis(np.eye(3)[local_edges(2)[sides], 1:], 1, 0)
    return maps_of(mesh).places(cells, (start + np.reshape(fractions, (-1, 1)) * (stop - start))[:, None])[:, 0]


def _crossings(mesh: Triangulation, cells: Array, sides: Array, step: Step) -> tuple[Array, Array]:
    """The numbers of those of the edges whose ends lie on different sides, and the fraction at which each crosses."""
    ends = _AT_A_VERTEX, 1 - _AT_A_VERTEX
    crossed = np.flatnonzero(np.not_equal(*(step(_along(mesh, cells, sides, end)) for end in ends)))
    fractions = _bisection(lambda at: step(_along(mesh, cells[crossed], sides[crossed], at)), *ends, len(crossed))
    is_clear = (fractions > 2 * _AT_A_VERTEX) & (fractions < 1 - 2 * _AT_A_VERTEX)
    return crossed[is_clear], np.round(fractions[is_clear] * 2.0**_HALVINGS) / 2.0**_HALVINGS


def _crosses_twice(mesh: Triangulation, cells: Array, sides: Array, step: Step) -> Array:
    """Whether each of the edges does, as far as many points along it show."""
    count = max(_WALL_SAMPLES // len(cells), _LEAST_SAMPLES)
    fractions = np.tile(np.linspace(_AT_A_VERTEX, 1 - _AT_A_VERTEX, count), len(cells))
    values = step(_along(mesh, cells.repeat(count), sides.repeat(count), fractions)).reshape(len(cells), count)
    changes = (values[:, 1:] != values[:, :-1]).sum(axis=1)
    is_along = changes > count // 4  # rounding, where the curve runs along the edge
    return np.asarray((changes > 1) & ~is_along & (mesh.widths[cells] > _SHORTEST * mesh.extent))


def _bisection(values: Callable[[Array], Array], start: float, stop: float, count: int) -> Array:
    """For each of so many step functions, where it first differs from its value at the start."""
    low, high = np.full(count, start), np.full(count, stop)
    first = values(low)
    for _ in range(_HALVINGS if count else 0):
        is_before = values(middle := (low + high) / 2) == first
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return np.asarray((low + high) / 2)


def _snapped(mesh: Triangulation, step: Step) -> tuple[Triangulation, Array]:
    """The mesh with some inner vertices moved onto the curve, and their numbers."""
    edges, cells, sides = _edges(mesh)
    crossed, fractions = _crossings(mesh, cells, sides, step)
    ways, movers = np.minimum(fractions, 1 - fractions), edges[crossed, (fractions > 0.5).astype(int)]
    labels = row_labels(np.column_stack([facets := facets_of(mesh.cells), mesh.materials.repeat(3)]))
    pinned = np.append(facets[np.bincount(labels)[labels] == 1], mesh.cells[mesh.curved])
    order = ways.argsort()
    order = order[(ways[order] < _SNAPPING) & ~np.isin(movers[order], pinned)]
    moved, nearest = np.unique(movers[order], return_index=True)
    targets = _along(mesh, cells[crossed], sides[crossed], fractions)[order[nearest]]
    while True:
        points = mesh.points.copy()
        points[moved] = targets
        is_squeezed = _areas(points, mesh.cells) / _areas(mesh.points, mesh.cells) < _LEAST_AREA
        if not (stays := np.isin(moved, mesh.cells[is_squeezed])).any():
            return attrs.evolve(mesh, points=points), moved
        moved, targets = moved[~stays], targets[~stays]


def _areas(points: Array, cells: Array) -> Array:
    return np.asarray(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))


def _bent(mesh: Triangulation, step: Step, precision: float) -> tuple[Triangulation, Array]:
    """With a bulge on each inner edge between the two sides, and a mask of the cells in which that misses the curve."""
    every = mesh.cells[:, local_edges(2)].reshape(-1, 2)
    labels, sides = row_labels(every), _at_centres(mesh, step)
    order = labels.argsort(kind="stable")
    pairs = np.column_stack([order[:-1], order[1:]])[np.diff(labels[order]) == 0]
    pairs = pairs[sides[pairs[:, 0] // 3] != sides[pairs[:, 1] // 3]]
    ends = mesh.points[every[pairs[:, 0]]]
    middles, across = ends.mean(axis=1), (ends[:, 1] - ends[:, 0])[:, ::-1] * [1, -1]
    offsets = _bisection(lambda at: step(middles + at[:, None] * across), -_LARGEST_BULGE, _LARGEST_BULGE, len(pairs))
    lengths = np.linalg.norm(across, axis=1, keepdims=True)
    offsets = np.where(np.abs(offsets[:, None]) * lengths > precision / 2, offsets[:, None], 0)
    if offsets.any():
        bulges = np.zeros((len(every), 2)) if mesh.bulges is None else mesh.bulges.reshape(-1, 2).copy()
        bulges[pairs] = (offsets * across)[:, None]
        mesh = attrs.evolve(mesh, bulges=bulges.reshape(-1, 3, 2), circular=mesh.circular or mesh.bulges is None)
    is_off = np.zeros(len(mesh.cells), bool)
    for fraction in (0.03, 0.3, 0.7, 0.97):
        points, margin = _along(mesh, pairs[:, 0] // 3, pairs[:, 0] % 3, fraction), precision * across / lengths
        is_off[pairs[step(points - margin) == step(points + margin)] // 3] = True
    return mesh, is_off


def _at_centres(mesh: Triangulation, step: Step) -> Array:
    return step(maps_of(mesh).places(np.arange(len(mesh.cells)), np.full((1, 2), 1 / 3))[:, 0])


def _is_mixed(mesh: Triangulation, step: Step) -> Array:
    """Whether each cell has points on both sides."""
    values = step(maps_of(mesh).places(np.arange(len(mesh.cells)), _INSIDE))
    return np.asarray((values != values[:, :1]).any(axis=1))
