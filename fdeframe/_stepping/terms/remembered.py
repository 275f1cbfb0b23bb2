"""Those terms under their Riemann-Liouville derivatives. Each has a history of its own loads."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from ..._model.terms import Pairs
from ..._space.grid import coordinates
from ..._space.systems.whole import Place, Whole
from ..._support.arrays import Array, Matrix
from ..dynamics import Dynamics, Member
from .nodal import UnheldStorage, UnstoredLeak, Wall, WallFeedback
from .scaled_diffusion import ScaledDiffusion
from .term import Linear, Moment, Term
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


KernelMaker: TypeAlias = Callable[[int, Pairs, Reading, int], Kernel[Step]]  # for a block, and so many entries


def _terms_of(member: Member) -> list[Term]:
    model, system, _, initial = member
    position, terms = coordinates(model.axes, system.grids), list[Term]()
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

    def __init__(
        self, system: Whole, blocks: Sequence[int], linears: Sequence[Linear], weights: Sequence[Array]
    ) -> None:
        self._system, self._linears = system, linears
        self.shifts = np.zeros((2 * len(system.places), *weights[0].shape))
        self.matrices: list[Matrix] = []
        self.weights: list[Array] = []
        for block, linear, own in zip(blocks, linears, weights, strict=True):
            self.shifts[2 * block : 2 * block + 2] += [-linear.on_mass * own, linear.on_stiffness * own]
            if linear.matrix:
                self.matrices.append(system.embedded(block, linear.matrix()))
                self.weights.append(own)
        self._is_shifted = bool(self.shifts.any())

    def load(self, increment: Array) -> Array:
        system = self._system
        total = system.couple(system.picked(self.shifts @ increment)) if self._is_shifted else np.zeros(increment.shape)
        for matrix, own in zip(self.matrices, self.weights, strict=True):
            total += own @ (matrix @ increment.T).T
        return total

    def couple(self, sums: Array) -> Array:
        """Of a sum for each weight: those of the blocks, and then those of these matrices."""
        own = self._system.couple(self._system.picked(sums))
        return np.asarray(sum(map(operator.matmul, self.matrices, sums[len(self.shifts) :]), own))

    def overstates(self, linears: Sequence[Linear]) -> bool:
        old, new = ([size for each in listed for size in each.sizes] for listed in (self._linears, linears))
        return any((then > _FALLEN * now + _SLIGHT * now.max()).any() for then, now in zip(old, new, strict=True))


class _Entry(NamedTuple, Generic[Step]):
    block: int
    place: Place
    term: Term
    reading: Reading  # its loads, from the whole state
    kernel: Kernel[Step]


class RememberedTerms(Generic[Step]):
    def __init__(self, dynamics: Dynamics, kernel_for: KernelMaker[Step]) -> None:
        self._dynamics = dynamics
        self._entries: list[_Entry[Step]] = []
        for block, member in enumerate(dynamics.members):
            for term in _terms_of(member):
                reading = functools.partial(self._loads, term, member.place)
                kernel = kernel_for(block, term.pairs, reading, member.system.size)
                self._entries.append(_Entry(block, member.place, term, reading, kernel))

    def _loads(self, term: Term, place: Place, times: Array, states: Array) -> Array:
        return term.loads(Moment(times, self._dynamics.named(states)), states[:, place])

    def add_past(self, step: Step, load: Array) -> None:
        for entry in self._entries:
            load[:, entry.place] += entry.kernel.past(step)

    def add_present(self, step: Step, states: Array, load: Array) -> None:
        for _, place, _, reading, kernel in self._entries:
            load[:, place] += kernel.own(step) @ (reading(kernel.times(step), states) - kernel.latest)

    def linears(self, step: Step, states: Array) -> list[Linear]:
        species = self._dynamics.named(states)
        return [
            term.linearised(Moment(kernel.times(step), species), states[:, place])
            for _, place, term, _, kernel in self._entries
        ]

    def tangent(self, step: Step, states: Array) -> Tangent:
        blocks, weights = [each.block for each in self._entries], [each.kernel.own(step) for each in self._entries]
        return Tangent(self._dynamics.system, blocks, self.linears(step, states), weights)

    def record(self, step: Step, state: Array, increment: Array) -> None:
        for *_, reading, kernel in self._entries:
            if kernel.remembers:
                kernel.append(step, reading(kernel.times(step), np.atleast_2d(state + increment)) - kernel.latest)
