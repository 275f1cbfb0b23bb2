"""A problem's data as the system takes them: the start, the source and the wall data."""

from collections.abc import Callable

import numpy as np

from .._model.model import Model
from .._space.systems.system import System
from .._support.arrays import Array


def coordinates(model: Model, system: System) -> dict[str, Array]:
    """The nodes of each axis, shaped to broadcast against each other."""
    return dict(zip(model.axes, np.ix_(*(grid.nodes for grid in system.grids)), strict=True))


class Loads:
    """Each method has a row for every time. `watch` sees the data, signed so that a positive value raises u."""

    def __init__(self, model: Model, system: System, watch: Callable[[Array], None] | None = None) -> None:
        self._source, self._system, self._watch = model.source, system, watch
        self._position = coordinates(model, system)
        self.has_source, self.source_varies = not model.source.is_zero, "t" in model.source.variables
        self.has_walls = not all(data.is_zero for data in model.wall_data)
        self.walls_vary = any("t" in data.variables for data in model.wall_data)
        sides = [(index, end, pair[end]) for index, pair in enumerate(model.boundary) for end in (0, -1)]
        # At an edge that two sides share, a value wins over a derivative, and x over y over z.
        self._sides = sorted(sides, key=lambda each: (each[2].kind == "value", -each[0]))
        self._faces = {
            (index, end): {**self._position, axis: np.take(self._position[axis], [end], index)}
            for index, axis in enumerate(model.axes if self.has_walls else ())
            for end in (0, -1)
        }

    def source(self, times: Array) -> Array:
        values = self._source(**self._position, t=self._in_time(times))
        if self._watch:
            self._watch(values)
        return self._system.project(values)

    def walls(self, times: Array) -> Array:
        """The wall entries of the state."""
        faces, t = [], self._in_time(times)
        for index, end, side in self._sides:
            data = side.value(**self._faces[index, end], t=t)
            faces.append((index, end, data))
            if self._watch:
                self._watch((side.b or side.a) * data)
        return self._system.wall_states(faces)

    def state(self, u: Array, walls: Array | float) -> Array:
        """The state with these wall entries that has the same mass as the nodal values `u`."""
        right = self._system.project(u)
        right[self._system.walls] = walls
        return self._system.pencil()(1, 0)(right)

    def _in_time(self, times: Array) -> Array:
        return times.reshape(-1, *[1] * len(self._position))
