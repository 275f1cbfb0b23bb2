"""Refines a triangulation where the error is made, and geometrically towards its singular corners.

See Babuska and Guo, "The h-p version of the finite element method", Comput. Mech. 1 (1986).
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ..._bases.elements import FiniteElements
from ..._shapes.cell_maps import maps_of
from ..._shapes.refinement import refined, split
from ..._shapes.simplices import local_edges
from ..._shapes.triangulation import Triangulation
from ..._support.arrays import TINY, Array
from ..plan import Attempt, Meshes, Plan
from ..refinement import Refinement
from .estimate import LEAST_SHARE, ElementEstimator
from .mesh import ElementMesh
from .zones import Zones

_AIM = 0.5  # of the error allowed, for a cell that is refined: another miss costs a whole attempt
_MOST_HALVINGS = 2  # of a cell at once, since a large error says little of how it will fall
_WIDESPREAD = 0.25  # of the cells: if more are marked, a higher degree is cheaper than smaller cells
_TWO_DEGREES = 8  # times the error allowed: one degree more seldom gains as much
_RING = 0.25  # of the cells at a corner: the size of those that the next ring leaves, which is near the best ratio
_MOST_LEVELS, _ALL_LEVELS = 6, 60  # rings at once: around one corner, and around all of them together
_CORNER_MARGIN = 6  # the error at a corner over its indicator, since a higher degree gains little there
_PEAKED = 5  # times the errors around it: one at a corner that is as large comes from the corner alone
_CORNER_ORDER = 2 / 3  # at which the error at a corner falls with the size of its cells, as a rule
_SMALLEST = 1e-12  # of the largest coordinate: a thinner cell would be lost in rounding
_MOST_DISTRUST = 4  # of the indicators, where a corner may be the true cause of an error that they do not explain


class _Marks(NamedTuple):
    """Errors are in units of the share of the tolerance that space may take."""

    whole: Array  # the error of each cell
    excess: Array  # the same, outside the zones that are left out
    shrinking: Array  # the factor by which the cells at each singular place should shrink


class ElementRefinement(Refinement):
    estimator: ElementEstimator
    cheap = 6e8  # since one more round may take several times the work of all before it

    def _estimated(self, plan: Plan, u: Array, fluxes: Array | None) -> Attempt:
        attempt = self.estimator.from_indicators(plan, u)
        if not self.estimator.fixed_cells and self._needs_only_cells(attempt):
            return attempt
        return self.estimator.compared(plan, u, fluxes)

    def _missed_data(self, attempt: Attempt) -> None:
        """The first mesh has been refined until it missed none."""

    def _finer_meshes(self, attempt: Attempt) -> Meshes:
        """A higher degree where the error is spread widely, and otherwise smaller cells where it is made."""
        (mesh,), marks = attempt.plan.meshes, self._marks(attempt)
        is_widespread = np.mean(marks.excess > _AIM) > _WIDESPREAD
        if is_widespread and mesh.degree < (highest := self._highest_degree(attempt.plan)):
            gain = 2 if attempt.space > _TWO_DEGREES * self._space_share else 1
            return (attrs.evolve(mesh, degree=min(mesh.degree + gain, highest)),)
        finer = _finer_plane if mesh.triangulation.dimension == 2 else _finer_solid
        return (attrs.evolve(mesh, triangulation=finer(mesh, self.estimator.zones_of(mesh), marks)),)

    def _marks(self, attempt: Attempt) -> _Marks:
        """If the runs differ by more than the indicators explain, the rough corners are blamed first."""
        (mesh,), share = attempt.plan.meshes, self._space_share
        zones, losses = self.estimator.zones_of(mesh), LEAST_SHARE * self.estimator.losses(attempt.plan, attempt.u)
        whole = losses[mesh.space.nodes.of_cells].max(axis=1) / share
        excess = (losses * zones.clear(mesh.space))[mesh.space.nodes.of_cells].max(axis=1) / share
        missed = attempt.space / share if math.isfinite(attempt.space) else max(excess.max(), 2**mesh.degree)
        at_corners = _CORNER_MARGIN * zones.largest(mesh.triangulation, whole)
        shrinking = np.where(zones.is_left_out, 1, np.maximum(at_corners, 1)) ** (1 / _CORNER_ORDER)
        if (unexplained := missed / max(excess.max(), TINY)) > 1:
            is_rough = at_corners > min(1, excess.max())
            shrinking = np.maximum(shrinking, is_rough * missed / _AIM)
            excess *= min(unexplained, _MOST_DISTRUST) if is_rough.any() else unexplained
        return _Marks(whole, excess, shrinking)

    def _highest_degree(self, plan: Plan) -> int:
        """That which the scheme would take on a coarse mesh."""
        assert isinstance(plan.scheme.space, FiniteElements)
        return plan.scheme.space.degree_for(len(self.estimator.runner.axes), 1, self.tolerance)

    def _finer_for_derivatives(self, attempt: Attempt, share: float) -> Meshes:
        (mesh,) = attempt.plan.meshes
        if self.estimator.fixed_cells or not attempt.slopes:
            return attempt.plan.meshes
        slopes = attempt.slopes[0].copy()
        on_walls = mesh.space.surface.nodes
        slopes[on_walls] *= max(attempt.wall_slopes / (slopes[on_walls].max() or 1), 1)
        excess = slopes[mesh.space.nodes.of_cells].max(axis=1) / share
        finer = _bisected(mesh.triangulation, excess, max(mesh.degree - 1, 1))
        return (mesh if finer is mesh.triangulation else attrs.evolve(mesh, triangulation=finer),)

    def _after_a_failure(self, plan: Plan) -> Meshes:
        (mesh,) = plan.meshes
        return (attrs.evolve(mesh, triangulation=refined(mesh.triangulation)),)


def _finer_plane(mesh: ElementMesh, zones: Zones, marks: _Marks) -> Triangulation:
    """A cell whose error comes from its corner alone gets the rings, and is not bisected too."""
    (cells, places), excess = zones.touching(mesh.triangulation), marks.excess.copy()
    excess[cells[_stands_out(mesh.triangulation, cells, marks.whole) & (marks.shrinking[places] > 1)]] = 0
    graded, parents = _graded(mesh.triangulation, zones, marks.shrinking)
    return _bisected(graded, excess[parents], mesh.degree)


def _finer_solid(mesh: ElementMesh, zones: Zones, marks: _Marks) -> Triangulation:
    """The cells along a singular edge are halved once at least, since rings would take too many."""
    (cells, places), excess = zones.touching(mesh.triangulation), marks.excess.copy()
    np.maximum.at(excess, cells[marks.shrinking[places] > 1], _AIM * 2**mesh.degree)
    return _bisected(mesh.triangulation, excess, mesh.degree)


def _bisected(mesh: Triangulation, excess: Array, order: int) -> Triangulation:
    """So often that an error which falls at this order should come within the aim."""
    if not (marked := (excess > _AIM) & _may_shrink(mesh)).any():
        return mesh
    halvings = np.minimum(np.log2(excess[marked] / _AIM) / order, _MOST_HALVINGS)
    return refined(mesh, marked, np.ceil(mesh.dimension * halvings).astype(int))


def _stands_out(mesh: Triangulation, cells: Array, errors: Array) -> Array:
    """Whether each of these cells has an error far above that of all the other cells around it."""
    others, around = errors.copy(), np.zeros(len(mesh.points))
    others[cells] = 0
    np.maximum.at(around, mesh.cells, others[:, None])
    return np.asarray(errors[cells] > _PEAKED * around[mesh.cells[cells]].max(axis=1))


def _graded(mesh: Triangulation, zones: Zones, needed: Array) -> tuple[Triangulation, Array]:
    """With rings of cells around each corner, until its own have shrunk by the factor `needed`. Also their parents."""
    most = np.clip(_ALL_LEVELS // max(int(np.count_nonzero(needed > 1)), 1), 1, _MOST_LEVELS)
    parents = np.arange(len(mesh.cells))
    for level in range(most):
        cells, places = zones.touching(mesh)
        is_due = (needed[places] * _RING**level > 1) & _may_shrink(mesh)[cells]
        if not is_due.any():
            break
        is_corner = (mesh.points[mesh.cells[cells[is_due]]] == zones.places[places[is_due], None]).all(axis=2)
        edges = np.unique(mesh.cells[cells[is_due]][:, local_edges(2)].reshape(-1, 2), axis=0)
        ends = np.isin(edges, mesh.cells[cells[is_due]][is_corner])
        fractions = np.where(ends.all(axis=1), 1 / 2, np.where(ends[:, 0], _RING, 1 - _RING))
        mesh, newer = split(mesh, edges[ends.any(axis=1)], fractions[ends.any(axis=1)])
        parents = parents[newer]
    return mesh, parents


def _may_shrink(mesh: Triangulation) -> Array:
    volumes = maps_of(mesh).volumes(np.arange(len(mesh.cells)), np.zeros((1, mesh.dimension)))[:, 0]
    return np.asarray(volumes / mesh.widths ** (mesh.dimension - 1) > _SMALLEST * np.abs(mesh.points).max())
