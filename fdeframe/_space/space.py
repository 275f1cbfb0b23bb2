"""The interface of a discrete space: its nodes, and what follows from values on them."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from .._fields.evaluator import Evaluator
from .._model.model import Model
from .._support.arrays import Array, Matrix
from .._support.errors import InputError
from .._support.reuse import reused, signature_of
from .interpolation import Stencil, broadcast_points, interpolated, time_stencil

_STENCILS_KEPT = 32  # for the trials of a fit: one set for each quantity in each of its files


class Space(abc.ABC):
    """A line, a box or a mesh of elements. The terms, the results and the fits see only this.

    Nodal values have a dimension for time, then those of `shape`, and then any others, such as the species.
    """

    axes: tuple[str, ...]
    shape: tuple[int, ...]  # of the nodes
    dimensions: tuple[str, ...]  # the names of those in `shape`
    cells: tuple[int, ...]

    @property
    @abc.abstractmethod
    def position(self) -> dict[str, Array]:
        """What a datum sees of the nodes: their coordinates and any regions, as arrays that broadcast to `shape`."""

    @property
    def coordinates(self) -> dict[str, Array]:
        """Of the nodes, as a result gives them."""
        return self.position

    @property
    @abc.abstractmethod
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The least and the largest coordinate of the nodes along each axis."""

    @property
    @abc.abstractmethod
    def weights(self) -> Array:
        """Of the nodes in an integral over the domain."""

    @abc.abstractmethod
    def wall_weights(self, wall: str) -> Array:
        """Of the nodes in the mean over a wall."""

    @abc.abstractmethod
    def wall_nodes(self, wall: str) -> tuple[Any, ...]:
        """Picks the nodes of a wall from nodal values, and keeps every dimension."""

    @abc.abstractmethod
    def is_on(self, wall: str, place: Mapping[str, float]) -> bool:
        """Whether a place lies on a wall."""

    @abc.abstractmethod
    def integral(self, u: Array) -> Array:
        """Over the domain, at each time."""

    def mean(self, u: Array) -> Array:
        """Over the volume. On an infinite domain, that is the far value."""
        if (far := self.far_values(u)).size:
            return np.asarray(far.mean(axis=1))
        return np.asarray(self.integral(u) / self.weights.sum())

    def far_values(self, u: Array) -> Array:
        """With a dimension for the infinite ends in place of the nodes."""
        return np.empty((len(u), 0, *u.shape[1 + len(self.shape) :]))

    @abc.abstractmethod
    def gradient(self, u: Array, axis: str) -> Array:
        """The derivative along an axis, at the nodes."""

    @abc.abstractmethod
    def differentiation(self, axis: str) -> Matrix:
        """The matrix that gives `gradient` from flattened nodal values."""

    @abc.abstractmethod
    def stencils(self, points: Mapping[str, Array], slope: str) -> dict[int, Stencil]:
        """By dimension of the nodes, for u or for its derivative along the axis `slope`. Points outside are refused."""

    def evaluate(self, times: Array, u: Array, given: Mapping[str, Any], slope: str = "") -> Any:
        """u, or its derivative along `slope`, at output times and places. What is not `given` keeps its dimension."""
        self._check_names(given)
        if slope and slope not in given:
            u, slope = self.gradient(u, slope), ""
        return interpolated(u, *_stencils(self, times, dict(given), slope)) if given else u

    def sampled(self, times: Array, u: Array, given: Mapping[str, Any]) -> Array:
        """As `evaluate`, for a picture: it is NaN at a place within the `bounds` that the domain does not hold."""
        return np.asarray(self.evaluate(times, u, given))

    def _check_names(self, given: Mapping[str, Any]) -> None:
        if extra := [name for name in given if name not in ("t", *self.axes)]:
            raise InputError(
                f"This solution has no coordinate {extra[0]!r}. A time goes by name, as in solution(0.5, t=1)."
            )

    @abc.abstractmethod
    def as_function(self, u: Array) -> Evaluator:
        """The nodal values of one time, as a function of the position."""

    @abc.abstractmethod
    def transferred(self, u: Array, target: Self) -> Array:
        """Nodal values, interpolated to the nodes of another space of the same domain."""

    @abc.abstractmethod
    def drawn_cells(self) -> tuple[Array, Array]:
        """The nodes as rows of coordinates, and straight cells between them as rows of their numbers."""

    def joined(self, others: Sequence[Self]) -> Self:
        """The space of several species, which have the same nodes."""
        return self

    def sharing(self, earlier: Self) -> Self:
        """This space, with whatever an earlier one has worked out that holds for it too."""
        return self

    @abc.abstractmethod
    def wall_fluxes(self, model: Model, times: Array, u: Mapping[str, Array]) -> Array:
        """Inwards, and without any memory: a row for each time. `u` has the values of every species by name."""

    @abc.abstractmethod
    def inflows(self, model: Model, times: Array, u: Mapping[str, Array], convolved: Array | None) -> dict[str, Array]:
        """What enters a unit area, as `inflow` reads it. `convolved` has the `wall_fluxes` under their memory."""

    @abc.abstractmethod
    def inflow(self, times: Array, inflows: Mapping[str, Array], wall: str, given: Mapping[str, Any]) -> Any:
        """Through one wall, with the arguments of `evaluate`."""

    @abc.abstractmethod
    def on_wall(self, times: Array, u: Array, wall: str, given: Mapping[str, Any]) -> Any:
        """u on one wall, with the arguments of `evaluate`."""


@reused(_STENCILS_KEPT, key=lambda *arguments: signature_of(arguments))
def _stencils(
    space: Space, times: Array, given: dict[str, Any], slope: str
) -> tuple[tuple[int, ...], dict[int, Stencil]]:
    shape, points = broadcast_points(given)
    in_time = {0: time_stencil(times, points.pop("t"))} if "t" in points else {}
    in_space = space.stencils(points, slope) if points else {}
    return shape, in_time | {dimension + 1: each for dimension, each in in_space.items()}
