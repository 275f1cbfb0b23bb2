"""Local refinement by longest-edge bisection (Rivara, Int. J. Numer. Methods Eng. 20, 1984).

scikit-fem's own refinement does not say where a new cell lies in its parent, which the walls, the regions and the
curved edges all need.
"""

from typing import NamedTuple

import attrs
import numpy as np

from .._support.arrays import Array
from .arcs import arc_offsets
from .simplices import facets_of, find_rows, local_edges, local_facets
from .triangulation import Triangulation

_KEY_BASE = 2**31  # an edge (a, b) has the key a * base + b, in 64 bits


class _Children(NamedTuple):
    """Cells that are cut from those of a coarser mesh, as if its edges were straight."""

    points: Array
    cells: Array
    parents: Array
    weights: Array  # by cell and corner, the barycentric coordinates in the parent: dyadic, and so exact


def refined(
    triangulation: Triangulation, marked: Array | None = None, bisections: Array | int | None = None
) -> Triangulation:
    """The mesh with the marked cells cut, and as many others as keep it conforming.

    `marked` holds indices or a mask; all cells by default. Each is bisected `bisections` times: by default once for
    each dimension, which about halves its width. Old vertices keep their numbers.
    """
    return refined_with_parents(triangulation, marked, bisections)[0]


def refined_with_parents(
    triangulation: Triangulation, marked: Array | None = None, bisections: Array | int | None = None
) -> tuple[Triangulation, Array]:
    """The mesh that `refined` gives, and for each of its cells the index of the cell that it was cut from."""
    owed = np.zeros(len(triangulation.cells), dtype=int)
    if marked is None or len(marked):
        owed[slice(None) if marked is None else marked] = triangulation.dimension if bisections is None else bisections
    return _with_children(triangulation, _bisected(triangulation, owed))


def split(triangulation: Triangulation, edges: Array, fractions: Array) -> tuple[Triangulation, Array]:
    """A plane mesh with a vertex at a fraction of each of these edges, from its lower end, and each cell's parent."""
    points, local = triangulation.points, local_edges(2)
    children = _uncut(triangulation)._replace(
        points=np.vstack([points, points[edges[:, 0]] + fractions[:, None] * np.diff(points[edges], axis=1)[:, 0]])
    )
    while True:
        numbers = find_rows(edges, (cells := children.cells)[:, local].reshape(-1, 2)).reshape(-1, 3)
        if not (due := np.asarray((numbers >= 0).any(axis=1))).any():
            return _with_children(triangulation, children)
        lengths = np.linalg.norm(np.diff(children.points[cells[due][:, local]], axis=2)[:, :, 0], axis=-1)
        chosen = (lengths * (numbers[due] >= 0)).argmax(axis=1)
        children = _cut(
            children, due, local[chosen], len(points) + numbers[due, chosen], fractions[numbers[due, chosen]]
        )


def _with_children(triangulation: Triangulation, children: _Children) -> tuple[Triangulation, Array]:
    points, bulges = _on_curves(triangulation, children)
    regions = {name: np.flatnonzero(np.isin(children.parents, cells)) for name, cells in triangulation.regions.items()}
    walls = _inherited_walls(triangulation, children)
    pieces = None if triangulation.pieces is None else triangulation.pieces[children.parents]
    finer = attrs.evolve(
        triangulation, points=points, cells=children.cells, walls=walls, regions=regions, bulges=bulges, pieces=pieces
    )
    return finer, children.parents


def _bisected(triangulation: Triangulation, owed: Array) -> _Children:
    """Bisect each cell that is owed a bisection or has a vertex in the middle of an edge, until none is left."""
    children, edges = _uncut(triangulation), local_edges(triangulation.dimension)
    cut_keys = np.zeros(0, dtype=np.int64)  # of the edges cut so far, in the order of their new vertices
    while True:
        points, cells = children.points, children.cells
        keys = cells[:, edges[:, 0]] * _KEY_BASE + cells[:, edges[:, 1]]
        due = (owed > 0) | np.isin(keys, cut_keys).any(axis=1)
        if not due.any():
            return children
        # Of equal edges argmax takes the one with the least key, so two cells cut the face between them alike.
        chords = points[cells[due][:, edges[:, 1]]] - points[cells[due][:, edges[:, 0]]]
        longest = (chords**2).sum(axis=-1).argmax(axis=1)
        chosen = keys[due, longest]
        fresh = np.setdiff1d(chosen, cut_keys)
        points = np.concatenate([points, (points[fresh // _KEY_BASE] + points[fresh % _KEY_BASE]) / 2])
        cut_keys = np.concatenate([cut_keys, fresh])
        order = cut_keys.argsort()
        middles = len(triangulation.points) + order[np.searchsorted(cut_keys, chosen, sorter=order)]
        children = _cut(children._replace(points=points), due, edges[longest], middles, np.full(len(middles), 0.5))
        owed = np.concatenate([owed[~due], owed[due] - 1, owed[due] - 1])


def _uncut(triangulation: Triangulation) -> _Children:
    cells = triangulation.cells.astype(np.int64)
    weights = np.tile(np.eye(cells.shape[1]), (len(cells), 1, 1))
    return _Children(triangulation.points, cells, np.arange(len(cells)), weights)


def _cut(children: _Children, due: Array, ends: Array, vertices: Array, fractions: Array) -> _Children:
    """Each cell that is `due` gives way to two, which meet at a vertex between two of its corners, the `ends`."""
    rows, parts = np.arange(len(ends)), [(children.cells[~due], children.weights[~due])]
    start, stop = children.weights[due][rows, ends.T]
    for corners in ends.T:
        cells, weights = children.cells[due], children.weights[due]
        cells[rows, corners], weights[rows, corners] = vertices, start + fractions[:, None] * (stop - start)
        order = cells.argsort(axis=1)
        parts.append((cells[rows[:, None], order], weights[rows[:, None], order]))
    cells, weights = map(np.concatenate, zip(*parts, strict=True))
    parents = np.concatenate([children.parents[~due], children.parents[due], children.parents[due]])
    return _Children(children.points, cells, parents, weights)


def _inherited_walls(coarse: Triangulation, children: _Children) -> dict[str, Array]:
    """A child's facet lies in its parent's facet k if the weight of corner k is 0 at all of its vertices."""
    facets = local_facets(coarse.dimension)
    outer_index = np.full(coarse.cells.shape, -1)
    outer_index[coarse.outer_sides] = np.arange(len(coarse.outer_facets))
    within = (children.weights == 0)[:, facets].all(axis=2) & (outer_index[children.parents] >= 0)[:, None]
    child, facet, parent_facet = np.nonzero(within)
    pieces = facets_of(children.cells[child])[np.arange(len(child)) * len(facets) + facet]
    origins = outer_index[children.parents[child], parent_facet]
    return {name: pieces[np.isin(origins, find_rows(coarse.outer_facets, old))] for name, old in coarse.walls.items()}


def _on_curves(coarse: Triangulation, children: _Children) -> tuple[Array, Array | None]:
    """The vertices and the bulges of the children, when each follows its parent's curved map."""
    if coarse.bulges is None:
        return children.points, None
    edges = local_edges(coarse.dimension)
    curved = coarse.curved[children.parents]
    parents, weights = children.parents[curved], children.weights[curved]
    middles = weights[:, edges].mean(axis=2)
    moves = _displacements(coarse, coarse.bulges, parents, weights)
    points = children.points.copy()
    points[children.cells[curved]] = children.points[children.cells[curved]] + moves
    bulging = _displacements(coarse, coarse.bulges, parents, middles) - moves[:, edges].mean(axis=2)
    if coarse.circular:  # only the pieces of an arc are arcs: new inner edges stay straight
        along_parent_edge = middles[:, :, edges].sum(axis=-1) == 1
        is_arc = np.asarray(coarse.bulges[parents].any(axis=-1))
        bulging *= (along_parent_edge & is_arc[:, None]).any(axis=-1, keepdims=True)
    bulges = np.zeros((len(children.cells), *coarse.bulges.shape[1:]))
    bulges[curved] = bulging
    return points, bulges


def _displacements(coarse: Triangulation, all_bulges: Array, cells: Array, weights: Array) -> Array:
    """The curved cell less the straight one, at barycentric coordinates by cell and point. Arcs are exact."""
    first, second = local_edges(coarse.dimension).T
    blends = 4 * weights[..., first] * weights[..., second]
    if not coarse.circular:
        return np.asarray(blends @ all_bulges[cells])
    corners = coarse.points[coarse.cells[cells]]
    s = np.where(blends > 0, weights[..., second] - weights[..., first], 0)[..., None]
    offsets = arc_offsets((corners[:, second] - corners[:, first])[:, None], all_bulges[cells, None], s)
    return np.asarray((blends[..., None] * offsets / (1 - s**2)).sum(axis=2))
