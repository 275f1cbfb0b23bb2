"""A discretisation in full."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from .._integrate.run import AdaptedRun, Course, Run
from .._registry.scheme import Scheme
from .._space.mesh import diagonalised
from .._support.arrays import Array
from .._support.memory import check_memory

Meshes: TypeAlias = tuple[Any, ...]  # a Mesh for each axis of a line or a box, or the one ElementMesh of a shape

_STEEPER = 3  # an error that the steps leave is so much steeper than u itself, at most

# A run's memory, in arrays of the state's size.
_WORKING_ARRAYS = 40
_LINE_MATRICES = 25  # for each diagonal of a band
_BOX_MATRICES, _AXIS_MATRICES = 60, 16  # for each node, and for each entry of an axis's dense matrices
_STEP_ARRAYS, _TIME_ARRAYS = 12.0, 16.0  # numbers for each step, and for each output time


@attrs.frozen(eq=False)
class Plan:
    scheme: Scheme
    meshes: Meshes
    times: Array
    width: int  # the numbers at each node
    runs: tuple[Run | AdaptedRun, ...] = ()  # which answer the times after 0, in order; none until steps are chosen
    reach: float = 1  # of the margins at infinite ends, over those that the data foretell

    @property
    def later_times(self) -> Array:
        return np.asarray(self.times[self.times > 0])

    @property
    def steps(self) -> int:
        return max((run.steps for run in self.runs), default=0)

    def with_steps(self, t_end: float, steps: int | None) -> "Plan":
        """With the runs for a user's own number of steps, if there is one."""
        return attrs.evolve(self, runs=tuple(self.scheme.method.runs(t_end, steps, self.later_times)) if steps else ())

    def read_at(self, times: Array) -> "Plan":
        """This plan's chosen steps, as far as they are needed for other output times."""
        (run,) = self.runs
        assert isinstance(run, AdaptedRun)
        return attrs.evolve(self, times=times, runs=(run.read_at(times[times > 0]),))

    @property
    def size(self) -> int:
        return self.width * math.prod(mesh.size for mesh in self.meshes)

    @property
    def cells_text(self) -> str:
        return _cells_text([mesh.cell_count + 1 for mesh in self.meshes])

    def check_size(self, outputs: int) -> None:
        check_size(self.scheme, [mesh.size for mesh in self.meshes], self.width, self.steps, outputs)


def _cells_text(nodes: Sequence[int]) -> str:
    return " x ".join(f"{count - 1:.12g}" for count in nodes) or "no"


def check_size(scheme: Scheme, nodes: Sequence[int], width: int, steps: int, outputs: int) -> None:
    """Refuse a run that cannot fit, from its counts alone."""
    size = width * math.prod(map(float, nodes))
    if len(nodes) == 1:
        matrices = _LINE_MATRICES * (min(scheme.space.order, 128) + 1) * size
    else:
        matrices = _BOX_MATRICES * size + _AXIS_MATRICES * sum(float(count) ** 2 for count in diagonalised(nodes))
    states = size * (scheme.method.stored_states(steps, outputs) + 2 * outputs + _WORKING_ARRAYS)
    what = f"{_cells_text(nodes)} cells, {steps:.12g} steps and {outputs:.12g} output times"
    check_memory(8 * (states + matrices + _STEP_ARRAYS * steps + _TIME_ARRAYS * outputs), scheme.memory_gb, what)


@attrs.frozen
class Error:
    """An error, and the order at which it was seen to fall."""

    size: float
    order: float = 1


@attrs.frozen(eq=False)
class Attempt:
    plan: Plan
    u: Array
    by_axis: list[Error]  # or one for the whole error, where that is small enough to need no taking apart
    time: float = 0  # until it is measured, which waits for a mesh that is fine enough
    fluxes: Array | None = None
    gap: float | None = None  # in the balance
    outside: float = 0  # as a run reports it
    flux_time: float = 0  # the error that the steps cause in wall fluxes that have a memory
    slopes: Sequence[Array] = ()  # for each axis, the error of the gradient in each piece
    wall_slopes: float = 0  # what that makes of the inflows
    offset: float = 1  # the size of u over its variation in space, by which an error of u weighs more in a gradient
    course: Course | None = None  # of its adaptive run
    fronts: tuple[Array, ...] = ()  # near which the errors are left out: their places, by output time
    failed_check: str = ""  # what a check that needs no second run has found, if the comparison of runs missed it

    @property
    def space(self) -> float:
        return sum(error.size for error in self.by_axis)

    @property
    def in_gradient(self) -> float:
        return max((float(each.max()) for each in self.slopes), default=0) + self.total + self.from_the_offset

    @property
    def in_inflow(self) -> float:
        return self.wall_slopes + self.flux_time + self.total + self.from_the_offset

    @property
    def from_the_offset(self) -> float:
        """What the error of u adds to that of a gradient, where u varies by much less than its size."""
        return _STEEPER * (self.offset - 1) * self.total

    @property
    def total(self) -> float:
        return self.space + self.time
