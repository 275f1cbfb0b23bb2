"""The implicit part of a step without a reaction: one linear solve."""

import math

import numpy as np

from ..._fields.field import place
from ..._model.model import Model
from ..._space.factorisation import Solve
from ..._space.system import System
from ..._support.arrays import Array
from ..._support.errors import SolveError
from .forcing import coordinates
from .timeline import Timeline, UniformTimeline


class StepFailure(SolveError):
    """A step could not be taken."""

    time = math.nan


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
        moment = self._timeline.mesh[n]
        failure = StepFailure(f"At t = {moment:.6g}, {what}{place(self._position, where)}. {self._remedy()}")
        failure.time = moment
        return failure

    def _remedy(self) -> str:
        return "Either the solution blows up there, or it needs more steps."
