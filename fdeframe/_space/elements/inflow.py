"""What flows in through the outer facets of a shape, for a unit area."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._fields.field import Field
from ..._model.derived import Gradient
from ..._model.model import Model
from ..._model.shape_walls import covering
from ..._shapes.triangulation import Triangulation
from ..._support.arrays import Array, along
from ..derived import with_derived
from ..inflow import clamped
from ..space import Space
from .surface import Surface


class SurfaceFlux:
    """Of one species, at the points of a surface, with a row for each time. `u` has every species by name."""

    def __init__(
        self, model: Model, space: Space, surface: Surface, mesh: Triangulation, times: Array, u: Mapping[str, Array]
    ) -> None:
        self._model, self._surface = model, surface
        nodal = with_derived(model, space, times, {**u, "u": u[model.name]})
        self._everywhere = {**space.position, "t": times[:, None], **nodal}
        self._gradient = [along(each, nodal["u"], 1) for each in surface.differentiation]
        self._at: dict[str, Any] = {
            **surface.position,
            **{name: each[:, surface.nodes] for name, each in nodal.items()},
        }
        owners = covering(model.shape_walls, mesh).repeat(surface.width)
        self._walls = [(wall.condition, owners == number) for number, wall in enumerate(model.shape_walls)]
        self._t = times[:, None]

    def inflow(self, convolved: Array | None) -> Array:
        """As a flux wall defines it. Under a memory it is NaN at t = 0, where it is seldom finite."""
        terms = self._model.terms
        if terms.is_caputo or self._model.is_immobile:
            found = sum(b for b, _ in terms.diffusion) * self.flux(is_stated=True)
        else:
            found = np.full(self._at["u"].shape, np.nan)
            if convolved is not None:
                found[self._t[:, 0] > 0] = convolved
        for number, (condition, points) in enumerate(self._walls):
            if condition.is_flux:
                found[:, points] = self._datum(number)
        return np.asarray(found + 0.0)

    def flux(self, is_stated: bool) -> Array:
        """Without any memory. The gradient across a wall is its condition's if that has no data, or if `is_stated`."""
        model, normals, gradient = self._model, self._surface.normals, np.array(self._gradient)
        for number, (condition, points) in enumerate(self._walls):
            has_data = not (condition.value.is_zero and condition.feedback.is_zero)
            if condition.b and not condition.is_flux and (is_stated or not has_data):
                outwards = normals[:, None, points]
                excess = self._datum(number) / condition.b - (outwards * gradient[..., points]).sum(axis=0)
                gradient[..., points] += outwards * excess
        own = {name: each.axis for name, each in model.derived.items() if isinstance(each, Gradient) and each[0] == "u"}
        at = {**self._at, **{name: gradient[model.axes.index(axis)] for name, axis in own.items()}}
        total = np.zeros(at["u"].shape)
        for index, normal in enumerate(normals):
            speed = self._value(model.velocity[index], at) + self._value(model.drift[index], at)
            total += normal * (self._value(model.diffusivity[index], at) * gradient[index] - speed * at["u"])
            if model.flux:
                total -= normal * self._value(model.flux[index], at)
            if model.processes.flux:  # which must see every node
                total -= normal * model.processes.flux[index].unchecked(**self._everywhere)[:, self._surface.nodes]
        return total

    def _datum(self, number: int) -> Array:
        """What a wall's condition gives for b du/dn, or for the inflow."""
        condition, points = self._walls[number]
        at = {name: values[..., points] for name, values in self._at.items()}
        return np.asarray(
            self._value(condition.value, at) + self._value(condition.feedback, at) - condition.a * at["u"]
        )

    def _value(self, field: Field, at: Mapping[str, Array]) -> Array:
        return clamped(self._model, field, {**at, "t": self._t})
