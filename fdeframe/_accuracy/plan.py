"""A discretisation in full, and the object that carries one out."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from .._model.model import Model
from .._model.normal_form import separable_by_iteration
from .._registry.scheme import Scheme
from .._space.assembly import build_system
from .._space.mesh import Mesh
from .._space.systems.system import System
from .._stepping.advance import adapt, advance
from .._stepping.budget import Budget
from .._stepping.loads import coordinates, with_releases
from .._stepping.run import ChosenRun, Marched, Run
from .._support.arrays import Array, along
from .._support.errors import InputError
from .._support.memory import check_memory
from .finer_meshes import grid_of

# A run's memory, in arrays of the state's size.
_COMPRESSED_HISTORY, _WORKING_ARRAYS = 200, 40
_LINE_MATRICES = 25  # for each diagonal of a band
_BOX_MATRICES, _AXIS_MATRICES = 60, 16  # for each node, and for each entry of an axis's dense matrices
_STEP_ARRAYS, _TIME_ARRAYS = 12.0, 16.0  # numbers for each step, and for each output time


@attrs.frozen(eq=False)
class Plan:
    scheme: Scheme
    meshes: tuple[Mesh, ...]
    times: Array
    runs: tuple[Run | ChosenRun, ...] = ()  # which answer the times after 0, in order; none until steps are chosen
    reach: float = 1  # of the margins at infinite ends, over those that the data foretell

    @property
    def later_times(self) -> Array:
        return np.asarray(self.times[self.times > 0])

    @property
    def steps(self) -> int:
        return max((run.steps for run in self.runs), default=0)

    def read_at(self, times: Array) -> "Plan":
        """The same chosen steps, with other output times."""
        (run,) = self.runs
        return attrs.evolve(self, times=times, runs=(attrs.evolve(run, times=tuple(times[times > 0].tolist())),))

    @property
    def size(self) -> int:
        return math.prod(mesh.size for mesh in self.meshes)

    @property
    def cells_text(self) -> str:
        return " x ".join(str(mesh.size - 1) for mesh in self.meshes)


def check_size(scheme: Scheme, nodes: Sequence[int], steps: int, outputs: int) -> None:
    """Refuse a run that cannot fit, from its counts alone."""
    size = math.prod(map(float, nodes))
    if scheme.has_stages:
        history, levels = _COMPRESSED_HISTORY, outputs
    else:
        is_direct = scheme.history == "direct" or scheme.grading != 1
        history = steps if is_direct else min(steps, _COMPRESSED_HISTORY)
        levels = min(steps, outputs * (scheme.time_order + 2))
    if len(nodes) == 1:
        matrices = _LINE_MATRICES * (min(scheme.space.order, 128) + 1) * size
    else:
        matrices = _BOX_MATRICES * size + _AXIS_MATRICES * sum(float(count) ** 2 for count in nodes)
    states = size * (history + levels + 2 * outputs + _WORKING_ARRAYS)
    what = f"{' x '.join(f'{n - 1:.12g}' for n in nodes)} cells, {steps:.12g} steps and {outputs:.12g} output times"
    check_memory(8 * (states + matrices + _STEP_ARRAYS * steps + _TIME_ARRAYS * outputs), scheme.memory_gb, what)


class Runner:
    """Runs one problem on any meshes, building each system once. Only the time scheme may differ from `scheme`."""

    def __init__(self, model: Model, scheme: Scheme, given: tuple[Mesh, ...], carefully: bool) -> None:
        self.model, self._scheme = model, scheme
        self._given = given  # the meshes that an array of initial values is on
        self._system = functools.lru_cache(8)(lambda model, meshes: build_system(model, scheme, meshes, carefully))
        is_solid = len(model.axes) == 3 and scheme.is_spectral and scheme.has_flux_form
        self._in_stages = separable_by_iteration(model) if is_solid and carefully else model
        self.initial = functools.lru_cache(8)(self._initial)

    def system(self, meshes: tuple[Mesh, ...]) -> System:
        return self._system(self._in_stages, meshes)

    def position(self, meshes: tuple[Mesh, ...]) -> dict[str, Array]:
        return coordinates(self.model, self.system(meshes))

    def _initial(self, meshes: tuple[Mesh, ...]) -> Array:
        values = self.model.initial
        if not isinstance(values, np.ndarray):
            return values(**self.position(meshes))
        if values.shape != tuple(mesh.size for mesh in self._given):
            raise InputError(f"initial has the shape {values.shape}, which does not match the nodes.")
        for index, (given, mesh) in enumerate(zip(self._given, meshes, strict=True)):
            if mesh != given:
                nodes = self.system(meshes).grids[index].nodes
                values = along(grid_of(given, self._scheme).interpolation(nodes), values, index)
        return values

    def execute(self, plan: Plan, budget: Budget) -> Marched:
        """At every output time."""
        model = self._in_stages if plan.scheme.has_stages else self.model
        system, start = self._system(model, plan.meshes), self.start(plan)
        return self.joined(plan, [advance(model, plan.scheme, system, start, run, budget) for run in plan.runs])

    def adapt(self, plan: Plan, tolerance: float, budget: Budget, faintest: float = math.inf) -> tuple[Plan, Marched]:
        """The plan with steps that aim at the tolerance, and its result at every output time."""
        if not len(plan.later_times):
            return plan, self.joined(plan, [])
        system, start = self.system(plan.meshes), self.start(plan)
        marched, run = adapt(self._in_stages, plan.scheme, system, start, plan.later_times, tolerance, faintest, budget)
        return attrs.evolve(plan, runs=(run,)), self.joined(plan, [marched])

    def start(self, plan: Plan) -> Array:
        """u(0), with the releases."""
        return with_releases(self.model, self.system(plan.meshes), self.initial(plan.meshes))

    def joined(self, plan: Plan, later: Sequence[Marched]) -> Marched:
        """u has a row for t = 0 if that is an output time, and the fluxes do not."""
        start = [self.initial(plan.meshes)[None]] if plan.times[0] == 0 else []
        fluxes = [each.fluxes for each in later if each.fluxes is not None]
        return Marched(
            np.concatenate([*start, *(each.u for each in later)]), np.concatenate(fluxes) if fluxes else None
        )
