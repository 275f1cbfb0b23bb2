"""Lubich's convolution quadrature with backward differences.

The list ends at order 5: BDF6 is stable only within 18 degrees of the negative axis, and compact-8
has eigenvalues up to 26 degrees off it.
"""

import functools
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe

from .grunwald import grunwald_weights

_TERMS = 128  # the second factor's coefficients fall like 0.71^n at worst: below 1e-18 by here


@functools.lru_cache(256)
def _smooth_factor(levels: int, gamma: float) -> NDArray[np.float64]:
    """The series of (sum over j = 1..K of (1 - z)^(j-1) / j)^g, from its values on the unit circle."""
    z = np.exp(-2j * np.pi * np.arange(_TERMS // 2 + 1) / _TERMS)
    series = np.fft.irfft(np.polyval(1 / np.arange(levels, 0, -1), 1 - z) ** gamma)
    return series[: 1 + int(gamma * (levels - 1))] if gamma in (0, 1) else series  # past a polynomial is rounding


@attrs.frozen
class _Bdf(fdeframe.ConvolutionWeights):
    """The series of (sum over j = 1..K of (1 - z)^j / j)^g, as (1 - z)^g times a factor with no root at 1."""

    levels: ClassVar[int]  # K

    def weights(self, gamma: float, count: int) -> NDArray[np.float64]:
        series = _smooth_factor(self.levels, gamma)
        return np.convolve(grunwald_weights(gamma, count), series[:count])[:count]


@fdeframe.register("bdf1")
class Bdf1(_Bdf):
    """First-order backward differences: Grunwald-Letnikov weights. Never overshoots."""

    order = levels = 1
    preference = 10


@fdeframe.register("bdf2")
class Bdf2(_Bdf):
    """Second-order backward differences. Stable at any velocity."""

    order = levels = 2
    preference = 20


@fdeframe.register("bdf3")
class Bdf3(_Bdf):
    """Third-order backward differences."""

    order = levels = 3
    preference = 30


@fdeframe.register("bdf4")
class Bdf4(_Bdf):
    """Fourth-order backward differences."""

    order = levels = 4
    preference = 40


@fdeframe.register("bdf5")
class Bdf5(_Bdf):
    """Fifth-order backward differences."""

    order = levels = 5
