"""Keeps the order of a nonlinear problem by taking its early reaction from shorter runs.

The start correction sees a reaction only through its value at u(0), and misses powers such as
t^(2 alpha), which limits the order to 1 + 2 alpha or less. A run over the first quarter of the interval
resolves that stretch four times better, and its reaction becomes known data for the longer run.
"""

import math

import numpy as np

from ..._registry.scheme import Scheme
from ..._support.arrays import Array, Matrix, assemble
from .averages import averaging_width, interpolating_polynomials

RATIO = 4


def cascade_depth(scheme: Scheme, steps: int) -> int:
    """How many shorter runs come first. One more for each doubling makes their error fall with the rest."""
    if not scheme.is_corrected or scheme.time_order == 1:
        return 0
    return max(0, math.floor(math.log2(steps / (5 * averaging_width(scheme.time_order)))))


def restriction(scheme: Scheme, offsets: Array) -> Matrix:
    """From the loads of a run to the first loads of one that is `RATIO` times as long, by full weighting."""
    steps, offset, width = len(offsets), float(offsets[0]), averaging_width(scheme.time_order)
    rows, weights = interpolating_polynomials((np.arange(steps) + offset) / RATIO, offset, width)
    known = steps // RATIO - width // 2 - 1  # later polynomials reach past the shorter run
    column, entry = np.nonzero(rows < known)
    return assemble(rows[column, entry], column, weights[column, entry] / RATIO, (known, steps))
