"""Alikhanov's L2-1 sigma rule."""

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import hyp2f1, rgamma

import fdeframe

from .l1 import linear_weights


@fdeframe.register("alikhanov")
@attrs.frozen
class Alikhanov(fdeframe.TemporalWeights):
    """Alikhanov's rule on any mesh, of order 2 with grading 2 / alpha.

    The interpolant is quadratic on past steps and linear on the last one, whose leading error
    vanishes at the offset 1 - alpha/2. With several orders, the offset makes their errors cancel.
    """

    order = 2
    caputo_only = True
    preference = 2

    def offset_for(self, terms: fdeframe.Terms, step: float) -> float:
        coefficients, orders = np.transpose(terms.caputo)
        offset = 1 - orders.max() / 2
        for _ in range(12):  # each pass gains more than a digit
            shares = coefficients * (offset * step) ** -orders * rgamma(3 - orders)
            offset, previous = shares @ (1 - orders / 2) / shares.sum(), offset
            if abs(offset - previous) < 1e-14:
                break
        return float(offset)

    def increment_weights(self, gamma: float, mesh: NDArray[np.float64], offset: float) -> NDArray[np.float64]:
        weights = linear_weights(gamma, mesh, offset)
        steps = np.diff(mesh)
        past, following = steps[:-1], steps[1:]
        ages = mesh[-2] - mesh[1:-1] + past / 2 + offset * steps[-1]
        # The kernel's first moment about the middle of each step, as a series that does not cancel.
        ratio = past / (2 * ages)
        series = hyp2f1((gamma + 1) / 2, (gamma + 2) / 2, 2.5, ratio**2)
        curvature = gamma / 3 * rgamma(1 - gamma) * ages**-gamma * ratio * series * past / (past + following)
        weights[1:-1] -= curvature
        weights[2:] += curvature * past / following
        return weights
