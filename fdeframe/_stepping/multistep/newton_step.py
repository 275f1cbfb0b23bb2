"""The implicit part of a step with a reaction: Newton's method."""

import numpy as np

from ..._model.model import Model
from ..._space.system import System
from ..._support.arrays import Array
from ..._support.errors import SolveError
from .linear_step import LinearStep
from .reaction import Reaction
from .sign import Sign
from .timeline import Timeline

_ITERATIONS = 50
_SLOW = 0.2  # a worse contraction than this calls for a fresh Jacobian
_PATIENCE = 12  # iterations beyond two a step that cost as much as a fresh Jacobian
_SWINGING = 20  # steps within which the corrected start may still swing


class NewtonStep(LinearStep):
    """Newton's method with a differenced Jacobian, which is kept for as long as it contracts well.

    The reaction's load is `known` for the first steps, if a shorter run has found it. With `record`, every
    step's is kept in `loads`.
    """

    def __init__(
        self,
        model: Model,
        system: System,
        timeline: Timeline,
        initial: Array,
        sign: Sign,
        known: Array,
        record: bool = False,
    ) -> None:
        super().__init__(model, system, timeline)
        self._initial, self._known, self._base = initial, known, initial
        self.loads = np.zeros((len(timeline.offsets) * record, system.size))
        self.loads[: len(known)] = known[: len(self.loads)]
        self._correction = timeline.correction(float(timeline.source_offsets[0]))
        self._slope, self._is_stale = np.zeros(initial.shape), True
        self._changes = (np.zeros(initial.shape),) * 2  # of the last two steps
        self._wasted = 0
        self._sign, self._reaction = sign, Reaction(model, self._position, timeline, initial, sign)

    def increment(self, n: int, right: Array, state: Array) -> Array:
        if n <= len(self._known):
            return self._plain(right + self._known[n - 1])
        if not self._is_uniform:
            self._factor(n)
            self._is_stale = True
        system, shares = self._system, self._timeline.initial_share
        offset = float(self._timeline.source_offsets[n - 1])
        base = self._base = system.nodal(state)  # the reaction is taken at base + offset * (the nodal increment)
        if n < len(shares):
            base = base + (1 - (1 - offset) * shares[n - 1] - offset * shares[n]) * self._initial
        if n <= len(self._correction):
            right = right + self._load(n, self._correction[n - 1] * self._finite_reaction(n, self._initial))
        if not offset:
            return self._plain(right + self._load(n, self._finite_reaction(n, base)))
        # The first steps swing, so they begin at u(0). Later ones continue the last changes.
        older, last = self._changes
        guess = self._initial - base if n <= len(shares) else last if n <= _SWINGING else 2 * last - older
        return self._iterate(n, right, base, guess, offset)

    def _iterate(self, n: int, right: Array, base: Array, change: Array, offset: float) -> Array:
        system, previous, size_of_u = self._system, np.inf, float(np.abs(base).max())
        is_stale = self._is_stale or self._wasted > _PATIENCE
        for iteration in range(_ITERATIONS):
            u = base + change
            reaction = self._finite_reaction(n, u)
            if is_stale:
                self._linearise(n, self._reaction.slope(n, u), offset)
            increment = self._solve(right + system.project(reaction - self._slope * change))
            proposed = offset * system.nodal(increment)
            moved = np.abs(proposed - change)
            size = float(moved.max())
            rate, scale = size / previous, size_of_u or float(np.abs(proposed).max())
            remaining = size * min(1, 2 * rate) if iteration else size
            if remaining <= 1e-14 * scale or (rate > _SLOW and size <= 1e-11 * max(scale, np.abs(proposed).max())):
                self._changes = (self._changes[1], proposed)
                self._wasted += max(iteration - 1, 0)
                if len(self.loads):
                    self._load(n, reaction + self._slope * (proposed - change))
                return increment
            if is_stale or rate < 1:
                # A reaction that saturates throws the iterates from side to side, so they stop at 0 on the way.
                crosses = iteration and self._sign.is_kept and u * (base + proposed) < 0
                change, previous = np.where(crosses, -base, proposed), size
            is_stale = not rate <= _SLOW
        raise self._failure(n, "Newton's method does not converge", moved == size)

    def _remedy(self) -> str:
        if self._sign.is_kept and -self._base.min() > 0.1 * self._base.max():
            return super()._remedy() + " u has gone below 0: if it should not, write max(u, 0) in the reaction."
        return super()._remedy()

    def _load(self, n: int, reaction: Array) -> Array:
        load = self._system.project(reaction)
        self.loads[n - 1 : n] += load
        return load

    def _finite_reaction(self, n: int, u: Array) -> Array:
        reaction = self._reaction(n, u)
        if (where := ~np.isfinite(reaction)).any():
            raise self._failure(n, f"the reaction is not finite for u = {u[where][0]:.6g}", where)
        return reaction

    def _linearise(self, n: int, slope: Array, offset: float) -> None:
        self._wasted, self._is_stale = 0, False
        if len(self._system.axes) > 1 and offset * np.abs(slope).max() < _SLOW / 2 * self._leading[0]:
            self._slope, self._solve = np.zeros(slope.shape), self._plain  # it contracts well, and costs far less
            return
        try:
            self._slope, self._solve = slope, self._system.factor(*self._leading, offset * slope)
        except SolveError:
            raise self._failure(n, "Newton's matrix is singular", slope == slope.max()) from None
        self._check_growth(n, self._solve, offset * np.maximum(slope, 0) + self._leading[1] * self._growth)
