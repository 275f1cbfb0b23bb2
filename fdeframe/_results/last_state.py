"""A result at its last output time, as the start of another problem."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._fields.evaluator import Evaluator
from .._space.grid import Grid
from .._support.arrays import Array
from .interpolation import space_stencils


class LastState(Evaluator):
    def __init__(self, grids: Mapping[str, Grid], u: Array) -> None:
        self._grids, self._u = grids, u
        self.variables = tuple(grids)

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """One axis at a time, the one with the fewest points first, so that a grid of points costs little."""
        points = {axis: np.asarray(values[axis], dtype=float) for axis in self._grids}
        axes = sorted(points, key=lambda axis: points[axis].size)
        u = self._u.transpose([self.variables.index(axis) for axis in axes])
        for done, axis in enumerate(axes):
            indices, weights = space_stencils(axis, self._grids[axis], points[axis].ravel())
            rest = u.shape[u.ndim - len(axes) + done :]  # the axes that are still to be interpolated
            flat = u.reshape(-1, rest[0], math.prod(rest[1:]))
            shape = np.broadcast_shapes(u.shape[: -len(rest)], points[axis].shape)
            rows = np.broadcast_to(np.arange(len(flat)).reshape(u.shape[: -len(rest)]), shape).ravel()
            at = np.broadcast_to(np.arange(points[axis].size).reshape(points[axis].shape), shape).ravel()
            terms = (weights[at, k, None] * flat[rows, indices[at, k]] for k in range(indices.shape[1]))
            u = np.reshape(sum(terms), (*shape, *rest[1:]))
        return u
