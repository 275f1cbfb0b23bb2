"""A discretisation in full, and the object that carries one out."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from .._fields.survey import Survey
from .._model.model import Model
from .._registry.scheme import Scheme
from .._space.assembly import build_system
from .._space.mesh import Mesh
from .._space.system import System
from .._stepping.multistep.advance import advance
from .._stepping.multistep.forcing import coordinates
from .._stepping.multistep.timeline import Run
from .._support.arrays import Array, along
from .._support.errors import InputError
from .._support.memory import check_memory
from .meshing import grid_of


@attrs.frozen
class Plan:
    scheme: Scheme
    meshes: tuple[Mesh, ...]
    runs: tuple[Run, ...]
    from_zero: bool  # whether t = 0 is an output time

    @property
    def times(self) -> Array:
        return np.array([0.0] * self.from_zero + [t for run in self.runs for t in run.times])

    @property
    def cells_text(self) -> str:
        return " x ".join(str(mesh.size - 1) for mesh in self.meshes)


def check_size(scheme: Scheme, nodes: Sequence[int], steps: int, outputs: int) -> None:
    """Refuse a run that cannot fit, from its counts alone."""
    size = math.prod(map(float, nodes))
    kept = steps if scheme.history == "direct" or scheme.grading != 1 else min(steps, 200)
    levels = min(steps, outputs * (scheme.time_order + 2))
    band = min(scheme.space.order, 128) + 1
    matrices = 25 * band * size if len(nodes) == 1 else 60 * size + 16 * sum(float(n) ** 2 for n in nodes)
    total = size * (kept + levels + 2 * outputs + 40) + matrices + 12.0 * steps + 16.0 * outputs
    what = f"{' x '.join(f'{n - 1:.12g}' for n in nodes)} cells, {steps:.12g} steps and {outputs:.12g} output times"
    check_memory(8 * total, scheme.memory_gb, what)


class Runner:
    """Runs one problem on any meshes, building each system once."""

    def __init__(self, model: Model, scheme: Scheme, survey: Survey | None, given: tuple[Mesh, ...]) -> None:
        self.model, self.scheme, self.survey = model, scheme, survey
        self._given = given  # the meshes that an array of initial values is on
        self.system = functools.lru_cache(8)(functools.partial(build_system, model, scheme))
        self.initial = functools.lru_cache(8)(self._initial)

    def _initial(self, meshes: tuple[Mesh, ...]) -> Array:
        system: System = self.system(meshes)
        values = self.model.initial
        if not isinstance(values, np.ndarray):
            return values(**coordinates(self.model, system))
        if values.shape != tuple(mesh.size for mesh in self._given):
            raise InputError(f"initial has the shape {values.shape}, which does not match the nodes.")
        for index, (given, mesh) in enumerate(zip(self._given, meshes, strict=True)):
            if mesh != given:
                values = along(grid_of(given, self.scheme).interpolation(system.grids[index].nodes), values, index)
        return values

    def run(self, meshes: tuple[Mesh, ...], run: Run) -> Array:
        return advance(self.model, self.scheme, self.system(meshes), self.initial(meshes), run, self.survey)

    def execute(self, plan: Plan) -> Array:
        """u at every output time."""
        parts = [self.initial(plan.meshes)[None]] if plan.from_zero else []
        return np.concatenate(parts + [self.run(plan.meshes, run) for run in plan.runs])
