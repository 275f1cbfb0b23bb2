"""Discretises a problem on a plan's meshes, and integrates it by the plan's method."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._derivatives.terms import on_the_rate
from .._discretise.matrices.block import BlockMatrices
from .._discretise.matrices.species import SpeciesMatrices
from .._discretise.matrices.species_assembly import species_matrices
from .._discretise.on_axes import ON_AXES, ON_AXES_WITH_FRONTS
from .._discretise.system import species_system
from .._fields.field import Field
from .._integrate.budget import Budget
from .._integrate.run import Marched
from .._integrate.system import System
from .._linalg.matrices import Matrices
from .._model.model import Model, Species
from .._model.normal_form import separable_by_iteration
from .._registry.scheme import Scheme
from .._space.box import NO_SPACE, Box
from .._space.grid import Grid, on_volumes
from .._space.space import Space
from .._support.arrays import Array, along, side_by_side
from .._support.errors import InputError
from .finer_meshes import grid_of
from .plan import Meshes, Plan
from .transfer import interpolation

_UNCAPPED = np.array(math.inf)  # the floor of the error scale is left to the step controller
_CANCELLED = 0.01  # of its peak: a species that stores nothing is a difference of terms that do not fade with it
_EFFORT, _SIZE_OF_AN_EFFORT = 4, 1000  # a user cannot ask for fewer components, so the work allowed grows with them


class Runner:
    """Runs one problem on any meshes. Its arrays have the species last. This base has a system with no meshes."""

    models: Sequence[Model] = ()  # if the problem has any
    axes: tuple[str, ...] = ()
    may_fade = True  # whether the scale of a species' error has a floor, at a fraction of its peak over the run
    least_scales: Array | float = 0  # of each species' error, as fractions of those peaks

    def __init__(self, system: System) -> None:
        self._system = system
        self.effort = _EFFORT * max(system.matrices.size / _SIZE_OF_AN_EFFORT, 1)  # the work allowed, over the usual

    def system(self, plan: Plan) -> System:
        return self._system

    def matrices(self, meshes: Meshes) -> Matrices:
        return self._system.matrices

    def initial(self, meshes: Meshes) -> Array:
        """u(0), without any releases."""
        return self._system.initial

    def space(self, meshes: Meshes) -> Space:
        return NO_SPACE

    def grids(self, meshes: Meshes) -> Sequence[Grid]:
        """Of each axis of a line or a box."""
        box = self.space(meshes)
        assert isinstance(box, Box)
        return list(box.grids.values())

    def position(self, meshes: Meshes) -> dict[str, Array]:
        return self.space(meshes).position

    def moved(self, u: Array, source: Meshes, target: Meshes) -> Array:
        """Values with an axis for time, interpolated to the nodes of other meshes."""
        return self.space(source).transferred(u, self.space(target))

    def execute(self, plan: Plan, budget: Budget) -> Marched:
        """The result of the plan's runs, at every output time."""
        system = self.system(plan)
        return self.joined(plan, [plan.scheme.method.integrate(system, run, budget) for run in plan.runs])

    def adapt(
        self, plan: Plan, tolerance: float, budget: Budget, highest_floor: Array = _UNCAPPED
    ) -> tuple[Plan, Marched]:
        """The plan with steps that aim at the tolerance, and its result at every output time."""
        if not len(times := plan.later_times):
            return plan, self.joined(plan, [])
        marched, run = plan.scheme.method.adapt(self.system(plan), times, tolerance, highest_floor, budget)
        return attrs.evolve(plan, runs=(run,)), marched._replace(u=self.joined(plan, [marched]).u)

    def joined(self, plan: Plan, later: Sequence[Marched]) -> Marched:
        """u has a row for t = 0 if that is an output time, and the fluxes do not."""
        start = [self._first_output(plan)[None]] if plan.times[0] == 0 else []
        fluxes = [each.fluxes for each in later if each.fluxes is not None]
        u = np.concatenate([*start, *(each.u for each in later)])
        gap = max((each.gap for each in later if each.gap is not None), default=None)
        outside = max((each.outside for each in later), default=0)
        return Marched(u, np.concatenate(fluxes) if fluxes else None, gap, outside=outside)

    def _first_output(self, plan: Plan) -> Array:
        """A species that stores nothing starts from the values that meet its equation."""
        if not any(is_algebraic := [model.is_algebraic for model in self.models]):
            return self.initial(plan.meshes)
        system = self.system(plan)
        return np.where(is_algebraic, system.matrices.species_last(system.initial), self.initial(plan.meshes))


class ProblemRunner(Runner):
    """Assembles the matrices of each mesh once. Only the time scheme of a plan may differ from `scheme`."""

    models: Species
    meshes_kept = 8  # with their matrices

    def __init__(self, models: Species, scheme: Scheme, given: Meshes, may_refine: bool) -> None:
        self.models, self.axes, self._scheme, self._may_refine = models, models.axes, scheme, may_refine
        self._given = given  # the meshes that an array of initial values is on
        self._matrices = functools.lru_cache(self.meshes_kept)(self._assembled)
        is_solid = len(models.axes) == 3 and scheme.is_spectral and scheme.has_flux_form
        self._iterated = Species(map(separable_by_iteration, models)) if is_solid and may_refine else models
        self._initials: dict[Meshes, Array] = {}
        self.effort, self.least_scales = len(models), _CANCELLED * np.array([model.is_algebraic for model in models])
        self.may_fade = len(models) > 1 or models.is_endless or bool(on_the_rate(models[0].terms))

    def _assembled(self, models: Species, meshes: Meshes) -> BlockMatrices | SpeciesMatrices:
        return species_matrices(models, self._scheme, meshes, self._may_refine)

    def system(self, plan: Plan) -> System:
        models = self._iterated if plan.scheme.method.takes_long_steps else self.models
        rate = self._starts([model.initial_rate for model in models], plan.meshes)
        initial = self.initial(plan.meshes)
        if any(mesh.panels for mesh in plan.meshes):
            initial = self._starts([model.initial for model in models], plan.meshes)
        spatial = ON_AXES_WITH_FRONTS if plan.scheme.follows_fronts else ON_AXES
        return species_system(models, self._matrices(models, plan.meshes), spatial, initial, rate)

    def matrices(self, meshes: Meshes) -> BlockMatrices | SpeciesMatrices:
        return self._matrices(self._iterated, meshes)

    def initial(self, meshes: Meshes) -> Array:
        if meshes not in self._initials:
            self._initials = {meshes: side_by_side([self._on_nodes(model.initial, meshes) for model in self.models])}
        return self._initials[meshes]

    def space(self, meshes: Meshes) -> Space:
        return self.matrices(meshes).space

    def moved(self, u: Array, source: Meshes, target: Meshes) -> Array:
        if not self._scheme.is_spectral:
            return super().moved(u, source, target)
        for index, meshes in enumerate(zip(source, target, strict=True), 1):
            u = along(interpolation(*meshes, self._scheme), u, index)
        return u

    def nearest_feature(self, meshes: Meshes, places: Mapping[str, Any]) -> float:
        """The shortest way from these places to a wall or a jump, other than one that they lie on."""
        least = math.inf
        for axis, mesh in zip(self.axes, meshes, strict=True):
            features = np.array([mesh.edges[0], *mesh.jumps, mesh.edges[-1]])
            ways = np.abs(np.subtract.outer(features, places.get(axis, features)))
            least = min(least, ways[ways > 0].min())
        return least

    def _starts(self, by_species: Sequence[Field | Array], meshes: Meshes) -> Array:
        """As the system takes them, which may be as averages."""
        return side_by_side(
            [
                on_volumes(each, self.axes, self.grids(meshes))
                if isinstance(each, Field) and not model.is_immobile
                else self._on_nodes(each, meshes)
                for model, each in zip(self.models, by_species, strict=True)
            ]
        )

    def _on_nodes(self, values: Field | Array, meshes: Meshes) -> Array:
        if not isinstance(values, np.ndarray):
            return values(**self.position(meshes))
        if values.shape != tuple(mesh.size for mesh in self._given):
            raise InputError(f"initial has the shape {values.shape}, which does not match the nodes.")
        for index, (given, mesh) in enumerate(zip(self._given, meshes, strict=True)):
            if mesh != given:
                nodes = self.grids(meshes)[index].nodes
                values = along(grid_of(given, self._scheme).interpolation(nodes), values, index)
        return values
