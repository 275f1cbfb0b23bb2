"""The implicit part of a step: one linear solve, or Newton's method where there is a reaction."""

import numpy as np

from .._base.arrays import Array
from .._base.errors import SolveError
from .._base.field import place
from .._base.model import Model
from .forcing import coordinates
from .linear import Solve
from .system import System
from .timeline import Timeline, UniformTimeline

_ITERATIONS = 50
_SLOW = 0.2  # a worse contraction than this calls for a fresh Jacobian


class LinearStep:
    """Solves for an increment. On a uniform mesh the matrix is factored once."""

    def __init__(self, model: Model, system: System, timeline: Timeline) -> None:
        self._model, self._system, self._timeline = model, system, timeline
        self._position = coordinates(model, system)
        self._is_uniform = isinstance(timeline, UniformTimeline)
        self._growth = np.maximum(-model.decay(**self._position), 0)
        self._factor(1)

    def increment(self, n: int, right: Array, state: Array) -> Array:
        if not self._is_uniform and n > 1:
            self._factor(n)
        return self._solve(right)

    def _factor(self, n: int) -> None:
        self._leading = self._timeline.leading(n)
        self._solve = self._plain = self._system.factor(*self._leading)
        self._check_growth(n, self._solve, self._leading[1] * self._growth)

    def _check_growth(self, n: int, solve: Solve, growth: Array) -> None:
        """Refuse a step so long that the fastest mode passes the pole of the scheme and changes sign."""
        if growth.max() > self._leading[0]:
            response = self._system.nodal(solve(self._system.project(growth)))
            if response.min() < -0.5:
                raise self._failure(n, "u grows faster than the step can follow", response == response.min())

    def _failure(self, n: int, what: str, where: Array) -> SolveError:
        return SolveError(
            f"At t = {self._timeline.mesh[n]:.6g}, {what}{place(self._position, where)}. "
            "Either the solution blows up there, or it needs more steps."
        )


class NewtonStep(LinearStep):
    """Newton's method with a differenced Jacobian, which is kept for as long as it contracts well."""

    def __init__(self, model: Model, system: System, timeline: Timeline, initial: Array) -> None:
        super().__init__(model, system, timeline)
        self._initial = initial
        self._correction = timeline.correction(float(timeline.source_offsets[0]))
        self._slope: Array | None = None
        self._last_change = np.zeros(initial.shape)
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
            right = right + self._correction[n - 1] * system.project(self._reaction(self._initial, t))
        if not offset:
            return self._plain(right + system.project(self._finite(n, base, self._reaction(base, t))))
        # The first steps swing, so they begin at u(0). Later ones continue the last change.
        guess = self._initial - base if n <= len(shares) else self._last_change
        return self._iterate(n, right, base, guess, t, offset)

    def _iterate(self, n: int, right: Array, base: Array, change: Array, t: float, offset: float) -> Array:
        system, previous, is_stale = self._system, np.inf, self._slope is None
        for iteration in range(_ITERATIONS):
            u = base + change
            reaction = self._reaction(u, t)
            if not iteration and not np.isfinite(reaction).all():  # only the guess was out of range
                u, change = base, np.zeros(base.shape)
                reaction = self._reaction(u, t)
            self._finite(n, u, reaction)
            if is_stale:
                self._linearise(n, u, t, reaction, offset)
            increment = self._solve(right + system.project(reaction - self._slope * change))
            proposed = offset * system.nodal(increment)
            moved = np.abs(proposed - change)
            size, scale = moved.max(), np.abs(base + proposed).max()
            rate = size / previous
            remaining = size * min(1, 2 * rate) if iteration else size
            if remaining <= 1e-14 * scale or (rate > _SLOW and size <= 1e-11 * scale):
                self._last_change = proposed
                return increment
            if is_stale or rate < 1:
                change, previous = proposed, size
            is_stale = not rate <= _SLOW
        raise self._failure(n, "Newton's method does not converge", moved == size)

    def _reaction(self, u: Array, t: float) -> Array:
        return self._model.reaction.unchecked(u=u, **self._position, t=t)

    def _finite(self, n: int, u: Array, reaction: Array) -> Array:
        if not np.isfinite(reaction).all():
            where = ~np.isfinite(reaction)
            error = self._failure(n, f"the reaction is not finite for u = {u[where][0]:.6g}", where)
            raise SolveError(f"{error} If it is undefined below 0, write max(u, 0) in it.")
        return reaction

    def _linearise(self, n: int, u: Array, t: float, reaction: Array, offset: float) -> None:
        nudge = 1e-7 * (np.abs(u) + 1e-3 * np.abs(u).max() + 1e-150)
        slope = np.nan_to_num((self._reaction(u + nudge, t) - reaction) / nudge, posinf=0, neginf=0)
        if offset * np.abs(slope).max() < _SLOW / 4 * self._leading[0]:  # the plain matrix contracts well
            self._slope, self._solve = np.zeros(u.shape), self._plain
            return
        try:
            self._slope, self._solve = slope, self._system.factor(*self._leading, offset * slope)
        except SolveError:
            raise self._failure(n, "Newton's matrix is singular", slope == slope.max()) from None
        self._check_growth(n, self._solve, offset * np.maximum(slope, 0) + self._leading[1] * self._growth)
