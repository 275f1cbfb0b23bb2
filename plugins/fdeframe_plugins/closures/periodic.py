"""Ghost values from the other end."""

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe


@fdeframe.register("periodic")
@attrs.frozen
class Periodic(fdeframe.BoundaryClosure):
    """Wraps around. Periodic sides use it without being asked."""

    periodic = True
    preference = 10

    def ghosts(self, count: int, cells: int, order: int, kind: str) -> NDArray[np.float64]:
        return np.eye(count, cells)[:, ::-1]  # u[-k] = u[cells - k]
