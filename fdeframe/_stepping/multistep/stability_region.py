"""The boundary of the stability region of convolution weights, for one equation and one step."""

import numpy as np

from ..._bases.temporal import ConvolutionWeights, checked_weights
from ..._model.terms import Pairs, Terms
from ..._support.arrays import Array

INSET = 20  # the e-folds by which the circle damps the last term of a series


def symbols(time: ConvolutionWeights, terms: Terms, step: float, count: int = 4096) -> tuple[Array, Array]:
    """P(z) and Q(z), the series of the two kernels, on the upper half of a circle just inside |z| = 1.

    A mode of L with eigenvalue k grows where P(z) = k Q(z) has a root inside the circle. The radius,
    exp(-INSET / count), lets the series be cut at `count` terms.
    """
    damping = np.exp(-INSET / count * np.arange(count))

    def series(pairs: Pairs) -> Array:
        weights = sum(a / step**r * checked_weights(time, time.weights(r, count), count) for a, r in pairs)
        return np.fft.rfft(weights * damping).conj()

    return series(terms.caputo + terms.leak), series(terms.diffusion)
