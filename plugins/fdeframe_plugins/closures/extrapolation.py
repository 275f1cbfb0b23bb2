"""Ghost values from a polynomial: Appendix II of Ding and Li, arXiv:1408.5591."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe


@fdeframe.register("extrapolation")
@attrs.frozen
class Extrapolation(fdeframe.BoundaryClosure):
    """Polynomial extrapolation, which keeps the stencil's order on any smooth solution.

    Parameters
    ----------
    points
        The nodes that the polynomial passes through. By default as many as the order, and one more
        at a derivative or Robin wall, which would otherwise lose an order.
    """

    preference = 10
    points: int | None = attrs.field(default=None, validator=attrs.validators.optional(fdeframe.in_range(2, 16)))

    def ghosts(self, count: int, cells: int, order: int, kind: str) -> NDArray[np.float64]:
        points = int(self.points or order + (kind == "derivative"))
        nodes = range(points)
        lagrange = [
            [math.prod((-k - i) / (j - i) for i in nodes if i != j) for j in nodes] for k in range(1, count + 1)
        ]
        return np.round(np.array(lagrange))  # the weights are whole numbers
