"""Refines the mesh of an axis."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from .._model.features.corners import Corner
from .._registry.scheme import Scheme
from .._space.grid import Grid
from .._space.mesh import Mesh, nodes_of
from .._support.arrays import ROUNDING, Array
from .._support.reuse import Same, reused
from .plan import Meshes, Plan

SPECTRAL_RATIO = 1.5  # cells go 12, 18, 27 a piece, and then pieces are split
FEWEST_CELLS, MOST_CELLS = 12, 27
_THINNEST = 5e-13  # of its place: a thinner piece would have nodes that round to the same number, if it were split
_SHARE_MARGIN = 3  # a piece is split if it loses more than its axis's share of the tolerance over this
_CROWDED = 2  # times the loss elsewhere in a piece: one near its end comes from a layer or a corner there
_GRADING = 4  # of the pieces that lead up to such a place
_GRIDS_KEPT = 6  # those of an attempt on three axes, each with its coarser one
_SLIVER = 1 / 3  # of the radius of a refinement: an edge that near serves in place of a new one
_FEWEST_HALVES = 4  # cells that a piece of finite volumes keeps in the run that checks it

_CORNER_POLLUTION = 1e-3  # of a jump: the error that a piece as long as the reach leaves there. It goes like length^3.
_LONGEST_CORNER_PIECE = 0.9  # of the reach
_CORNER_GRADING = 5.0  # of the pieces that lead up to it
_GRADED = 0.1  # of the reach: a piece this short has cost as much as a corner is worth


def refined(mesh: Mesh, scheme: Scheme, marked: Array | None = None) -> Mesh:
    """Finer in at least the marked pieces, or in all. Only a spectral scheme is refined locally."""
    if not scheme.is_spectral:
        return mesh.scaled(2)
    return raised_or_split(mesh, np.ones(len(mesh.cells), dtype=bool) if marked is None else marked, 1 / 2)


def raised_or_split(mesh: Mesh, marked: Array, cuts: Array | float) -> Mesh:
    """Each marked piece gets more cells, or if it has the most, a cut at this fraction of its length."""
    cells, edges = np.array(mesh.cells), np.array(mesh.edges)
    is_full = cells >= MOST_CELLS
    raised = np.where(marked & ~is_full, np.round(SPECTRAL_RATIO * cells).astype(int), cells)
    points = edges[:-1] + cuts * np.diff(edges)
    is_cut = marked & is_full & (np.diff(edges) > _THINNEST * np.abs(points))
    return attrs.evolve(mesh, cells=tuple(raised.tolist())).split(points[is_cut])


def refined_at(mesh: Mesh, scheme: Scheme, indicators: Array, share: float, may_cut_twice: bool = False) -> Mesh:
    """A spectral mesh, finer in the pieces whose nodes have the largest `indicators`, and towards an end that has them.

    Where one refinement would not do, it makes two: by adding cells, or by cutting too if it `may_cut_twice`.
    """
    nodes, edges = grid_of(mesh, scheme).nodes, np.array(mesh.edges)
    pieces, lengths = piece_of(mesh, nodes), np.diff(edges)
    within = (nodes - edges[pieces]) / lengths[pieces]
    by_zone = np.zeros((3, len(lengths)))  # near the start of each piece, in its middle, and near its end
    np.maximum.at(by_zone, (np.digitize(within, [1 / _GRADING, 1 - 1 / _GRADING]), pieces), indicators)
    largest = by_zone.max(axis=0)
    passes_its_share = _SHARE_MARGIN * largest >= min(share, indicators.max())
    is_at_start, is_at_end = (by_zone[zone] > _CROWDED * np.delete(by_zone, zone, 0).max(axis=0) for zone in (0, 2))
    cuts = np.select([is_at_start, is_at_end], [1 / _GRADING, 1 - 1 / _GRADING], 1 / 2)
    marked, is_full = passes_its_share, np.array(mesh.cells) >= MOST_CELLS
    # The loss falls like a power of the cells. Halving a piece about squares it.
    is_far = marked & (largest ** np.where(is_full, 2, SPECTRAL_RATIO) > share)
    finer = raised_or_split(mesh, marked, cuts)
    if not may_cut_twice:
        is_far &= np.array(mesh.cells) <= FEWEST_CELLS
    parents = piece_of(mesh, middles := (np.array(finer.edges[:-1]) + finer.edges[1:]) / 2)
    beyond_the_cut = (middles - edges[parents]) / lengths[parents] > cuts[parents]
    is_calm = is_full[parents] & np.where(beyond_the_cut, is_at_start[parents], is_at_end[parents])
    return raised_or_split(finer, is_far[parents] & ~is_calm, cuts[parents])


def finer_around(mesh: Mesh, places: Array, radius: float, factor: float) -> Mesh:
    """A mesh of even pieces, with `factor` times the cells within about `radius` of each place."""
    edges, spacings = np.array(mesh.edges), np.diff(mesh.edges) / mesh.cells
    for cut in np.append(places - radius, places + radius).clip(*mesh.ends):
        if np.abs(cut - np.array(mesh.edges)).min() > _SLIVER * radius:
            mesh = mesh.split(np.array([cut]))
    middles = (np.array(mesh.edges[:-1]) + mesh.edges[1:]) / 2
    is_near = (np.abs(middles[:, None] - places) < radius).any(axis=1)
    cells = np.diff(mesh.edges) / spacings[edges.searchsorted(middles) - 1] * np.where(is_near, factor, 1)
    halves = np.ceil(cells / 2 - ROUNDING).clip(_FEWEST_HALVES).astype(int)
    return attrs.evolve(mesh, cells=tuple((2 * halves).tolist()))


def graded_towards(corners: Sequence[Corner], mesh: Mesh, axis: str, tolerance: float) -> Mesh:
    """With pieces that shrink towards each singular corner, so that u is smooth on all that lie beyond its reach."""
    for corner in (corner for corner in corners if axis in corner.place):
        at, edges = corner.place[axis], np.array(mesh.edges)
        nearest = corner.reach * min((tolerance / _CORNER_POLLUTION) ** (1 / 3), _LONGEST_CORNER_PIECE)
        offsets = nearest * _CORNER_GRADING ** np.arange(math.log(np.ptp(edges) / nearest, _CORNER_GRADING))
        for gap in _gaps_beside(mesh, at):
            mesh = mesh.split(at + np.sign(gap) * offsets[2 * offsets < abs(gap)])
    return mesh


def is_graded_towards(corner: Corner, meshes: Mapping[str, Mesh]) -> bool:
    gaps = [np.abs(_gaps_beside(meshes[axis], at)).max() for axis, at in corner.place.items()]
    return bool(min(gaps) < _GRADED * corner.reach)


def _gaps_beside(mesh: Mesh, at: float) -> Array:
    """From an edge to its neighbours."""
    offsets = np.array(mesh.edges) - at
    return np.concatenate([offsets[offsets < 0][-1:], offsets[offsets > 0][:1]])


@reused(_GRIDS_KEPT, key=lambda mesh, scheme: (mesh, Same(scheme.space)) if scheme.is_spectral else None)
def grid_of(mesh: Mesh, scheme: Scheme) -> Grid:
    nodes = nodes_of(mesh.pieces(scheme.space))
    return Grid(nodes, np.array(mesh.edges[1:-1]), int(min(scheme.space.order + 2, len(nodes))))


def piece_of(mesh: Mesh, points: Array) -> Array:
    return np.searchsorted(mesh.edges[1:-1], points)


def finer_everywhere(plan: Plan) -> Meshes:
    return tuple(refined(mesh, plan.scheme) for mesh in plan.meshes)
