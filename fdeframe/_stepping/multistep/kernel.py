"""The diffusion sum of a multistep history, as the remembered terms and the gauge take it."""

import numpy as np

from ..._support.arrays import Array
from ..stepper import History
from .timeline import Timeline


class LevelKernel:
    remembers = True

    def __init__(self, history: History[int], timeline: Timeline) -> None:
        self._history, self._timeline = history, timeline

    @property
    def latest(self) -> Array:
        return self._history.state

    def times(self, n: int) -> Array:
        return self._timeline.mesh[n : n + 1]

    def own(self, n: int) -> Array:
        return np.array([[self._timeline.leading(n)[1]]])

    def past(self, n: int) -> Array:
        return self._history.sums(n)[-1:]

    def append(self, n: int, increment: Array) -> None:
        self._history.append(n, increment[0])
