"""The zones around the singular places of a shape, in which a tolerance need not hold."""

import numpy as np

from ..._shapes.triangulation import Triangulation
from ..._space.elements.space import ElementSpace
from ..._support.arrays import ROUNDING, Array

_DEEPEST, _LEVELS = 18, 200  # halvings of the reach towards one corner, and towards all of them together
_IN_A_SOLID = 8  # reaches: the smallest cells along a whole edge that can be afforded
_POWER = 2 / 3  # of the size of its cell, by which the error at a corner falls, as in an L-shape


class Zones:
    """A zone is left out only once it is plain that refinement cannot meet the tolerance there."""

    def __init__(self, places: Array, reach: float) -> None:
        self.places, self.reach = places, reach
        self.is_left_out = np.zeros(len(places), bool)

    def clear(self, space: ElementSpace, of_all: bool = False) -> Array:
        """Which nodes lie beyond the reach of the places that are left out."""
        return _distances(space.points, self.places[self.is_left_out | of_all]) >= self.reach

    def touching(self, mesh: Triangulation) -> tuple[Array, Array]:
        """Pairs of a cell and a singular place at one of its vertices. Those of a solid lie only near its vertices."""
        from scipy.spatial import KDTree

        if not len(self.places):
            return np.empty(0, int), np.empty(0, int)
        distances, nearest = KDTree(self.places).query(mesh.points)
        slack = self.reach / 4 if mesh.dimension == 3 else 0
        cells, corners = np.nonzero(distances[mesh.cells] <= slack)
        return cells, nearest[mesh.cells[cells, corners]]

    def largest(self, mesh: Triangulation, by_cell: Array) -> Array:
        """Among the cells at each place."""
        found, (cells, places) = np.zeros(len(self.places)), self.touching(mesh)
        np.maximum.at(found, places, by_cell[cells])
        return found

    def leave_out(self, space: ElementSpace, excess: Array, at_once: bool) -> None:
        """`excess` is the error of each node, in tolerances. On a fixed mesh a zone is left out `at_once`."""
        mesh = space.triangulation
        errors = self.largest(mesh, excess[space.nodes.of_cells].max(axis=1))
        sizes = self.largest(mesh, mesh.widths)
        depth = min(_DEEPEST, _LEVELS / max(int((errors > 1).sum()), 1))
        smallest = self.reach * (_IN_A_SOLID if mesh.dimension == 3 else 2**-depth)
        is_beyond_reach = errors * (1 if at_once else np.minimum(smallest / (sizes + smallest), 1) ** _POWER) > 1
        self.is_left_out |= is_beyond_reach.any() if mesh.dimension == 3 else is_beyond_reach

    def around(self, points: Array, excess: Array) -> str:
        """Words for the places that are left out, given the error at some points near them, in tolerances."""
        places = self.places[self.is_left_out]
        worst = places[np.linalg.norm(places - points[excess.argmax()], axis=1).argmin()]
        worst = np.where(np.abs(worst) > ROUNDING * np.abs(self.places).max(), worst, 0)
        where = ", ".join(f"{axis} = {at:.6g}" for axis, at in zip("xyz", worst, strict=False))
        if len(worst) == 3:
            return f"along the edge through {where}, and perhaps along others that point inwards or part two conditions"
        others = int((_distances(places, points[excess > 1]) < self.reach).sum()) - 1
        return f"at the corner {where}" + f", and at {others} more" * (others > 0)


def _distances(points: Array, places: Array) -> Array:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(places).query(points)[0]) if len(places) else np.full(len(points), np.inf)
