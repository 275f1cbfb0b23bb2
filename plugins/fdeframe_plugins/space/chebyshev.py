"""Spectral collocation."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe


@fdeframe.register("chebyshev")
@attrs.frozen
class Chebyshev(fdeframe.SpatialOperator):
    """Collocation at Chebyshev points: spectral accuracy where the coefficients are smooth.

    The equation holds at every node. At the ends it is weighed against the flux condition with the
    Clenshaw-Curtis weight, which lets pieces be joined at interfaces and around thin layers.
    """

    order = math.inf
    any_nodes = False
    preference = 30

    @property
    def fewest_cells(self) -> int:
        return 4

    def nodes(self, start: float, stop: float, cells: int) -> NDArray[np.float64]:
        return np.asarray(start + (stop - start) * np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2)

    def discretise(self, line: fdeframe.Line, closure: fdeframe.BoundaryClosure) -> fdeframe.Discretisation:
        x, cells = line.nodes, len(line.nodes) - 1
        derivative = fdeframe.differentiation_matrix(self.nodes(0, x[-1] - x[0], cells))
        flux = line.diffusivity(x)[:, None] * derivative
        divergence = derivative @ flux
        if line.curvature:  # m flux / x, which at the centre is m flux'
            radius = x[:, None]
            divergence += line.curvature * np.divide(flux, radius, out=divergence.copy(), where=radius > 0)
        operator = divergence - line.velocity(x)[:, None] * derivative - np.diag(line.decay(x))

        weight = (x[-1] - x[0]) / 2 / (cells**2 - 1 + cells % 2)
        stiffness = weight * operator
        stiffness[0] += flux[0]
        stiffness[-1] -= flux[-1]
        return fdeframe.Discretisation(mass=weight * np.eye(cells + 1), stiffness=stiffness)
