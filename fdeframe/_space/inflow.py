"""What flows in through each wall, for a unit area."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._fields.field import Field
from .._model.boundary import Side
from .._model.model import Model
from .._support.arrays import Array, along, quietly
from .grid import Grid

_SLACK = 1e-6  # of the range of u at the walls, by which it may overshoot the values that a datum takes


def wall_fluxes(model: Model, grids: Sequence[Grid], times: Array, u: Array) -> Array:
    """Inwards, and without any memory. Each time has a row, with the nodes of every side in turn."""
    fluxes = (_Wall(model, grids, side, times, u).flux(is_stated=False) for side in model.sides)
    return np.hstack([flux.reshape(len(times), int(np.prod(flux.shape[1:]))) for flux in fluxes])


def inflows(
    model: Model, grids: Sequence[Grid], times: Array, u: Array, remembered: Array | None
) -> Mapping[str, Array]:
    """By side. `remembered` has the wall fluxes under the equation's memory, unless that is a Caputo equation."""
    compute = functools.partial(_inflows, model, grids, times, u, remembered)
    return _OnDemand(compute) if all(field.formula for field in model.data) else compute()  # a function may change


class _OnDemand(Mapping[str, Array]):
    """They would add a tenth to a small solve, and are seldom asked for."""

    def __init__(self, compute: Callable[[], dict[str, Array]]) -> None:
        self._values = functools.cache(compute)

    def __getitem__(self, side: str) -> Array:
        return self._values()[side]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values())

    def __len__(self) -> int:
        return len(self._values())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._values(),)


@quietly
def _inflows(model: Model, grids: Sequence[Grid], times: Array, u: Array, remembered: Array | None) -> dict[str, Array]:
    found, first = {}, 0
    for side in model.sides:
        wall = _Wall(model, grids, side, times, u)
        count = wall.u[0].size
        if side.condition.is_flux:
            inflow = wall.datum()
        elif model.terms.is_caputo:
            inflow = sum(b for b, _ in model.terms.diffusion) * wall.flux(is_stated=True)
        else:
            inflow = np.full(wall.u.shape, np.nan)  # at t = 0, where it is seldom finite
            if remembered is not None:
                inflow[times > 0] = remembered[:, first : first + count].reshape(-1, *wall.u.shape[1:])
        found[side.name], first = inflow.squeeze(side.number + 1) + 0.0, first + count
    return found


class _Wall:
    def __init__(self, model: Model, grids: Sequence[Grid], side: Side, times: Array, u: Array) -> None:
        self._model, self._side, self._grid, self._whole = model, side, grids[side.number], u
        self.u = u[side.of_a_stack]
        nodes = [np.array([side.at]) if index == side.number else grid.nodes for index, grid in enumerate(grids)]
        self._at: Mapping[str, Any] = dict(zip(("t", *model.axes), np.ix_(times, *nodes), strict=True))

    def datum(self) -> Array:
        """What the condition gives for b du/dn, or for the inflow."""
        condition = self._side.condition
        return np.asarray(self._value(condition.value) + self._value(condition.feedback) - condition.a * self.u)

    def flux(self, is_stated: bool) -> Array:
        """The slope is the condition's where that has no data, or `is_stated` lets it use them."""
        side, model, condition = self._side, self._model, self._side.condition
        has_data = not (condition.value.is_zero and condition.feedback.is_zero)
        if condition.b and not condition.is_flux and (is_stated or not has_data):
            slope = self.datum() / condition.b
        else:
            slope = side.outward * along(self._grid.slopes_at_ends[[side.end]], self._whole, side.number + 1)
        speed = self._value(model.velocity[side.number]) + self._value(model.drift[side.number])
        return np.asarray(self._value(model.diffusivity[side.number]) * slope - side.outward * speed * self.u)

    def _value(self, field: Field) -> Array:
        if not field.variables:
            return field()
        values = field.unchecked(u=self.u, **self._at)
        for shift in (-_SLACK, _SLACK) if np.isnan(values).any() else ():
            nearby = field.unchecked(u=self.u + shift * np.ptp(self._model.u_range), **self._at)
            values = np.where(np.isnan(values), nearby, values)
        return values
