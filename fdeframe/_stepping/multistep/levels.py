"""The clock of a fixed mesh, whose steps are their numbers, and the outputs that are read from its levels."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._support.arrays import Array, Matrix, along, assemble
from ..._support.errors import SolveError
from ..._support.polynomials import lagrange, nearest_stencil
from ..._support.progress import report
from ..failure import StepFailure
from .timeline import Timeline

_ON_A_LEVEL = 1e-14  # of a time: its rounding


class LevelClock:
    """It looks at the state only once in a `block` of steps, since a look costs as much as a small step."""

    def __init__(self, mesh: Array, steps: int, block: int) -> None:
        self._mesh, self._steps, self._block = mesh, steps, block
        self._looked, self._next_look = 0, min(block, steps)

    def __iter__(self) -> Iterator[int]:
        return iter(range(1, self._steps + 1))

    def accepts(self, n: int, state: Array, increment: Array) -> bool:
        if n == self._next_look:
            if not np.isfinite(state + increment).all():
                raise SolveError(
                    f"The solution stopped being finite between t = {self._mesh[self._looked]:.6g} and "
                    f"t = {self._mesh[n]:.6g}. Either it blows up, or the scheme is unstable here: "
                    "try more steps, or `fdeframe stability`."
                )
            report(n, self._steps)
            self._looked, self._next_look = n, min(n + self._block, self._steps)
        return True

    def shorten(self, n: int, failure: StepFailure) -> None:
        raise failure


class LevelOutputs:
    def __init__(self, timeline: Timeline, times: Sequence[float], first_state: Array) -> None:
        levels, self._weights = _output_rule(timeline, np.array(times))
        self.last_level = int(levels[-1])
        self._states = np.empty((len(levels), len(first_state)))
        self._pending = enumerate(map(int, levels))
        self._slot, self._wanted = next(self._pending)
        self.record(0, first_state, np.zeros(1))

    def record(self, n: int, state: Array, increment: Array) -> None:
        if n == self._wanted:
            self._states[self._slot] = state + increment
            self._slot, self._wanted = next(self._pending, (0, -1))

    def states(self) -> Array:
        """At the output times."""
        return self._states if self._weights is None else along(self._weights, self._states, 0)


def _output_rule(timeline: Timeline, times: Array) -> tuple[Array, Matrix | None]:
    """The levels that the output times need, and the weights on them unless each time is a level."""
    mesh, scheme = timeline.mesh, timeline.scheme
    nearest = np.searchsorted((mesh[:-1] + mesh[1:]) / 2, times)
    on_level = np.abs(mesh[nearest] - times) <= _ON_A_LEVEL * times
    if on_level.all() and np.diff(nearest).all():
        return nearest, None
    usable = min(scheme.time_order, len(mesh) - 2) if scheme.is_corrected else 0  # the first such levels are not u
    width = min(scheme.time_order + 2, len(mesh) - usable)
    first = usable + nearest_stencil(mesh[usable:], times, width)
    weights = lagrange(mesh, np.where(on_level, mesh[nearest], times), first, width)
    rows, columns = np.nonzero(weights)
    levels, slots = np.unique(first[rows] + columns, return_inverse=True)
    return levels, assemble(rows, slots, weights[rows, columns], (len(times), len(levels)))
