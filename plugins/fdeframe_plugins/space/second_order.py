"""Vertex-centred finite volumes."""

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import fdeframe

_IMPERMEABLE = 1e-200  # stands for a diffusivity of 0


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
            area, diffusivity = r**m, np.maximum(line.diffusivity(r), _IMPERMEABLE)
            return np.array([area, line.decay(r) * area, line.velocity(r) * area, 1 / diffusivity])

        halves = line.integrals(densities, np.sort(np.concatenate([x, faces])))
        volume, loss, carried, resistance = halves.reshape(4, -1, 2).transpose(0, 2, 1)  # each: a cell's two halves
        conductance, slope = faces**m / (resistance[0] + resistance[1]), carried / (x[1:] - x[:-1])
        above, below = conductance - slope[0], conductance + slope[1]

        volumes, centre = np.zeros((2, len(x)))
        volumes[:-1], centre[:-1] = volume[0], -above - loss[0]
        volumes[1:] += volume[1]
        centre[1:] -= below + loss[1]

        areas = _areas(x, m)
        stiffness = {-1: below / areas[1:], 0: centre / areas, 1: above / areas[:-1]}
        return fdeframe.Discretisation({0: volumes / areas}, stiffness, volumes)

    def flux_form(self, nodes: NDArray[np.float64], curvature: int) -> fdeframe.FluxForm:
        faces, gaps, areas = (nodes[:-1] + nodes[1:]) / 2, np.diff(nodes), _areas(nodes, curvature)

        def by_cell(left: NDArray[np.float64], right: NDArray[np.float64]) -> scipy.sparse.dia_array:
            return scipy.sparse.dia_array(([[*left, 0], [0, *right]], [0, 1]), shape=(len(faces), len(nodes)))

        def volume(start: NDArray[np.float64], stop: NDArray[np.float64]) -> NDArray[np.float64]:
            return (stop - start) / 6 * (start**curvature + 4 * ((start + stop) / 2) ** curvature + stop**curvature)

        halves, through = np.full(len(faces), 0.5), faces**curvature
        divergence = by_cell(through / areas[:-1], -through / areas[1:]).T
        gather = by_cell(volume(nodes[:-1], faces) / areas[:-1], volume(faces, nodes[1:]) / areas[1:]).T
        return fdeframe.FluxForm(faces, by_cell(halves, halves), by_cell(-1 / gaps, 1 / gaps), divergence, gather)


def _areas(x: NDArray[np.float64], m: int) -> NDArray[np.float64]:
    """What each row is divided by: the end rows are balances for a unit area of wall."""
    return np.concatenate([[x[0] ** m or (x[1] / 2) ** m], np.ones(len(x) - 2), [x[-1] ** m]])
