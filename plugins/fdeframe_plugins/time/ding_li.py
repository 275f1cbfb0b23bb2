"""The second-order weights of Ding and Li, arXiv:1408.5591, equation (9)."""

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe

from .grunwald import grunwald_weights


@fdeframe.register("second-order")
@fdeframe.register("ding-li")
@attrs.frozen
class DingLi(fdeframe.ConvolutionWeights):
    """Second order at the half step: the series of ((1 + g)/2 + (1 - g)/2 z) (1 - z)^g."""

    order = 2
    offset = 0.5

    def weights(self, gamma: float, count: int) -> NDArray[np.float64]:
        return np.convolve(grunwald_weights(gamma, count), [(1 + gamma) / 2, (1 - gamma) / 2])[:count]
