"""The space of a line or a box: the tensor product of a grid for each axis."""

import functools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from .._fields.evaluator import Evaluator
from .._model.domain import SIDES, axis_of
from .._model.model import Model
from .._shapes.files.paraview import box_cells
from .._support.arrays import Array, Matrix, along, face
from .._support.errors import InputError, check_names
from .._support.polynomials import Stencils
from .._support.reuse import Signed, signature_of
from .axis import kronecker
from .grid import Grid, coordinates, regridded
from .inflow import side_fluxes, side_inflows
from .interpolation import Stencil
from .space import Space


class Box(Space, Signed):
    """With no grids it is a single point, the space of a problem that has none."""

    def __init__(self, grids: Iterable[Grid] = (), axes: Iterable[str] = SIDES) -> None:
        self.grids = dict(zip(axes, grids, strict=False))
        self.axes = self.dimensions = tuple(self.grids)
        self.shape = tuple(len(grid.nodes) for grid in self.grids.values())
        self.cells = tuple(count - 1 for count in self.shape)

    @property
    def _signature(self) -> Hashable:
        return signature_of(self.grids)

    @functools.cached_property
    def position(self) -> dict[str, Array]:
        return coordinates(self.axes, self.grids.values())

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {axis: (grid.nodes[0], grid.nodes[-1]) for axis, grid in self.grids.items()}

    @functools.cached_property
    def weights(self) -> Array:
        return functools.reduce(np.multiply.outer, (grid.quadrature() for grid in self.grids.values()), np.ones(()))

    def wall_weights(self, wall: str) -> Array:
        by_axis, index = [grid.quadrature() for grid in self.grids.values()], self.axes.index(axis := axis_of(wall))
        by_axis[index] = np.eye(1, self.shape[index], -SIDES[axis].index(wall) % self.shape[index])[0]
        weights = functools.reduce(np.multiply.outer, by_axis, np.ones(()))
        return np.asarray(weights / weights.sum())

    def wall_nodes(self, wall: str) -> tuple[slice, ...]:
        return face(self.axes.index(axis := axis_of(wall)), -SIDES[axis].index(wall))

    def is_on(self, wall: str, place: Mapping[str, float]) -> bool:
        return place.get(axis := axis_of(wall)) == self.grids[axis].reach[SIDES[axis].index(wall)]

    def integral(self, u: Array) -> Array:
        for grid in self.grids.values():
            u = along(grid.quadrature()[None], u, 1)[:, 0]
        return u

    def far_values(self, u: Array) -> Array:
        if len(self.axes) != 1:
            return super().far_values(u)
        return np.asarray(u[:, [0, -1]][:, list(self.grids[self.axes[0]].open_ends)])

    def gradient(self, u: Array, axis: str) -> Array:
        return along(self.grids[axis].differentiation, u, self.axes.index(axis) + 1)

    def differentiation(self, axis: str) -> Matrix:
        grids = self.grids.items()
        return kronecker(
            [g.differentiation if own == axis else scipy.sparse.identity(len(g.nodes)) for own, g in grids]
        )

    def stencils(self, points: Mapping[str, Array], slope: str) -> dict[int, Stencil]:
        return {self.axes.index(axis): self._stencil(axis, at, axis == slope) for axis, at in points.items()}

    def _stencil(self, axis: str, points: Array, is_slope: bool) -> Stencil:
        grid = self.grids[axis]
        (start, stop), cuts = grid.reach, grid.nodes[[0, -1]]
        slack = 1e-12 * np.abs(cuts).max()
        outside = ~((points >= start - slack) & (points <= stop + slack))
        if outside.any():
            raise InputError(f"{axis} = {points[outside][0]:.12g} is outside the domain, [{start:.12g}, {stop:.12g}].")
        if not is_slope:
            return Stencil(*grid.stencils(points.clip(*cuts)))
        indices, weights = grid.stencils(points.clip(*cuts), Stencils.slopes)
        return Stencil(indices, weights * (np.abs(points - points.clip(*cuts)) <= slack)[:, None])

    def as_function(self, u: Array) -> Evaluator:
        return _OnGrids(self, u)

    def transferred(self, u: Array, target: "Box") -> Array:
        return regridded(u, self.grids.values(), target.grids.values())

    def drawn_cells(self) -> tuple[Array, Array]:
        return box_cells([grid.nodes for grid in self.grids.values()])

    def joined(self, others: Sequence["Box"]) -> "Box":
        """Interpolation then reaches across the interfaces of none of them."""
        by_axis = zip(*(each.grids.values() for each in (self, *others)), strict=True)
        return Box(attrs.evolve(each[0], cuts=np.unique(np.concatenate([g.cuts for g in each]))) for each in by_axis)

    def sharing(self, earlier: "Box") -> "Box":
        """An earlier grid that is the same has worked out its stencils and its quadrature."""

        def is_same(one: Array, other: Array) -> bool:
            return one is other or np.array_equal(one, other)

        pairs = zip(earlier.grids.values(), self.grids.values(), strict=True)
        return Box(old if is_same(old.nodes, new.nodes) and is_same(old.cuts, new.cuts) else new for old, new in pairs)

    def wall_fluxes(self, model: Model, times: Array, u: Mapping[str, Array]) -> Array:
        return side_fluxes(model, self, self.grids, times, u)

    def inflows(self, model: Model, times: Array, u: Mapping[str, Array], convolved: Array | None) -> dict[str, Array]:
        return side_inflows(model, self, self.grids, times, u, convolved)

    def inflow(self, times: Array, inflows: Mapping[str, Array], wall: str, given: Mapping[str, Any]) -> Any:
        side, along_it = self._side(wall, given)
        if wall not in inflows:
            raise InputError("This result is in format 1, which holds no inflows. Solve its case again.")
        if np.isnan(inflows[wall][times > 0]).any():
            raise InputError(
                f"The inflow through the {wall} side is not given for a space_order below 2, since jumps from anywhere "
                "pass over a wall. Observe u or its mean, or take the change of solution.integral()."
            )
        return side.evaluate(times, inflows[wall], along_it)

    def on_wall(self, times: Array, u: Array, wall: str, given: Mapping[str, Any]) -> Any:
        (side, along_it), axis = self._side(wall, given), axis_of(wall)
        return side.evaluate(times, u.take(-SIDES[axis].index(wall), self.axes.index(axis) + 1), along_it)

    def _side(self, name: str, given: Mapping[str, Any]) -> tuple["Box", dict[str, Any]]:
        """The space of one side, and those of the coordinates that run along it."""
        check_names("side", [name], [side for axis in self.axes for side in SIDES[axis]])
        across, grids, along_it = axis_of(name), dict(self.grids), dict(given)
        at = grids.pop(across).reach[SIDES[across].index(name)]
        if across in given and not np.allclose(along_it.pop(across), at, rtol=1e-12, atol=0):
            raise InputError(f"The {name} side lies at {across} = {at:g}. Leave {across} out.")
        return Box(grids.values(), grids), along_it


NO_SPACE = Box()


class _OnGrids(Evaluator):
    def __init__(self, box: Box, u: Array) -> None:
        self._box, self._u, self.variables = box, u, box.axes

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """One axis at a time, the one with the fewest points first, so that a grid of points costs little."""
        points = {axis: np.asarray(values[axis], dtype=float) for axis in self.variables}
        axes = sorted(points, key=lambda axis: points[axis].size)
        u = self._u.transpose([self.variables.index(axis) for axis in axes])
        for done, axis in enumerate(axes):
            ((indices, weights),) = self._box.stencils({axis: points[axis].ravel()}, "").values()
            rest = u.shape[u.ndim - len(axes) + done :]  # the axes that are still to be interpolated
            flat = u.reshape(-1, rest[0], math.prod(rest[1:]))
            shape = np.broadcast_shapes(u.shape[: -len(rest)], points[axis].shape)
            rows = np.broadcast_to(np.arange(len(flat)).reshape(u.shape[: -len(rest)]), shape).ravel()
            at = np.broadcast_to(np.arange(points[axis].size).reshape(points[axis].shape), shape).ravel()
            terms = (weights[at, k, None] * flat[rows, indices[at, k]] for k in range(indices.shape[1]))
            u = np.reshape(sum(terms), (*shape, *rest[1:]))
        return u
