"""The weak form of L u, at the quadrature points. For a test function f and the outward normal n, it is

    (L u, f)  =  -(F, grad f)  -  (velocity . grad u + decay u, f)  +  (F . n, f) on the walls,

where F = diffusivity grad u - drift u - flux. On a flux wall the condition gives F . n, less what the velocity carries.
On a derivative wall it gives the part of grad u along n. See Ern and Guermond, Theory and Practice of Finite Elements,
section 3.1.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._fields.field import Field
from ..._model.model import Model
from ..._model.shape_walls import covering
from ..._space.elements.space import ElementSpace
from ..._support.arrays import Array
from .quadrature import Quadrature

Evaluate: TypeAlias = Callable[[Field], Array | float]  # a coefficient -> its values at the points


class WeakForm:
    """Its methods take and give lists: u and then its gradient, or what multiplies f and then its gradient."""

    def __init__(self, model: Model, space: ElementSpace, quadrature: Quadrature) -> None:
        self._model, self._is_inside = model, quadrature.is_inside
        self.owners = covering(model.shape_walls, space.triangulation)  # of the outer facets
        self.walls = np.append(self.owners, -1)[quadrature.facets]  # of the points, with -1 in the cells
        conditions = [wall.condition for wall in model.shape_walls]
        a, b, is_flux = np.array([*((each.a, each.b, each.is_flux) for each in conditions), (0, 0, 0)])[self.walls].T
        self.has_flux, self.has_derivative = is_flux != 0, (b != 0) & (is_flux == 0)
        self._a, self._over_b = a, np.divide(1, b, out=np.zeros(len(b)), where=b != 0)
        self.a_over_b = a * self._over_b
        self._exchange = self.a_over_b * is_flux
        self._across, self._outwards = quadrature.normals * self.has_derivative, quadrature.normals * is_flux

    def stated(self, u: list[Array], datum: Array | float) -> list[Array]:
        """With the gradient across each derivative wall as its condition gives it from this datum."""
        if not self.has_derivative.any():
            return u
        value, *gradient = u
        pairs = list(zip(self._across, gradient, strict=True))
        excess = (datum - self._a * value) * self._over_b - sum(normal * slope for normal, slope in pairs)
        return [value, *(slope + normal * excess for normal, slope in pairs)]

    def densities(self, u: list[Array], evaluate: Evaluate, has_flux: bool = False) -> list[Array]:
        """For a u that is `stated`."""
        model, (value, *gradient) = self._model, u
        source, fluxes = -(self._is_inside * evaluate(model.decay) + self._exchange) * value, []
        for index, slope in enumerate(gradient):
            flux = evaluate(model.diffusivity[index]) * slope
            if not model.drift[index].is_zero:
                flux = flux - evaluate(model.drift[index]) * value
            if has_flux:
                flux = flux - evaluate(model.whole_flux[index])
            if not model.velocity[index].is_zero:
                source = source + evaluate(model.velocity[index]) * (
                    self._outwards[index] * value - self._is_inside * slope
                )
            source = source + self._across[index] * flux
            fluxes.append(-flux * self._is_inside)
        return [source, *fluxes]
