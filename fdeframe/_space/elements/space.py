"""Lagrange elements on a triangulation, as a space."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._fields.evaluator import Evaluator
from ..._model.model import Model
from ..._shapes.locator import locator_of
from ..._shapes.triangulation import Triangulation
from ..._support.arrays import Array, Matrix, along, quietly
from ..._support.errors import InputError
from ..box import NO_SPACE
from ..interpolation import Stencil, broadcast_points, interpolated, time_stencil
from ..space import Space
from .inflow import SurfaceFlux
from .nodes import Nodes
from .surface import Surface

SURFACE = "surface"  # the one key of the inflows, which are kept for every outer facet


class ElementSpace(Space):
    """Nodal values have one dimension for all the nodes."""

    dimensions = ("node",)

    def __init__(self, triangulation: Triangulation, degree: int) -> None:
        self.triangulation, self.degree, self.nodes = triangulation, degree, Nodes(triangulation, degree)
        self.axes = ("x", "y", "z")[: triangulation.dimension]
        self.shape, self.cells = (self.nodes.count,), (len(triangulation.cells),)
        self._differentiation: dict[str, Matrix] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Without all that it has worked out, which is many times as large."""
        return ElementSpace, (self.triangulation, self.degree)

    @functools.cached_property
    def surface(self) -> Surface:
        return Surface(self.nodes)

    @property
    def position(self) -> dict[str, Array]:
        return self.nodes.position

    @property
    def coordinates(self) -> dict[str, Array]:
        return self.nodes.coordinates

    @functools.cached_property
    def points(self) -> Array:
        """A row of coordinates for each node."""
        return np.column_stack([self.coordinates[axis] for axis in self.axes])

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {axis: (self.coordinates[axis].min(), self.coordinates[axis].max()) for axis in self.axes}

    @property
    def weights(self) -> Array:
        return self.nodes.weights

    def wall_weights(self, wall: str) -> Array:
        points = self.surface.points_of(wall)
        weights = np.bincount(self.surface.nodes[points], self.surface.weights[points], self.nodes.count)
        return np.asarray(weights / weights.sum())

    def wall_nodes(self, wall: str) -> tuple[Any, ...]:
        return slice(None), np.unique(self.surface.nodes[self.surface.points_of(wall)])

    def is_on(self, wall: str, place: Mapping[str, float]) -> bool:
        return bool(place) and self.surface.nearest(wall, self._rows(place)[0]) is not None

    def integral(self, u: Array) -> Array:
        return along(self.weights[None], u, 1)[:, 0]

    def gradient(self, u: Array, axis: str) -> Array:
        return along(self.differentiation(axis), u, 1)

    def differentiation(self, axis: str) -> Matrix:
        if axis not in self._differentiation:
            self._differentiation[axis] = self.nodes.differentiation(self.axes.index(axis))
        return self._differentiation[axis]

    def stencils(self, points: Mapping[str, Array], slope: str) -> dict[int, Stencil]:
        cells, reference = locator_of(self.triangulation).locate(places := self._rows(points))
        if (cells < 0).any():
            where = ", ".join(f"{axis} = {at:.12g}" for axis, at in zip(self.axes, places[cells.argmin()], strict=True))
            raise InputError(f"{where} is outside the shape.")
        return {0: self.nodes.stencil(cells, reference[:, None], self.axes.index(slope) if slope else None)}

    def sampled(self, times: Array, u: Array, given: Mapping[str, Any]) -> Array:
        shape, points = broadcast_points(given)
        is_inside = locator_of(self.triangulation).locate(self._rows(points))[0] >= 0
        moved = {axis: np.where(is_inside, points[axis], self.coordinates[axis][0]) for axis in self.axes}
        values = self.evaluate(times, u, {name: each.reshape(shape) for name, each in (points | moved).items()})
        return np.where(is_inside.reshape((*shape, *[1] * (u.ndim - 2))), values, np.nan)

    def _rows(self, points: Mapping[str, Any]) -> Array:
        if missing := [axis for axis in self.axes if axis not in points]:
            raise InputError(f"A place in a shape needs every coordinate, and {missing[0]} is missing. Give it too.")
        return np.column_stack([points[axis] for axis in self.axes])

    def as_function(self, u: Array) -> Evaluator:
        return _OnElements(self, u)

    def transferred(self, u: Array, target: "ElementSpace") -> Array:
        if target.triangulation is not self.triangulation:
            return np.asarray(self.evaluate(np.empty(0), u, target.coordinates))
        found = np.empty((len(u), target.nodes.count, *u.shape[2:]))
        within_a_cell = self.nodes.element.values(target.nodes.element.nodes)
        for row, values in zip(found, u, strict=True):
            row[target.nodes.of_cells] = along(within_a_cell, values[self.nodes.of_cells], 1)
        return found

    def drawn_cells(self) -> tuple[Array, Array]:
        return self.points, self.nodes.of_cells[:, self.nodes.element.subcells].reshape(-1, len(self.axes) + 1)

    def wall_fluxes(self, model: Model, times: Array, u: Mapping[str, Array]) -> Array:
        return SurfaceFlux(model, self, self.surface, self.triangulation, times, u).flux(is_stated=False)

    @quietly
    def inflows(self, model: Model, times: Array, u: Mapping[str, Array], convolved: Array | None) -> dict[str, Array]:
        return {SURFACE: SurfaceFlux(model, self, self.surface, self.triangulation, times, u).inflow(convolved)}

    def inflow(self, times: Array, inflows: Mapping[str, Array], wall: str, given: Mapping[str, Any]) -> Any:
        return self._on_the_surface(times, inflows[SURFACE], wall, given)

    def on_wall(self, times: Array, u: Array, wall: str, given: Mapping[str, Any]) -> Any:
        return self._on_the_surface(times, u[:, self.surface.nodes], wall, given)

    def _on_the_surface(self, times: Array, values: Array, wall: str, given: Mapping[str, Any]) -> Any:
        """With no place, the mean over the wall."""
        if given.keys() <= {"t"}:
            return NO_SPACE.evaluate(times, self.surface.mean(wall, values), given)
        self._check_names(given)
        shape, points = broadcast_points(given)
        in_time = {0: time_stencil(times, points["t"])} if "t" in points else {}
        return interpolated(values, shape, in_time | {1: self.surface.stencil(wall, self._rows(points))})


class _OnElements(Evaluator):
    def __init__(self, space: ElementSpace, u: Array) -> None:
        self._space, self._u, self.variables = space, u, space.axes

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self._space.evaluate(np.empty(0), self._u[None], {axis: values[axis] for axis in self.variables})[0]
