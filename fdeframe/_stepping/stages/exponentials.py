"""Time derivatives as sums of exponentials.

With K(s) the Laplace symbol of a sum of derivatives,

    K(s) / s  =  sum_k weight_k / (s + rate_k)  +  instant.

For K = s^r, this is the trapezoid rule in log(rate) on the integral of sin(pi r) / pi * rate^(r - 1) / (s + rate).
"""

import math

import numpy as np

from ..._model.terms import Pairs
from ..._support.arrays import Array

_TAIL_ORDER = 0.4  # each tail keeps two moments, so its error falls with about the inverse of this power of its reach
_FASTEST_STAGE = 30  # over the step's length: the largest |s| that the stages of a step probe, with room to spare
_LOOSEST = 1e-5  # a looser precision saves next to nothing


class Exponentials:
    """Rates from 0 up, which serve a run to `horizon`. Faster ones are added as shorter steps need them."""

    def __init__(self, horizon: float, precision: float, is_fractional: bool) -> None:
        precision = min(precision, _LOOSEST)
        self._spacing = math.pi**2 / -math.log(precision)  # the rule's error is about exp(-pi^2 / spacing)
        self._reach = precision**-_TAIL_ORDER
        self._slowest = 1 / (self._reach * horizon)
        self.rates = np.zeros(1)
        self.shortest = math.inf if is_fractional else 0.0  # of the steps that the rates serve

    def serve(self, shortest: float) -> None:
        fastest = _FASTEST_STAGE * self._reach / shortest
        count = math.ceil(math.log(fastest / self._slowest) / self._spacing) + 1
        self.rates = np.append(0, self._slowest * np.exp(self._spacing * np.arange(count)))
        self.shortest = shortest

    def weights(self, pairs: Pairs) -> Array:
        """Of each rate, and last of all `instant`."""
        return sum((a * self._of_power(r) for a, r in pairs), np.zeros(len(self.rates) + 1))

    def _of_power(self, r: float) -> Array:
        weights, d = np.zeros(len(self.rates) + 1), self._spacing
        if r in (0, 1):
            weights[0 if r == 0 else -1] = 1
            return weights
        weights[1:-1] = d * math.sin(math.pi * min(r, 1 - r)) / math.pi * self.rates[1:] ** r
        slowest, fastest = weights[1], weights[-2]
        # The rates beyond either end are geometric series. Each goes onto its two neighbours, and keeps two moments.
        on_slowest, on_fastest = slowest / math.expm1(d * (1 + r)), fastest / math.expm1(d * (2 - r))
        weights[0] = slowest / math.expm1(d * r) - on_slowest
        weights[1] += on_slowest
        weights[-2] += on_fastest
        weights[-1] = (fastest / math.expm1(d * (1 - r)) - on_fastest) / self.rates[-1]
        return weights
