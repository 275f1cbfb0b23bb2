"""The implicit part of a step without a reaction: one linear solve."""

import numpy as np

from ...._model.model import Model
from ...._model.normal_form import fixed_part
from ...._space.systems.system import System
from ...._support.arrays import Array
from ...growth import check_growth
from ...loads import coordinates
from ..timeline import Timeline, UniformTimeline


class LinearStep:
    """Solves for an increment. On a uniform mesh the matrix is factored once."""

    def __init__(self, model: Model, system: System, timeline: Timeline) -> None:
        self._system, self._timeline = system, timeline
        self._position = coordinates(model, system)
        self._is_uniform = isinstance(timeline, UniformTimeline)
        self._growth = np.maximum(-fixed_part(model).decay(**self._position), 0)
        self._factor(1)

    def increment(self, n: int, right: Array, state: Array) -> Array:
        if not self._is_uniform and n > 1:
            self._factor(n)
        return self._solve(right)

    def _factor(self, n: int) -> None:
        self._leading = self._timeline.leading(n)
        self._solve = self._plain = self._system.factor(*self._leading)
        self._check_growth(n, 0)

    def _check_growth(self, n: int, from_reaction: Array | float) -> None:
        storage, diffusion = self._leading
        growth = from_reaction + diffusion * self._growth
        if (growth / self._system.storage).max() > storage:
            check_growth(self._system, self._solve, growth, self._timeline.mesh[n], self._position)
