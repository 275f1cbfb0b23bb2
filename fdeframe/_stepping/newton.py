"""The implicit part of a step with a reaction: Newton's method."""

import numpy as np

from .._base.arrays import Array
from .._base.errors import SolveError
from .._base.model import Model
from .implicit import LinearStep
from .system import System
from .timeline import Timeline

_ITERATIONS = 50
_SLOW = 0.2  # a worse contraction than this calls for a fresh Jacobian
_PATIENCE = 12  # iterations beyond two a step that cost as much as a fresh Jacobian
_SWINGING = 20  # steps within which the corrected start may swing below zero


class NewtonStep(LinearStep):
    """Newton's method with a differenced Jacobian, which is kept for as long as it contracts well."""

    def __init__(self, model: Model, system: System, timeline: Timeline, initial: Array) -> None:
        super().__init__(model, system, timeline)
        self._initial = initial
        self._correction = timeline.correction(float(timeline.source_offsets[0]))
        self._slope: Array | None = None
        self._changes = (np.zeros(initial.shape),) * 2  # of the last two steps
        self._wasted = 0
        model.reaction(u=initial, **self._position, t=timeline.source_offsets[0] * timeline.mesh[1])

    def increment(self, n: int, right: Array, state: Array) -> Array:
        if not self._is_uniform:
            self._factor(n)
            self._slope = None
        system, mesh, shares = self._system, self._timeline.mesh, self._timeline.initial_share
        offset = float(self._timeline.source_offsets[n - 1])
        t = (1 - offset) * mesh[n - 1] + offset * mesh[n]
        base = system.nodal(state)  # the reaction is taken at base + offset * (the nodal increment)
        if n < len(shares):
            base = base + (1 - (1 - offset) * shares[n - 1] - offset * shares[n]) * self._initial
        if n <= len(self._correction):
            right = right + self._correction[n - 1] * system.project(self._reaction(n, self._initial, t))
        if not offset:
            return self._plain(right + system.project(self._reaction(n, base, t)))
        # The first steps swing, so they begin at u(0). Later ones continue the last changes.
        older, last = self._changes
        guess = self._initial - base if n <= len(shares) else last if n <= _SWINGING else 2 * last - older
        return self._iterate(n, right, base, guess, t, offset)

    def _iterate(self, n: int, right: Array, base: Array, change: Array, t: float, offset: float) -> Array:
        system, previous, size_of_u = self._system, np.inf, float(np.abs(base).max())
        is_stale = self._slope is None or self._wasted > _PATIENCE
        for iteration in range(_ITERATIONS):
            u = base + change
            reaction = self._reaction(n, u, t)
            if is_stale:
                self._linearise(n, u, t, reaction, offset)
            increment = self._solve(right + system.project(reaction - self._slope * change))
            proposed = offset * system.nodal(increment)
            moved = np.abs(proposed - change)
            size = float(moved.max())
            rate, scale = size / previous, size_of_u or float(np.abs(proposed).max())
            remaining = size * min(1, 2 * rate) if iteration else size
            if remaining <= 1e-14 * scale or (rate > _SLOW and size <= 1e-11 * max(scale, np.abs(proposed).max())):
                self._changes = (self._changes[1], proposed)
                self._wasted += max(iteration - 1, 0)
                return increment
            if is_stale or rate < 1:
                change, previous = proposed, size
            is_stale = not rate <= _SLOW
        raise self._failure(n, "Newton's method does not converge", moved == size)

    def _reaction(self, n: int, u: Array, t: float) -> Array:
        """High-order rules dip just below a true u >= 0, so a reaction such as u^1.5 is taken at 0 there."""
        reaction = self._model.reaction.unchecked(u=u, **self._position, t=t)
        if not np.isfinite(reaction).all():
            is_dip = np.isnan(reaction) & (u < 0) & ((n <= _SWINGING) | (u > -1e-3 * np.abs(u).max()))
            reaction = self._model.reaction.unchecked(u=np.where(is_dip, 0, u), **self._position, t=t)
            if (where := ~np.isfinite(reaction)).any():
                raise self._failure(n, f"the reaction is not finite for u = {u[where][0]:.6g}", where)
        return reaction

    def _linearise(self, n: int, u: Array, t: float, reaction: Array, offset: float) -> None:
        nudge = 1e-7 * (np.abs(u) + 1e-3 * np.abs(u).max() + 1e-150)
        nudged = self._model.reaction.unchecked(u=u + nudge, **self._position, t=t)
        slope = np.nan_to_num((nudged - reaction) / nudge, posinf=0, neginf=0)
        self._wasted = 0
        if len(self._system.axes) > 1 and offset * np.abs(slope).max() < _SLOW / 2 * self._leading[0]:
            self._slope, self._solve = np.zeros(u.shape), self._plain  # it contracts well, and costs far less
            return
        try:
            self._slope, self._solve = slope, self._system.factor(*self._leading, offset * slope)
        except SolveError:
            raise self._failure(n, "Newton's matrix is singular", slope == slope.max()) from None
        self._check_growth(n, self._solve, offset * np.maximum(slope, 0) + self._leading[1] * self._growth)
