"""Refines the mesh of an axis."""

from collections.abc import Sequence

import numpy as np

from .._model.tears import Tear
from .._registry.scheme import Scheme
from .._space.grid import Grid
from .._space.mesh import Mesh
from .._support.arrays import Array

SPECTRAL_RATIO = 1.5  # cells go 12, 18, 27 a piece, and then pieces are split
FEWEST_CELLS, _MOST = 12, 27
_SHARE_MARGIN = 3  # a piece is split if it loses more than its axis's share of the tolerance over this,
_NOTABLE = 1000  # and more than the worst piece over this
_CROWDED = 2  # times the loss elsewhere in a piece: one near its end comes from a layer or a corner there
_GRADING = 4  # of the pieces that lead up to such a place
_TEAR_PIECE = 0.1  # of a tear's reach: the piece that touches it. Its wiggles take two more pieces to die away.


def refined(mesh: Mesh, scheme: Scheme, marked: Array | None = None) -> Mesh:
    """Finer in at least the marked pieces, or in all. Only a spectral scheme is refined locally."""
    if not scheme.is_spectral:
        return mesh.scaled(2)
    if max(mesh.cells) < _MOST:
        return mesh.scaled(SPECTRAL_RATIO)
    return mesh.bisected(np.ones(len(mesh.cells), dtype=bool) if marked is None else marked)


def refined_at(mesh: Mesh, scheme: Scheme, losses: Array, share: float) -> Mesh:
    """A spectral mesh, finer in the pieces whose nodes have the largest `losses`, and towards an end that has them."""
    if max(mesh.cells) < _MOST:
        return refined(mesh, scheme)
    nodes, edges = grid_of(mesh, scheme).nodes, np.array(mesh.edges)
    pieces, lengths = piece_of(mesh, nodes), np.diff(edges)
    within = (nodes - edges[pieces]) / lengths[pieces]
    by_zone = np.zeros((3, len(lengths)))  # near the start of each piece, in its middle, and near its end
    np.maximum.at(by_zone, (np.digitize(within, [1 / _GRADING, 1 - 1 / _GRADING]), pieces), losses)
    largest = by_zone.max(axis=0)
    passes_its_share = _SHARE_MARGIN * largest >= min(share, losses.max())
    is_notable = _NOTABLE * largest >= losses.max()
    is_at_start, is_at_end = (by_zone[zone] > _CROWDED * np.delete(by_zone, zone, 0).max(axis=0) for zone in (0, 2))
    cuts = np.select([is_at_start, is_at_end], [1 / _GRADING, 1 - 1 / _GRADING], 1 / 2)
    return mesh.split((edges[:-1] + cuts * lengths)[passes_its_share & is_notable])


def graded_towards(tears: Sequence[Tear], mesh: Mesh, axis: str) -> Mesh:
    """With pieces that shrink towards each tear, so that u is smooth on all that lie beyond its reach."""
    for tear in tears:
        at = tear.place.get(axis)
        while at is not None:
            edges = np.array(mesh.edges)
            beside = np.concatenate([edges[edges < at][-1:], edges[edges > at][:1]])
            if not len(too_far := beside[np.abs(beside - at) > _TEAR_PIECE * tear.reach]):
                break
            mesh = mesh.split(at + (too_far - at) / _GRADING)
    return mesh


def grid_of(mesh: Mesh, scheme: Scheme) -> Grid:
    nodes = np.unique(np.concatenate(mesh.pieces(scheme.space)))
    return Grid(nodes, np.array(mesh.edges[1:-1]), int(min(scheme.space.order + 2, len(nodes))))


def piece_of(mesh: Mesh, points: Array) -> Array:
    return np.searchsorted(mesh.edges[1:-1], points)
