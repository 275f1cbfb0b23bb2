"""Finds the cell that holds a point, and the point's reference coordinates in it."""

import itertools

import numpy as np

from .._support.arrays import Array
from .cell_maps import maps_of
from .simplices import barycentric
from .triangulation import COORDINATE_ROUNDING, Triangulation, once_for_each

_WALL_SLACK = 1e-6  # of the shape's extent: a point of a wall, typed to 7 digits, may lie this far outside
_BULGE_REACH = 2  # a curved cell strays from the straight one by less than this many times its largest bulge
_BATCH = 20_000  # points at a time, which bounds the memory for their candidates at some 100 MB


class Locator:
    """K-d trees of the cells' centres, one for each octave of their radii, so that graded meshes are no slower."""

    def __init__(self, triangulation: Triangulation) -> None:
        from scipy.spatial import KDTree

        self._maps = maps_of(triangulation)
        self._slack = _WALL_SLACK * triangulation.extent + COORDINATE_ROUNDING * np.abs(triangulation.points).max()
        corners = triangulation.points[triangulation.cells]
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=-1).max(axis=1)
        if triangulation.bulges is not None:
            radii += _BULGE_REACH * np.linalg.norm(triangulation.bulges, axis=-1).max(axis=1)
        octaves = np.floor(np.log2(radii / radii.max()))
        groups = [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
        self._trees = [(KDTree(centres[cells]), cells, radii[cells].max()) for cells in groups]
        self._whole = KDTree(centres)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """For points of shape (n, dimension), the index of each one's cell, and its reference coordinates there.

        A point outside the shape has the cell -1 and the coordinates NaN. One on a wall is inside.
        """
        cells = np.full(len(points), -1)
        reference = np.full(points.shape, np.nan)
        near = (np.abs(points - self._whole.mins) < 1e150).all(axis=1)  # neither NaN, nor too large to square
        for start in range(0, len(points), _BATCH):
            batch = start + np.flatnonzero(near[start : start + _BATCH])
            if len(batch):
                cells[batch], reference[batch] = self._locate_batch(points[batch])
        return cells, reference

    def _locate_batch(self, points: Array) -> tuple[Array, Array]:
        """Most points lie in the cell with the nearest centre. The others try every cell that can reach them."""
        cells = self._whole.query(points)[1]
        reference, distances, inside = self._nearest_in(cells, points)
        others = np.flatnonzero(~inside)
        if len(others):
            owners, candidates = self._candidates(points[others])
            found, gaps, _ = self._nearest_in(candidates, points[others[owners]])
            order = np.lexsort([gaps, owners])
            best = order[np.unique(owners[order], return_index=True)[1]]
            settled = others[owners[best]]
            cells[settled], reference[settled], distances[settled] = candidates[best], found[best], gaps[best]
        outside = distances > self._slack
        cells[outside], reference[outside] = -1, np.nan
        return cells, reference

    def _candidates(self, points: Array) -> tuple[Array, Array]:
        """Pairs of a point's index and a cell whose bounding ball may hold it."""
        owners, candidates = [], []
        for tree, cells, radius in self._trees:
            lists = tree.query_ball_point(points, radius + self._slack)
            owners.append(np.repeat(np.arange(len(points)), [len(each) for each in lists]))
            candidates.append(cells[np.fromiter(itertools.chain.from_iterable(lists), dtype=int)])
        return np.concatenate(owners), np.concatenate(candidates)

    def _nearest_in(self, cells: Array, points: Array) -> tuple[Array, Array, Array]:
        """Each point's reference coordinates, clamped to its cell; how far that moves it; and whether it was inside."""
        weights = barycentric(self._maps.references(cells, points[:, None]))
        clamped = weights.clip(0)
        reference = (clamped / clamped.sum(axis=-1, keepdims=True))[..., 1:]
        distances = np.linalg.norm(self._maps.places(cells, reference)[:, 0] - points, axis=-1)
        return reference[:, 0], distances, (weights >= 0).all(axis=(1, 2)) & (distances <= self._slack)


locator_of = once_for_each(Locator)
