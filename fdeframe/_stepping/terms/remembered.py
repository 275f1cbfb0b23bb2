"""Those terms under their Riemann-Liouville derivatives. Each has a history of its own loads."""

import operator
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeAlias, TypeVar

import numpy as np

from ..._model.model import Model
from ..._model.terms import Pairs
from ..._space.systems.system import System
from ..._support.arrays import Array, Matrix
from ..loads import coordinates
from .nodal import UnheldStorage, UnstoredLeak, Wall, WallFeedback
from .scaled_diffusion import ScaledDiffusion
from .term import Linear, Term
from .transport import Transport

Step = TypeVar("Step")
_Step = TypeVar("_Step", contravariant=True)
Reading: TypeAlias = Callable[[Array, Array], Array]  # times and states -> a quantity, with a row for each stage

_FALLEN = 2  # the most by which a coefficient may have fallen since it was factored,
_SLIGHT = 1e-3  # unless it was below this share of the largest


class Kernel(Protocol[_Step]):
    """A sum of derivatives of some quantity, by the run's own scheme. Arrays have a row for each stage."""

    remembers: bool  # whether it needs to be told of each step

    @property
    def latest(self) -> Array:
        """The quantity, at the end of the last step."""

    def times(self, step: _Step, /) -> Array: ...

    def own(self, step: _Step, /) -> Array:
        """The weights on the step's own increments."""

    def past(self, step: _Step, /) -> Array: ...

    def append(self, step: _Step, increment: Array, /) -> None: ...


KernelMaker: TypeAlias = Callable[[Pairs, Reading, int], Kernel[Step]]  # for a reading with so many entries


def _terms_of(model: Model, system: System, initial: Array) -> list[Term]:
    position, terms = coordinates(model, system), list[Term]()
    walls = [side for side in model.sides if not side.condition.feedback.is_zero]
    if any(map(model.varies, model.coefficients)) or any(not side.condition.is_flux for side in walls):
        terms.append(Transport(model, system, position) if system.has_faces else ScaledDiffusion(model, system))
    if fluxes := [Wall(model, system, side, position) for side in walls if side.condition.is_flux]:
        terms.append(WallFeedback(system, fluxes))
    if model.varies(model.storage):
        terms.append(UnheldStorage(model, system, position, initial))
    elif model.storage.variables and model.terms.leak:
        terms.append(UnstoredLeak(model, system))
    return terms


class Tangent:
    """The linear part of every term, for one size of step. Its weights have an axis for each matrix."""

    def __init__(self, linears: Sequence[Linear], weights: Sequence[Array]) -> None:
        pairs = list(zip(linears, weights, strict=True))
        self._linears = linears
        self.shifts = np.sum([[-each.on_mass * own, each.on_stiffness * own] for each, own in pairs], axis=0)
        self._is_shifted = bool(self.shifts.any())
        self.matrices: list[Matrix] = [each.matrix() for each in linears if each.matrix]
        self.weights = [own for each, own in pairs if each.matrix]

    def load(self, system: System, increment: Array) -> Array:
        total = system.couple(self.shifts @ increment) if self._is_shifted else np.zeros(increment.shape)
        for matrix, own in zip(self.matrices, self.weights, strict=True):
            total += own @ (matrix @ increment.T).T
        return total

    def couple(self, system: System, sums: Array) -> Array:
        """As the system's, with a sum for each of these matrices too."""
        return np.asarray(sum(map(operator.matmul, self.matrices, sums[2:]), system.couple(sums[:2])))

    def overstates(self, linears: Sequence[Linear]) -> bool:
        old, new = ([size for each in listed for size in each.sizes] for listed in (self._linears, linears))
        return any((then > _FALLEN * now + _SLIGHT * now.max()).any() for then, now in zip(old, new, strict=True))


class RememberedTerms(Generic[Step]):
    def __init__(self, model: Model, system: System, initial: Array, kernel_for: KernelMaker[Step]) -> None:
        self._pairs = [
            (term, kernel_for(term.pairs, term.loads, system.size)) for term in _terms_of(model, system, initial)
        ]

    def past(self, step: Step) -> Array:
        return np.asarray(sum(kernel.past(step) for _, kernel in self._pairs))

    def load(self, step: Step, states: Array) -> Array:
        """Without the past."""
        loads = ((kernel, term.loads(kernel.times(step), states)) for term, kernel in self._pairs)
        return np.asarray(sum(kernel.own(step) @ (load - kernel.latest) for kernel, load in loads))

    def linears(self, step: Step, states: Array) -> list[Linear]:
        return [term.linearised(kernel.times(step), states) for term, kernel in self._pairs]

    def tangent(self, step: Step, linears: Sequence[Linear]) -> Tangent:
        return Tangent(linears, [kernel.own(step) for _, kernel in self._pairs])

    def record(self, step: Step, state: Array, increment: Array) -> None:
        for term, kernel in self._pairs:
            if kernel.remembers:
                kernel.append(step, term.loads(kernel.times(step), np.atleast_2d(state + increment)) - kernel.latest)
