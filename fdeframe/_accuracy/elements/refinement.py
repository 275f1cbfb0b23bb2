"""Refines a triangulation where the error is made, and geometrically towards its singular corners.

See Babuska and Guo, "The h-p version of the finite element method", Comput. Mech. 1 (1986).
"""

import math

import attrs
import numpy as np

from ..._shapes.refinement import refined
from ..._shapes.triangulation import Triangulation
from ..._support.arrays import Array
from ..plan import Attempt, Meshes, Plan
from ..refinement import Refinement
from .estimate import LEAST_SHARE, ElementEstimator

_AIM = 0.5  # of the error allowed, for a cell that is refined: another miss costs a whole attempt
_MOST_HALVINGS = 2  # of a cell at once, since a large error says little of how it will fall
_MOST_LEVELS, _ALL_LEVELS = 8, 120  # of grading at once: towards one corner, and towards all of them together
_CORNER_ORDER = 2 / 3  # at which the error at a corner falls with the size of its cells, as a rule
_SMALLEST = 1e-11  # of the largest coordinate: a smaller cell would be lost in rounding
_MOST_DISTRUST = 4  # of the indicators, where a corner may be the true cause of an error that they do not explain


class ElementRefinement(Refinement):
    estimator: ElementEstimator

    def _estimated(self, plan: Plan, u: Array, fluxes: Array | None) -> Attempt:
        attempt = self.estimator.from_indicators(plan, u)
        if not self.estimator.fixed_cells and self._needs_only_cells(attempt):
            return attempt
        return self.estimator.compared(plan, u, fluxes)

    def _missed_data(self, attempt: Attempt) -> None:
        """The first mesh has been refined until it missed none."""

    def _finer_meshes(self, attempt: Attempt) -> Meshes:
        (mesh,), share = attempt.plan.meshes, self._space_share
        zones, losses = self.estimator.zones_of(mesh), LEAST_SHARE * self.estimator.losses(attempt.plan, attempt.u)
        excess, whole = (
            each[mesh.space.nodes.of_cells].max(axis=1) / share for each in (losses * zones.clear(mesh.space), losses)
        )
        at_corners = zones.largest(mesh.triangulation, whole)
        if not math.isfinite(missed := attempt.space / share):  # a run of lower degree has broken down
            missed = max(excess.max(), 2**mesh.degree)
        unexplained = missed / max(excess.max(), np.finfo(float).tiny)
        is_rough = at_corners > min(1, excess.max())
        levels = np.where(zones.is_left_out, 0, np.log2(np.maximum(at_corners, 1)) / _CORNER_ORDER)
        if unexplained > 1:
            levels = np.maximum(levels, is_rough * (math.log2(missed) + 1))
            excess = excess * (min(unexplained, _MOST_DISTRUST) if is_rough.any() else unexplained)
        finer = self._graded(self._bisected(mesh.triangulation, excess, mesh.degree), levels, attempt)
        return (attrs.evolve(mesh, triangulation=finer),)

    def _finer_for_derivatives(self, attempt: Attempt, share: float) -> Meshes:
        (mesh,) = attempt.plan.meshes
        if self.estimator.fixed_cells or not attempt.slopes:
            return attempt.plan.meshes
        slopes = attempt.slopes[0].copy()
        on_walls = mesh.space.surface.nodes
        slopes[on_walls] *= max(attempt.wall_slopes / (slopes[on_walls].max() or 1), 1)
        excess = slopes[mesh.space.nodes.of_cells].max(axis=1) / share
        finer = self._bisected(mesh.triangulation, excess, max(mesh.degree - 1, 1))
        return (mesh if finer is mesh.triangulation else attrs.evolve(mesh, triangulation=finer),)

    def _after_a_failure(self, plan: Plan) -> Meshes:
        (mesh,) = plan.meshes
        return (attrs.evolve(mesh, triangulation=refined(mesh.triangulation)),)

    def _bisected(self, mesh: Triangulation, excess: Array, order: int) -> Triangulation:
        """So often that an error which falls at this order should come within the aim."""
        if not (marked := excess > _AIM).any():
            return mesh
        halvings = np.minimum(np.log2(excess[marked] / _AIM) / order, _MOST_HALVINGS)
        return refined(
            mesh, marked & _may_shrink(mesh), np.ceil(mesh.dimension * halvings).astype(int)[_may_shrink(mesh)[marked]]
        )

    def _graded(self, mesh: Triangulation, levels: Array, attempt: Attempt) -> Triangulation:
        """With the cells at each singular place halved so many times. Along an edge of a solid, once is all."""
        most = min(_MOST_LEVELS, _ALL_LEVELS // max(np.count_nonzero(levels), 1)) if mesh.dimension == 2 else 0
        zones = self.estimator.zones_of(attempt.plan.meshes[0])
        for level in range(math.ceil(min(levels.max(initial=0), max(most, 1)))):
            cells, places = zones.touching(mesh)
            mesh = refined(mesh, cells[(levels[places] > level) & _may_shrink(mesh)[cells]], 2)
        return mesh


def _may_shrink(mesh: Triangulation) -> Array:
    return np.asarray(mesh.widths > _SMALLEST * np.abs(mesh.points).max())
