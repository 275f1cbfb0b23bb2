"""The fluxes that vary, at the faces along one axis, and their Jacobians."""

import functools
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from ..._fields.field import Field
from ..._integrate.term import midrange
from ..._linalg.differences import uniform_step
from ..._model.derived import WEIGHTS, Gradient
from ..._model.normal_form import fixed_part
from ..._space.axis import kronecker
from ..._support.arrays import Array, Matrix, along, scaled_rows
from .kirchhoff import KirchhoffPotential
from .member import Arguments, Coefficient, Member


class AlongAxis:
    """div((D - fixed) grad u - drift u - flux) - velocity . grad u, at the nodes, for the coefficients that vary."""

    def __init__(self, member: Member, index: int) -> None:
        model, matrices, position = member.model, member.on_axes, member.position
        axis, field = model.axes[index], model.diffusivity[index]
        self._member, self._faces, self._index = member, matrices.axes[index].faces(), index
        self._counts = [len(grid.nodes) for grid in matrices.grids]
        at_faces = {**position, axis: self._faces.points.reshape([-1 if each == axis else 1 for each in model.axes])}

        def coefficient(field: Field) -> Coefficient | None:
            return Coefficient(model, field, at_faces) if model.varies(field) else None

        self._drift, self._velocity = coefficient(model.drift[index]), coefficient(model.velocity[index])
        self._flux = Coefficient(model, model.whole_flux[index], at_faces) if model.whole_flux else None
        self._diffusivity, self.potential = coefficient(field), None
        if field.variables == ("u",):
            self._diffusivity = of_u = Coefficient(model, field, position)
            self.potential = KirchhoffPotential(
                field, lambda u: np.maximum(of_u.unchecked(u), 0) - self.fixed, model.u_range
            )
        self.fixed = float(fixed_part(model).diffusivity[index]()) if model.varies(field) else 1.0

        # A divergence adds nothing to a balance. This mask of the other rows keeps its rounding out.
        self.keeps: Array | None = None
        if len(rows := matrices.axes[index].balance_rows):
            self.keeps = ~np.isin(np.indices(matrices.shape)[index], rows).ravel()

    def __call__(self, arguments: Arguments, u: Array) -> tuple[Array, Array | None]:
        """The divergence, and any term of the velocity."""
        faces, arguments = self._faces, self._at_faces(arguments)
        needs_slope = self._velocity or (self._diffusivity and not self.potential)
        on_faces = self._apply(faces.values, u) if needs_slope or self._drift or self._flux else u
        du = self._apply(faces.gradient, u) if needs_slope else u
        fluxes = self._at_their_faces(arguments, on_faces, du)
        if self.potential:
            fluxes.append(self._apply(faces.gradient, self.potential(u)))
        total = self._apply(faces.divergence, sum(fluxes[1:], fluxes[0])) if fluxes else np.zeros(u.shape)
        return total, self._apply(faces.gather, self._velocity(arguments, on_faces) * du) if self._velocity else None

    def _at_their_faces(self, arguments: Arguments, u: Array, du: Array) -> list[Array]:
        """The parts under the divergence that follow from the values at the faces."""
        fluxes = []
        if self._diffusivity and not self.potential:
            fluxes.append((self._diffusivity.not_negative(arguments, u) - self.fixed) * du)
        if self._drift:
            fluxes.append(-self._drift(arguments, u) * u)
        if self._flux:
            fluxes.append(-self._flux(arguments, u))
        return fluxes

    def couplings(self, arguments: Arguments, u: Array) -> Iterator[tuple[int, Matrix]]:
        """By the chain rule, through each gradient and each argument of the flux: a block, and a nodal matrix."""
        member, (values, _, divergence, _) = self._member, self._whole
        used = {name for each in (self._diffusivity, self._drift) if each for name in each.partners}
        used = used & member.model.derived.keys() | {*(self._flux.partners if self._flux else ())}
        if not (used or self._flux):
            return
        at, on_faces, du = (
            self._at_faces(arguments),
            self._apply(self._faces.values, u),
            self._apply(self._faces.gradient, u),
        )
        if self._flux and self._flux.has_u:
            step = uniform_step(on_faces)
            slopes = (self._flux(at, on_faces) - self._flux(at, on_faces + step)) / step
            yield member.block, divergence @ scaled_rows(midrange(slopes), values)
        before = sum(self._at_their_faces(at, on_faces, du))
        for name in sorted(used):
            if not isinstance(quantity := member.model.derived.get(name), Gradient | None):
                continue
            step = uniform_step(at.species[name])
            after = sum(self._at_their_faces(at.stepped(name, step), on_faces, du))
            slopes = midrange(np.asarray(after - before) / step)
            source = quantity.species if quantity else name
            to_faces = self._slope_at_faces(member.model.axes.index(quantity.axis)) if quantity else values
            if slopes.any():
                yield member.block_of(source), divergence @ scaled_rows(slopes, to_faces)

    def _slope_at_faces(self, index: int) -> Matrix:
        """From flat nodal values to their derivative along any axis."""
        if index == self._index:
            return self._whole[1]
        factors = [scipy.sparse.identity(count) for count in self._counts]
        factors[self._index], factors[index] = self._faces.values, self._member.on_axes.grids[index].differentiation
        return kronecker(factors)

    def diffusivity(self, arguments: Arguments, u: Array) -> Array:
        if not self._diffusivity:
            return np.ones((1, 1))
        on_faces = u if self.potential else self._apply(self._faces.values, u)
        return self._diffusivity.not_negative(self._at_faces(arguments), on_faces)

    def jacobians(self, arguments: Arguments, u: Array) -> list[tuple[Matrix, Array | None]]:
        """Matrices on the nodes, each with any mask of the rows that it enters."""
        values, gradient, divergence, gather = self._whole
        on_faces, du = self._apply(self._faces.values, u), self._apply(self._faces.gradient, u)
        found, excess = [], midrange(self.diffusivity(arguments, u)) - self.fixed
        arguments = self._at_faces(arguments)
        if self.potential:
            found.append(scaled_rows(excess, self._laplacian_columns).T)
        elif self._diffusivity:
            steepening = self._diffusivity.derivative(arguments, on_faces) * du
            on_gradient = scaled_rows(excess, gradient)
            found.append(divergence @ (on_gradient + scaled_rows(midrange(steepening), values)))
        if self._drift:
            speed = self._drift(arguments, on_faces) + self._drift.derivative(arguments, on_faces) * on_faces
            found.append(divergence @ scaled_rows(-midrange(speed), values))
        masked = [(each, self.keeps) for each in found]
        if self._velocity:
            on_value = scaled_rows(-midrange(self._velocity.derivative(arguments, on_faces) * du), values)
            on_gradient = scaled_rows(-midrange(self._velocity(arguments, on_faces)), gradient)
            masked.append((gather @ (on_gradient + on_value), None))
        return masked

    def _at_faces(self, arguments: Arguments) -> Arguments:
        """A gradient along this axis is the operator's own, and the weights are those of the faces."""
        moved, model = arguments.mapped(functools.partial(self._apply, self._faces.values)), self._member.model
        own = {
            name: self._apply(self._faces.gradient, arguments.species[each.species])
            for name, each in model.derived.items()
            if isinstance(each, Gradient) and each.axis == model.axes[self._index]
        }
        if WEIGHTS in model.derived:
            own[WEIGHTS] = self._apply(self._faces.gather.T, arguments.species[WEIGHTS])
        return Arguments(moved.times, {**moved.species, **own}) if own else moved

    def _apply(self, matrix: Matrix, array: Array) -> Array:
        return along(matrix, array, self._index + 1)

    @functools.cached_property
    def _whole(self) -> list[Matrix]:
        """The values, the gradient, the divergence and the gather of the faces, on flattened arrays."""
        faces, identities = self._faces, [scipy.sparse.identity(count) for count in self._counts]
        own = (faces.values, faces.gradient, faces.divergence, faces.gather)
        return [kronecker([*identities[: self._index], each, *identities[self._index + 1 :]]) for each in own]

    @functools.cached_property
    def _laplacian_columns(self) -> Matrix:
        _, gradient, divergence, _ = self._whole
        columns = (divergence @ gradient).T
        return columns if isinstance(columns, np.ndarray) else scipy.sparse.csr_array(columns)
