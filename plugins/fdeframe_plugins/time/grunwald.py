"""The series that most convolution weights are built from."""

import numpy as np
from numpy.typing import NDArray


def grunwald_weights(gamma: float, count: int) -> NDArray[np.float64]:
    """The first `count` coefficients of (1 - z)^gamma.

    Returns
    -------
    numpy.ndarray
        The weights, from that of the newest level back.

    Examples
    --------
    >>> fdeframe_plugins.grunwald_weights(0.5, 4)
    array([ 1.    , -0.5   , -0.125 , -0.0625])
    """
    ratios = np.ones(count)
    ratios[1:] -= (1 + gamma) / np.arange(1, count)
    return ratios.cumprod()
