"""Errors on a mesh of elements, from runs of lower degree on the same triangulation.

Three degrees give the rate at which the error falls, which is slow where a singular corner pollutes the whole shape.
Where the error is made shows in what u loses when it is interpolated at one degree less. See Szabo and Babuska, Finite
Element Analysis, chapter 4, on extrapolation in the degree.
"""

import attrs
import numpy as np

from ..._derivatives.terms import operator_sizes
from ..._fields.field import Field
from ..._integrate.budget import Budget
from ..._model.features.corners import REACH
from ..._model.features.samples import sampled
from ..._space.derived import inflows
from ..._space.elements.space import SURFACE
from ..._support.arrays import TINY, Array
from ..._support.errors import warn
from ..derivatives import variations
from ..estimate import FINER_MARGIN, Estimator, Result, extrapolated, halved
from ..plan import Attempt, Error, Meshes, Plan
from .first_mesh import reach_of
from .mesh import ElementMesh
from .runner import ElementRunner
from .zones import Zones

LEAST_SHARE = 0.5  # of the difference from one degree less: the least that an error is taken to be
_ASSEMBLY_WORK = {2: 60, 3: 400}  # for each entry of each cell's matrix, by dimension


class ElementEstimator(Estimator):
    runner: ElementRunner

    def __init__(self, runner: ElementRunner, budget: Budget, tolerance: float, fixed_cells: bool) -> None:
        super().__init__(runner, budget, tolerance, fixed_cells)
        self._zones: Zones | None = None
        self._other: Result | None = None  # of the last comparison

    def zones_of(self, mesh: ElementMesh) -> Zones:
        self._zones = self._zones or Zones(mesh.singular, reach_of(mesh.triangulation))
        return self._zones

    def losses(self, plan: Plan, u: Array) -> Array:
        """What each node would lose at one degree less. Linear elements take h^2 |u''| / 8 in its place."""
        (mesh,), u = plan.meshes, u[self._rows(plan)] / self.scales
        if mesh.degree == 1:
            space, cells, found = mesh.space, mesh.space.nodes.of_cells, np.zeros(mesh.size)
            bends = np.max([np.ptp(space.gradient(u, axis)[:, cells], axis=2) for axis in space.axes], axis=(0, 1, 3))
            np.maximum.at(found, cells, (bends * mesh.triangulation.widths / 8)[:, None])
            return found
        thinned = mesh.space.transferred(u, coarser := mesh.scaled(1 / 2).space)
        return np.asarray(np.abs(coarser.transferred(thinned, mesh.space) - u).max(axis=(0, 2), initial=0))

    def from_indicators(self, plan: Plan, u: Array) -> Attempt:
        """It also leaves out the zones of the singular places at which the tolerance is out of reach."""
        (mesh,), losses = plan.meshes, LEAST_SHARE * self.losses(plan, u)
        self.zones_of(mesh).leave_out(mesh.space, losses / self.tolerance, at_once=self.fixed_cells)
        return Attempt(plan, u, [Error(float((losses * self.zones_of(mesh).clear(mesh.space)).max()))])

    def compared(self, plan: Plan, u: Array, fluxes: Array | None) -> Attempt:
        """The steps are halved on the cheapest of the meshes."""
        (mesh,), own = plan.meshes, Result(plan, u, fluxes)
        if self.fixed_cells or mesh.degree < 3:
            self._other, cheapest = self._run(plan, (mesh.scaled(2),)), own
            in_space = Error(FINER_MARGIN * self._difference(own, self._other))
        else:
            self._other = self._run(plan, (lower := mesh.scaled(1 / 2),))
            cheapest = self._run(plan, (lower.scaled(1 / 2),))
            in_space = extrapolated(self._difference(cheapest, self._other), self._difference(self._other, own))
        if cheapest.u is None:
            cheapest = own
        shorter = self._run(halved(plan), cheapest.plan.meshes)
        in_time = FINER_MARGIN * self._difference(shorter, cheapest)
        return Attempt(plan, u, [in_space], in_time, flux_time=self._in_flux(shorter, cheapest))

    def _difference(self, coarse: Result, fine: Result) -> float:
        rows = self._rows(fine.plan)
        return super()._difference(
            *(each if each.u is None else each._replace(u=each.u[rows]) for each in (coarse, fine))
        )

    def _rows(self, plan: Plan) -> Array:
        """The outputs that are held to the tolerance. A start that may jump is exact at the nodes, and no better."""
        starts = (model.initial for model in self.runner.models)
        is_smooth = all(isinstance(each, Field) and each.formula and not each.formula.switches for each in starts)
        return np.asarray((plan.times > 0) | is_smooth)

    def _errors(self, meshes: Meshes, one: Array, other: Array) -> Array:
        return np.asarray(np.abs(one - other) / self.scales * self.zones_of(meshes[0]).clear(meshes[0].space)[:, None])

    def flux_distance(self, one: Array, other: Array, meshes: Meshes, other_meshes: Meshes) -> float:
        sizes = np.abs(one).max(axis=(0, 1)) + TINY
        return float(np.nan_to_num(np.abs(other - one).max(axis=(0, 1)) / sizes).max())

    def with_slopes(self, attempt: Attempt) -> Attempt:
        """Gradients and inflows are compared clear of every singular place, and the mean inflow of each wall too."""
        (mesh,), other, is_later = attempt.plan.meshes, self._other, attempt.plan.times > 0
        if not (other and other.u is not None and is_later.any()):
            return attempt
        space, u, theirs = mesh.space, attempt.u[is_later], other.plan.meshes[0]
        share = LEAST_SHARE if theirs.degree < mesh.degree else FINER_MARGIN
        spans, differences = variations(u, self.scales), u - theirs.space.transferred(other.u[is_later], space)
        is_clear = self.zones_of(mesh).clear(space, of_all=True)[:, None]
        slopes, errors = (
            np.max([np.abs(space.gradient(each, axis)).max(axis=0) for axis in space.axes], axis=0) * is_clear
            for each in (u, share * differences)
        )

        least = spans / mesh.triangulation.extent  # of a gradient

        def relative(nodes: Array | slice) -> Array:
            return np.asarray(errors[nodes] / np.maximum(slopes[nodes].max(axis=0), least))

        at_walls = max(relative(space.surface.nodes).max(), share * self._in_mean_inflows(attempt, other, least))
        return attrs.evolve(attempt, slopes=[relative(slice(None)).max(axis=1)], wall_slopes=float(at_walls))

    def _in_mean_inflows(self, attempt: Attempt, other: Result, least_slopes: Array) -> float:
        models, is_later = self.runner.models, attempt.plan.times > 0
        walls, means, sizes = [name for name, _ in models.layout.walls], [], []
        for plan, u, fluxes in ((attempt.plan, attempt.u, attempt.fluxes), other):
            assert u is not None
            space = self.runner.space(plan.meshes)
            values = np.nan_to_num(inflows(models, space, plan.times, u, fluxes)[SURFACE][is_later])
            means.append(np.array([space.surface.mean(wall, values) for wall in walls]))
            sizes.append(np.max([space.surface.mean(wall, np.abs(values)) for wall in walls], axis=(0, 1)))
        memories = [operator_sizes(model.terms, attempt.plan.times[-1])[1] for model in models]
        least = least_slopes * memories * [np.abs(sampled(model, model.diffusivity[0])).min() for model in models]
        return float((np.abs(means[0] - means[1]) / (np.maximum(sizes[0], least) + TINY)).max())

    def warn_of_zones(self, attempt: Attempt) -> None:
        """Unless u has turned out smooth enough in them after all."""
        (mesh,), losses = attempt.plan.meshes, LEAST_SHARE * self.losses(attempt.plan, attempt.u)
        zones = self.zones_of(mesh)
        if (missed := losses * ~zones.clear(mesh.space)).max() > self.tolerance:
            warn(
                f"u is not smooth {zones.around(mesh.space.points, missed / self.tolerance)}. "
                f"The tolerance holds beyond {zones.reach:.3g} ({REACH:.0%} of the shape) from there, and not nearer."
            )

    def worst_place(self, attempt: Attempt) -> str:
        (mesh,), losses = attempt.plan.meshes, self.losses(attempt.plan, attempt.u)
        worst = mesh.space.points[(losses * self.zones_of(mesh).clear(mesh.space)).argmax()]
        return "near " + ", ".join(f"{axis} = {at:.6g}" for axis, at in zip(mesh.space.axes, worst, strict=True))

    def _prepare(self, plan: Plan) -> None:
        super()._prepare(plan)
        (mesh,) = plan.meshes
        entries = mesh.space.nodes.of_cells.size * len(mesh.space.nodes.element.nodes)
        self.budget.spend(_ASSEMBLY_WORK[mesh.triangulation.dimension] * entries)
