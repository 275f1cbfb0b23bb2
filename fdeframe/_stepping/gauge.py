"""Reads the flux through the walls with its memory, which u at the output times does not show."""

from typing import Generic, Protocol, TypeVar

import numpy as np

from .._model.model import Model
from .._space.inflow import wall_fluxes
from .._space.systems.system import System
from .._support.arrays import Array
from .terms.remembered import Kernel, KernelMaker, Step

_Step = TypeVar("_Step", contravariant=True)


class SumOutputs(Protocol[_Step]):
    """A quantity that is known only at the stages, at the output times."""

    def is_due(self, step: _Step, /) -> bool: ...

    def take(self, step: _Step, values: Array, /) -> None: ...

    def values(self) -> Array: ...


class Gauge(Generic[Step]):
    """With fixed coefficients, the memory of the flux is the flux of the memory of u, which the run has anyway."""

    def __init__(
        self, model: Model, system: System, of_u: Kernel[Step], kernel_for: KernelMaker[Step], outputs: SumOutputs[Step]
    ) -> None:
        self._model, self._system, self._outputs = model, system, outputs
        self._has_own_memory = any(map(model.varies, model.coefficients))
        self._kernel = of_u
        if self._has_own_memory:
            count = self._fluxes(np.zeros(0), np.zeros((0, system.size))).shape[1]
            self._kernel = kernel_for(model.terms.diffusion, self._fluxes, count)

    def record(self, step: Step, state: Array, increment: Array) -> None:
        kernel = self._kernel
        if self._has_own_memory:
            increment = self._fluxes(kernel.times(step), np.atleast_2d(state + increment)) - kernel.latest
        if self._outputs.is_due(step):
            self._outputs.take(step, kernel.past(step) + kernel.own(step) @ np.atleast_2d(increment))
        if self._has_own_memory:
            kernel.append(step, increment)

    def readings(self) -> Array:
        values = self._outputs.values()
        return values if self._has_own_memory else self._fluxes(np.zeros(len(values)), values)

    def _fluxes(self, times: Array, states: Array) -> Array:
        return wall_fluxes(self._model, self._system.grids, times, self._system.nodal(states))
