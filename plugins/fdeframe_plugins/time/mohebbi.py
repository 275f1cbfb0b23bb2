"""The time scheme that Ding and Li, arXiv:1408.5591, compare theirs with."""

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe

from .grunwald import grunwald_weights


@fdeframe.register("mohebbi")
@attrs.frozen
class Mohebbi(fdeframe.ConvolutionWeights):
    """First order: the series of (1 - z)^g, with the source and the reaction at the old level.

    After Mohebbi, Abbaszadeh and Dehghan. Only the old level reproduces the published errors.
    """

    order = 1
    source_offset = 0.0

    def weights(self, gamma: float, count: int) -> NDArray[np.float64]:
        return grunwald_weights(gamma, count)
