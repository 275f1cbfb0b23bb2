"""The local error of a step: the highest Legendre coefficient of its polynomial, relative to the size of u."""

from typing import NamedTuple

import numpy as np

from ..._space.systems.system import System
from ..._support.arrays import Array
from ..stages.tableau import Tableau

_NEGLIGIBLE = 1e-6  # of the size that u has had or will have: a smaller u is not followed to its own precision


class Measured(NamedTuple):
    error: float  # not finite if u is not
    by_node: Array
    u: Array  # at the end of the step
    size: float  # its largest |u|
    scale: float  # that the error is relative to


class LocalError:
    """`driven` is the size that u will have. A u above `faintest` is never negligible, whatever size it has had."""

    def __init__(self, system: System, tableau: Tableau, driven: float, faintest: float) -> None:
        self._system, self._peak, self._faintest = system, driven, faintest
        self.order = tableau.degree  # at which it falls with the length of a step
        self._top_and_end = np.array([tableau.to_legendre[-1], np.eye(len(tableau.places))[-1]])

    def measure(self, state: Array, increment: Array) -> Measured:
        rows = self._top_and_end @ increment
        rows[1] += state
        top, u = self._system.nodal(rows)
        size = float(np.abs(u).max())
        scale = max(size, min(_NEGLIGIBLE * self._peak, self._faintest)) or 1
        return Measured(float(np.abs(top).max()) / scale if size < np.inf else np.inf, top, u, size, scale)

    def accepted(self, measured: Measured) -> None:
        self._peak = max(self._peak, measured.size)
