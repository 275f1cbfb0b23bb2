"""The diffusion sum of a history with stages, as the remembered terms and the gauge take it."""

import numpy as np

from ..._support.arrays import Array
from .history import StageHistory
from .step import Step
from .tableau import Tableau


class StageKernel:
    def __init__(self, history: StageHistory, tableau: Tableau) -> None:
        self._history, self._places = history, tableau.places
        self.append = history.append

    @property
    def latest(self) -> Array:
        return np.asarray(self._history.state)

    def times(self, step: Step) -> Array:
        return step.times(self._places)

    def own(self, step: Step) -> Array:
        return self._history.weights(step).own[1]  # type: ignore[no-any-return]

    def past(self, step: Step) -> Array:
        return self._history.sums(step)[1]  # type: ignore[no-any-return]
