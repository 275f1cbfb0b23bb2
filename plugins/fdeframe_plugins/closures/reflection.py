"""Ghost values from the mirror image."""

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe


@fdeframe.register("reflection")
@attrs.frozen
class Reflection(fdeframe.BoundaryClosure):
    """Odd reflection at a value wall and even reflection at a derivative wall.

    It is exact for a solution with that symmetry, such as a sine series, and of order 2 otherwise.
    """

    order = 2

    def ghosts(self, count: int, cells: int, order: int, kind: str) -> NDArray[np.float64]:
        nodes = np.eye(max(count, order) + 1)
        mirrored = nodes[1 : count + 1]
        if kind == "value":
            return np.asarray(2 * nodes[0] - mirrored)  # u[-k] = 2 u[0] - u[k]
        slope = fdeframe.differentiation_matrix(np.arange(len(nodes)))[0]
        return np.asarray(mirrored - 2 * np.outer(np.arange(1, count + 1), slope))  # u[k] - 2 k h u'(0)
