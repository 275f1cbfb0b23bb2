"""The L1 rule: the exact derivative of the piecewise linear interpolant."""

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import rgamma

import fdeframe


def linear_weights(gamma: float, mesh: NDArray[np.float64], offset: float) -> NDArray[np.float64]:
    """The weight on u(0), and then the mean of the kernel (t - s)^-g / Gamma(1 - g) over each step."""
    steps = np.diff(mesh)
    last = offset * steps[-1]
    ages = mesh[-2] - mesh[:-2] + last
    # age^(1-g) - (age - step)^(1-g), without cancellation where a step is tiny beside its age
    areas = -(ages ** (1 - gamma)) * np.expm1((1 - gamma) * np.log1p(-steps[:-1] / ages))
    means = np.append(areas, last ** (1 - gamma)) / steps * rgamma(2 - gamma)
    return np.append((mesh[-2] + last) ** -gamma * rgamma(1 - gamma), means)


@fdeframe.register("l1")
@attrs.frozen
class L1(fdeframe.TemporalWeights):
    """The L1 rule on any mesh, of order 2 - alpha. A rough start needs the grading (2 - alpha) / alpha."""

    order = 1
    caputo_only = True
    preference = 1

    def order_for(self, terms: fdeframe.Terms) -> float:
        return 2 - max((order for _, order in terms.caputo), default=1)

    def increment_weights(self, gamma: float, mesh: NDArray[np.float64], offset: float) -> NDArray[np.float64]:
        return linear_weights(gamma, mesh, offset)
