"""The known part of each step's right-hand side: the start, the source and the wall data."""

import numpy as np

from ..._model.model import Model
from ..._space.system import System
from ..._support.arrays import Array
from .sampling import Sampler
from .sign import Sign
from .timeline import Timeline


def coordinates(model: Model, system: System) -> dict[str, Array]:
    """The nodes of each axis, shaped to broadcast against each other."""
    return dict(zip(model.axes, np.ix_(*(grid.nodes for grid in system.grids)), strict=True))


class Forcing:
    """Loads for a block of steps at a time. Blocks must be asked for in order."""

    def __init__(self, model: Model, system: System, timeline: Timeline, initial: Array, sign: Sign) -> None:
        self._model, self._system, self._timeline, self._sign = model, system, timeline, sign
        self._position = coordinates(model, system)
        self._initial = system.project(initial)
        self._source = self._walls = None
        self._last_walls = np.zeros((1, len(system.walls)))
        if not model.source.is_zero:
            self._source = Sampler(
                self._source_at, "t" not in model.source.variables, timeline, timeline.source_offsets
            )
        if not all(data.is_zero for data in model.wall_data):
            is_steady = not any("t" in data.variables for data in model.wall_data)
            self._walls = Sampler(self._walls_at, is_steady, timeline, np.broadcast_to(1.0, len(timeline.offsets)))

    def first_state(self) -> Array:
        """Level 0: empty for the corrected start, and otherwise u(0) with the wall data of t = 0."""
        if not self._timeline.initial_share[0]:
            return np.zeros(self._system.size)
        right = self._initial.copy()
        if self._walls:
            self._last_walls = self._walls_at(np.zeros(1))
            right[self._system.walls] = self._last_walls[0]
        return self._system.factor(1, 0)(right)

    def loads(self, first: int, last: int) -> Array:
        """A row for each of steps first + 1 to last."""
        weights = self._timeline.initial_load[first:last]
        loads = np.outer(weights, self._initial) if weights.any() else np.zeros((last - first, self._system.size))
        if self._source:
            loads += self._source(first, last)
        if self._walls:
            walls = self._walls(first, last)
            loads[:, self._system.walls] = np.diff(walls, axis=0, prepend=self._last_walls)
            self._last_walls = walls[-1:]
        return loads

    def _in_time(self, times: Array) -> Array:
        return times.reshape(-1, *[1] * len(self._position))

    def _source_at(self, times: Array) -> Array:
        values = self._model.source(**self._position, t=self._in_time(times))
        self._sign.observe(values)
        return self._system.project(values)

    def _walls_at(self, times: Array) -> Array:
        sides = [(index, end, pair[end]) for index, pair in enumerate(self._model.boundary) for end in (0, -1)]
        faces = []
        # At an edge that two sides share, a value wins over a derivative, and x over y over z.
        for index, end, side in sorted(sides, key=lambda each: (each[2].kind == "value", -each[0])):
            axis = self._model.axes[index]
            position = {**self._position, axis: np.take(self._position[axis], [end], index)}
            faces.append((index, end, side.value(**position, t=self._in_time(times))))
            self._sign.observe(faces[-1][2], side.b or side.a)
        return self._system.wall_states(faces)
