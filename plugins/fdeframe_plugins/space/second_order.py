"""Vertex-centred finite volumes."""

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe


@fdeframe.register("second-order")
@attrs.frozen
class SecondOrder(fdeframe.SpatialOperator):
    """Conservative second-order differences, for any nodes and any coefficients.

    Each node owns the volume between the midpoints of its cells. Across a cell the resistances
    dx / D add up, so an interface may fall anywhere. On a uniform slab this is u'' = d2 u / h^2.
    """

    order = 2
    preference = 10

    def discretise(self, line: fdeframe.Line, closure: fdeframe.BoundaryClosure) -> fdeframe.Discretisation:
        x, m = line.nodes, line.curvature
        faces = (x[:-1] + x[1:]) / 2

        def densities(r: NDArray[np.float64]) -> NDArray[np.float64]:
            area = r**m
            return np.array([area, line.decay(r) * area, line.velocity(r) * area, 1 / line.diffusivity(r)])

        halves = line.integrals(densities, np.sort(np.concatenate([x, faces])))
        volume, loss, drift, resistance = halves.reshape(4, -1, 2).transpose(0, 2, 1)  # each: a cell's two halves
        conductance, slope = faces**m / (resistance[0] + resistance[1]), drift / (x[1:] - x[:-1])
        above, below = conductance - slope[0], conductance + slope[1]

        volumes, centre = np.zeros((2, len(x)))
        volumes[:-1], centre[:-1] = volume[0], -above - loss[0]
        volumes[1:] += volume[1]
        centre[1:] -= below + loss[1]

        areas = np.ones(len(x))  # the end rows are balances for a unit area of wall
        areas[[0, -1]] = x[0] ** m or faces[0] ** m, x[-1] ** m
        stiffness = {-1: below / areas[1:], 0: centre / areas, 1: above / areas[:-1]}
        return fdeframe.Discretisation({0: volumes / areas}, stiffness, volumes)
