"""A problem's data as the system takes them: the start, the sources and the wall data."""

import abc
import functools
from collections.abc import Callable

import numpy as np

from .._fields.field import Field
from .._integrate.system import Load
from .._linalg.matrices import Place
from .._model.boundary import Side
from .._model.domain import area_at
from .._model.model import Model
from .._model.normal_form import constant_jacobian, diffusivity_scale
from .._space.grid import on_volumes
from .._support.arrays import ROUNDING, Array
from .matrices.block import BlockMatrices
from .matrices.nodal import NodalMatrices

_LEAST_SCALE = 1e-100  # stands for a diffusivity of 0, through which a flux of 0 can still pass


def with_releases(model: Model, matrices: BlockMatrices, initial: Array) -> Array:
    """u(0), with the amount of each point on its nodes."""
    if not model.points:
        return initial
    assert isinstance(matrices, NodalMatrices)
    delta = _delta if constant_jacobian(model) else _spike  # a nonlinear reaction must see no values below 0
    released = sum(point.amount * delta(model, matrices, point.x) for point in model.points if point.amount)
    return np.asarray(initial + released / (model.storage_scale * matrices.storage))


def _delta(model: Model, matrices: NodalMatrices, x: float) -> Array:
    """Nodal values that act as a unit point does."""
    return delta(x) if (delta := matrices.axes[0].delta) else _spike(model, matrices, x)


def _spike(model: Model, matrices: NodalMatrices, x: float) -> Array:
    """Nodal values with an integral of 1, on the node at a wall or the two at a junction."""
    nodes, weights = matrices.grids[0].nodes, matrices.axes[0].faces().weights
    after = nodes.searchsorted(x)
    is_there = np.isin(np.arange(len(nodes)), [after] if nodes[after] == x else [after - 1, after])
    return np.asarray(is_there / (weights[is_there].sum() * area_at(x, model.curvature)))


class DataLoads(abc.ABC):
    """The load b(t) of one species."""

    has_been_negative = False  # whether any datum that has been sampled would drive u below 0

    @abc.abstractmethod
    def parts(self, place: Place, walls: Array) -> tuple[Load | None, Load | None]:
        """The source and the wall data, for a block with these entries in the state."""

    def _note_sign(self, push: Array) -> None:
        """Take note of a datum, signed so that a positive value raises u."""
        if not self.has_been_negative and (least := push.min(initial=0)) < 0:
            self.has_been_negative = bool(least < -ROUNDING * push.max())


class Loads(DataLoads):
    """On a line or in a box. Each method returns a row for every time.

    The memory of L acts on the wall data in the state. So where there is one, an inflow comes in as a source.
    """

    def __init__(self, model: Model, matrices: NodalMatrices) -> None:
        self._model, self._matrices = model, matrices
        self._position = matrices.space.position
        self._source: Callable[..., Array] = functools.partial(model.source, **self._position)
        if any(grid.averaging for grid in matrices.grids) and not model.is_immobile:
            self._source = functools.partial(on_volumes, model.source, model.axes, matrices.grids)
        self._inflows = model.convolved_inflows
        self._rates = [(each.rate, _delta(model, matrices, each.x)) for each in model.points if not each.rate.is_zero]
        # At an edge that two sides share, a value wins over a derivative, and x over y over z.
        sides = [side for side in model.sides if side not in (*self._inflows, *model.tied_sides)]
        self._sides = sorted(sides, key=lambda side: (side.condition.kind == "value", -side.number))
        self._steady: dict[tuple[str, int], Array] = {}  # the data of the sides that do not vary, for so many times
        self._is_scaled = bool(model.varying) and not matrices.has_faces

    def parts(self, place: Place, walls: Array) -> tuple[Load | None, Load | None]:
        sources = [self._model.source, *(side.condition.value for side in self._inflows)]
        source = load_of(place, self._sources, [*sources, *(rate for rate, _ in self._rates)])
        on_walls = load_of(walls, self._walls, [side.condition.value for side in self._sides], self._is_scaled)
        if len(self._position) != 1 or self._inflows or self._model.tied_sides or self._is_scaled:
            return source, on_walls
        data = [(side.end, side.at, side.condition.value) for side in self._sides]
        return (
            source and source._replace(origin=[self._matrices, self._model.source, self._rates]),
            on_walls and on_walls._replace(origin=[self._matrices.axes[0].wall_scales, data]),
        )

    def _sources(self, times: Array) -> Array:
        matrices, t = self._matrices, self._in_time(times)
        values = self._source(t=t)
        for rate, delta in self._rates:
            values = values + rate(t=t) * delta
        inflows = [(side, self._datum(side, t)) for side in self._inflows]
        for side, inflow in inflows if matrices.has_faces else ():
            values = values.copy()
            values[side.of_a_stack] += inflow / matrices.axes[side.number].faces().weights[side.end]
        self._note_sign(values)
        loads = matrices.project(values)
        if matrices.convolved:
            loads[:, matrices.fluxes] = matrices.framed(inflows[::-1])[:, matrices.fluxes]
        return loads

    def _walls(self, times: Array) -> Array:
        """The wall entries of the state."""
        t = self._in_time(times)
        faces = [(side, self._datum(side, t)) for side in self._sides]
        if self._is_scaled:  # the scale of the diffusivity will multiply a flux too
            scale = np.maximum(diffusivity_scale(self._model, t), _LEAST_SCALE)
            faces = [(side, data / scale if side.condition.is_flux else data) for side, data in faces]
        blank = [(side, self._nothing(side, t)) for side in (*self._inflows, *self._model.tied_sides)]
        return self._matrices.wall_states([*blank, *faces])

    def _datum(self, side: Side, t: Array) -> Array:
        field, key = side.condition.value, (side.name, len(t))
        if (data := self._steady.get(key)) is not None:
            return data
        data = field(**self._places[side.name], t=t)
        if "t" not in field.variables:
            self._steady[key] = data
        self._note_sign((side.condition.b or side.condition.a) * data)
        return data

    def _nothing(self, side: Side, t: Array) -> Array:
        return np.zeros(np.broadcast(t, *self._places[side.name].values()).shape)

    @functools.cached_property
    def _places(self) -> dict[str, dict[str, Array]]:
        """The nodes of each side."""
        at = self._position
        return {side.name: {**at, side.axis: at[side.axis][side.of_a_stack[1:]]} for side in self._model.sides}

    def _in_time(self, times: Array) -> Array:
        return times.reshape(-1, *[1] * len(self._position))


def load_of(
    entries: Place, values: Callable[[Array], Array], data: list[Field], is_scaled: bool = False
) -> Load | None:
    varies = is_scaled or any("t" in field.variables for field in data)
    return None if all(field.is_zero for field in data) else Load(entries, values, varies)
