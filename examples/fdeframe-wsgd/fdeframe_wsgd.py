"""Weighted and shifted Grunwald differences, as a plugin in a package of its own."""

import numpy as np

import fdeframe
from fdeframe_plugins import grunwald_weights


@fdeframe.register("wsgd")
class Wsgd(fdeframe.ConvolutionWeights):
    """Second order at the new level: the series of (1 + g/2 - g/2 z) (1 - z)^g."""

    order = 2

    def weights(self, gamma: float, count: int) -> np.ndarray:
        return np.convolve(grunwald_weights(gamma, count), [1 + gamma / 2, -gamma / 2])[:count]
