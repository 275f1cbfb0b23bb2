"""Vertex-centred finite volumes."""

import attrs
import numpy as np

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
        edges = np.concatenate([x[:1], faces, x[-1:]])
        halves = np.sort(np.concatenate([x, faces]))

        volumes = line.integrals(lambda r: r**m, edges)
        losses = line.integrals(lambda r: line.decay(r) * r**m, edges)
        conductances = faces**m / line.integrals(lambda r: 1 / line.diffusivity(r), x)
        drifts = line.integrals(lambda r: line.velocity(r) * r**m, halves).reshape(-1, 2) / np.diff(x)[:, None]

        above, below = conductances - drifts[:, 0], conductances + drifts[:, 1]
        centre = -np.append(above, 0) - np.append(0, below) - losses

        areas = np.ones(len(x))  # the end rows are balances for a unit area of wall
        areas[[0, -1]] = x[0] ** m or faces[0] ** m, x[-1] ** m
        stiffness = {-1: below / areas[1:], 0: centre / areas, 1: above / areas[:-1]}
        return fdeframe.Discretisation({0: volumes / areas}, stiffness, volumes)
