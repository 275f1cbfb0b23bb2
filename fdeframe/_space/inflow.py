"""What flows in through each side of a line or a box, for a unit area."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._fields.field import Field
from .._model.boundary import Side
from .._model.derived import Gradient
from .._model.model import Model
from .._support.arrays import Array, along, quietly
from .derived import with_derived
from .grid import Grid
from .space import Space

Grids: TypeAlias = Mapping[str, Grid]  # of the space

_SLACK = 1e-6  # of the range of u at the walls, by which it may overshoot the values that a datum takes


def side_fluxes(model: Model, space: Space, grids: Grids, times: Array, u: Mapping[str, Array]) -> Array:
    """Inwards, and without any memory. Each time has a row, with the nodes of every side in turn.

    `u` has the values of every species by name.
    """
    fluxes = (_Wall(model, space, grids, side, times, u).flux(is_stated=False) for side in model.sides)
    return np.hstack([flux.reshape(len(times), int(np.prod(flux.shape[1:]))) for flux in fluxes])


def stated_inflow(model: Model, space: Space, grids: Grids, side: Side, times: Array, u: Mapping[str, Array]) -> Array:
    """Through a wall that states its flux or its derivative. For the derivative, it is without the kernel Q."""
    wall = _Wall(model, space, grids, side, times, u)
    return wall.datum() if side.condition.is_flux else wall.flux(is_stated=True)


@quietly
def side_inflows(
    model: Model, space: Space, grids: Grids, times: Array, u: Mapping[str, Array], convolved: Array | None
) -> dict[str, Array]:
    found, first = {}, 0
    for side in model.sides:
        wall = _Wall(model, space, grids, side, times, u)
        count = wall.u[0].size
        if not model.has_an_inflow(side):
            inflow = np.full(wall.u.shape, np.nan)
        elif side.condition.is_flux:
            inflow = wall.datum()
        elif model.terms.is_caputo or model.is_immobile:
            inflow = sum(b for b, _ in model.terms.diffusion) * wall.flux(is_stated=True)
        else:
            inflow = np.full(wall.u.shape, np.nan)  # at t = 0, where it is seldom finite
            if convolved is not None:
                inflow[times > 0] = convolved[:, first : first + count].reshape(-1, *wall.u.shape[1:])
        found[side.name], first = inflow.squeeze(side.number + 1) + 0.0, first + count
    return found


class _Wall:
    def __init__(
        self, model: Model, space: Space, grids: Grids, side: Side, times: Array, u: Mapping[str, Array]
    ) -> None:
        self._model, self._side, self._grid, self._whole = model, side, grids[side.axis], u[model.name]
        self.u = self._whole[side.of_a_stack]
        nodes = [np.array([side.at]) if axis == side.axis else grid.nodes for axis, grid in grids.items()]
        self._at: dict[str, Any] = dict(zip(("t", *model.axes), np.ix_(times, *nodes), strict=True))
        unknowns = with_derived(model, space, times, {**u, "u": self._whole})
        self._at |= {name: unknowns[name][side.of_a_stack] for name in model.partners}
        self._everywhere = {**space.position, "t": self._at["t"], **unknowns}

    def datum(self) -> Array:
        """What the condition gives for b du/dn, or for the inflow."""
        condition = self._side.condition
        return np.asarray(self._value(condition.value) + self._value(condition.feedback) - condition.a * self.u)

    def flux(self, is_stated: bool) -> Array:
        """The gradient is the condition's where that has no data, or `is_stated` lets it use them."""
        side, model, condition = self._side, self._model, self._side.condition
        if condition.is_axis or not model.has_an_inflow(side):
            return np.zeros(self.u.shape)
        has_data = not (condition.value.is_zero and condition.feedback.is_zero)
        if condition.b and not condition.is_flux and (is_stated or not has_data):
            gradient = self.datum() / condition.b
        else:
            gradient = side.outward * along(self._grid.slopes_at_ends[[side.end]], self._whole, side.number + 1)
        speed = self._value(model.velocity[side.number]) + self._value(model.drift[side.number])
        carried = speed * self.u + (self._further(side.outward * gradient) if model.whole_flux else 0)
        return np.asarray(self._value(model.diffusivity[side.number]) * gradient - side.outward * carried)

    def _further(self, gradient: Array) -> Array:
        """The further flux, with this gradient across the wall. A process must see every node."""
        at, wall = dict(self._everywhere), self._side.of_a_stack
        for name, each in self._model.derived.items():
            if isinstance(each, Gradient) and each == ("u", self._side.axis):
                at[name] = at[name].copy()
                at[name][wall] = gradient
        return np.asarray(self._model.whole_flux[self._side.number].unchecked(**at)[wall])

    def _value(self, field: Field) -> Array:
        return clamped(self._model, field, {**self._at, "u": self.u})


def clamped(model: Model, field: Field, at: Mapping[str, Array]) -> Array:
    """The values of a datum on a wall. Where u has just overshot those that it takes, it is moved back."""
    if not field.variables:
        return field()
    values = field.unchecked(**at)
    for shift in (-_SLACK, _SLACK) if np.isnan(values).any() else ():
        nearby = field.unchecked(**{**at, "u": at["u"] + shift * np.ptp(model.u_range)})
        values = np.where(np.isnan(values), nearby, values)
    return values
