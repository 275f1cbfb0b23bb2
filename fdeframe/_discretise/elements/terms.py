"""The terms of a species on a shape that vary with t or u, at the quadrature points."""

import functools
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from ..._fields.field import Field
from ..._integrate.term import Jacobian, Term, Trial, midrange
from ..._linalg.differences import uniform_step
from ..._model.derived import Gradient, Weights
from ..._model.normal_form import only_drains
from ..._support.arrays import Array, Matrix, along, largest
from ..terms.member import Arguments, Coefficient, Member
from ..terms.poles import with_poles
from .matrices import GalerkinMatrices
from .weak_form import WeakForm

Unknown: TypeAlias = tuple[int, int]  # a block, and a derivative as `Coefficients` numbers them
AtPoints: TypeAlias = Mapping[Unknown, Array]


def galerkin(member: Member) -> GalerkinMatrices:
    assert isinstance(member.matrices, GalerkinMatrices)
    return member.matrices


class _AtQuadraturePoints(Term):
    """A term whose densities follow from `unknowns` at each point. Its Jacobian is by differences there."""

    def __init__(self, member: Member, fields: list[Field], unknowns: list[Unknown]) -> None:
        self._member, self._matrices, self.block = member, galerkin(member), member.block
        self._quadrature, model = self._matrices.quadrature, member.model
        used = [name for name in model.partners if any(name in field.variables for field in fields)]
        self._integrals = [name for name in used if not isinstance(model.derived.get(name), Gradient | Weights | None)]
        self._weights = [name for name in used if isinstance(model.derived.get(name), Weights)]
        self._named = {name: self._unknown(name) for name in used if name not in (*self._integrals, *self._weights)}
        self._unknowns = list(dict.fromkeys([*unknowns, *self._named.values()]))

    def _unknown(self, name: str) -> Unknown:
        if isinstance(gradient := self._member.model.derived.get(name), Gradient):
            return self._member.block_of(gradient.species), 1 + self._member.model.axes.index(gradient.axis)
        return self._member.block_of(name), 0

    def _at_points(self, trial: Trial) -> dict[Unknown, Array]:
        u = trial.u if self._member.names else trial.u[:, None]
        return {(block, k): self._quadrature.at_points(u[:, block], k) for block, k in self._unknowns}

    def _arguments(self, trial: Trial) -> Callable[[AtPoints], Arguments]:
        """As a function of the unknowns at the points. The integrals are held."""
        shape, nodal = (len(trial.times), len(self._quadrature.weights)), self._member.arguments
        held = {name: np.broadcast_to(nodal(trial).species[name][:, :1], shape) for name in self._integrals}
        held |= dict.fromkeys(
            self._weights, np.broadcast_to(self._quadrature.weights * self._quadrature.is_inside, shape)
        )
        return lambda at: Arguments(trial.times, {**held, **{name: at[each] for name, each in self._named.items()}})

    def _wall_laws(self, is_flux: bool) -> list[tuple[Array, Coefficient]]:
        """The points and the feedback of each flux wall that has one, or of each other wall."""
        found, position = [], self._quadrature.position
        for number, condition in enumerate(wall.condition for wall in self._member.model.shape_walls):
            if condition.is_flux == is_flux and not condition.feedback.is_zero:
                points = np.flatnonzero(self._matrices.form.walls == number)
                on_it = {name: values[points] for name, values in position.items()}
                found.append((points, Coefficient(self._member.model, condition.feedback, on_it)))
        return found

    def _feedback(self, laws: list[tuple[Array, Coefficient]], arguments: Arguments, u: Array) -> Array:
        values = np.zeros(u.shape)
        for points, law in laws:
            values[:, points] = law(arguments.mapped(functools.partial(np.take, indices=points, axis=1)), u[:, points])
        return values

    def _jacobian(self, densities: Callable[[AtPoints], list[Array]], at: AtPoints, less: Matrix = None) -> Jacobian:
        before, by_block = densities(at), dict[int, dict[tuple[int, int], Array]]()
        for block, derivative in self._unknowns:
            step = uniform_step(self._size(at, block, derivative))
            after = densities({**at, (block, derivative): at[block, derivative] + step})
            for test, (old, new) in enumerate(zip(before, after, strict=True)):
                by_block.setdefault(block, {})[test, derivative] = midrange((new - old) / step)

        def matrix(block: int) -> Matrix:
            return self._member.on_state(block, self._matrices.matrix_of(by_block[block]))

        return Jacobian(
            matrix=lambda: matrix(self.block) if less is None else matrix(self.block) - less,
            couplings=lambda: {block: matrix(block) for block in by_block if block != self.block},
            coefficients=[np.abs(each) for (test, trial), each in by_block[self.block].items() if test == trial],
        )

    def _size(self, at: AtPoints, block: int, derivative: int) -> Array:
        """A gradient may be 0 but for rounding, so it counts as no less than u over the width of the shape."""
        least = largest(at[block, 0]) / self._matrices.space.triangulation.extent if (block, 0) in at else 0
        return np.maximum(np.abs(at[block, derivative]), least * bool(derivative))


class Transport(_AtQuadraturePoints):
    """The weak form of L with its true coefficients, less the part that K holds."""

    def __init__(self, member: Member) -> None:
        model, own = member.model, [(member.block, k) for k in range(len(member.model.axes) + 1)]
        robin = [wall for wall in model.shape_walls if not wall.condition.is_flux]
        fields = list(dict.fromkeys([*model.coefficients, *model.whole_flux]))
        super().__init__(member, [*fields, *(wall.condition.feedback for wall in robin)], own)
        self.kernel, self._own, self._laws = model.terms.diffusion, own, self._wall_laws(is_flux=False)
        self._form = WeakForm(model, self._matrices.space, self._quadrature)
        position = self._quadrature.position
        fixed = [field for field in fields if not (model.varies(field) or field in model.whole_flux)]
        self._fixed = {field: field(**position) if field.variables else field() for field in fixed}
        self._varying = {field: Coefficient(model, field, position) for field in fields if field not in fixed}
        self.with_poles = with_poles(member, dict.fromkeys(model.coefficients), robin)

    def value(self, trial: Trial) -> Array:
        whole = self._matrices.load_of(*self._densities(trial)(self._at_points(trial)))
        return np.asarray(whole - along(self._matrices.stiffness, self._member.states(trial), 1))

    def jacobian(self, trial: Trial) -> Jacobian:
        return self._jacobian(self._densities(trial), self._at_points(trial), less=self._matrices.stiffness_on_u)

    def _densities(self, trial: Trial) -> Callable[[AtPoints], list[Array]]:
        model, arguments_at = self._member.model, self._arguments(trial)
        data = along(self._matrices.data, self._member.states(trial), 1)

        def densities(at: AtPoints) -> list[Array]:
            u = [at[each] for each in self._own]
            u = self._form.stated(u, data + self._feedback(self._laws, arguments_at(at), u[0]))
            arguments = arguments_at({**at, **dict(zip(self._own, u, strict=True))})

            @functools.cache
            def evaluate(field: Field) -> Array:
                if field in self._fixed:
                    return self._fixed[field]
                coefficient = self._varying[field]
                return (coefficient.not_negative if field in model.diffusivity else coefficient)(arguments, u[0])

            return self._form.densities(u, evaluate, has_flux=bool(model.whole_flux))

        return densities


class WallFeedback(_AtQuadraturePoints):
    """The inflows that depend on u. They are true inflows, with no memory."""

    def __init__(self, member: Member) -> None:
        self._walls = [wall for wall in member.model.shape_walls if wall.condition.is_flux]
        super().__init__(member, [wall.condition.feedback for wall in self._walls], [(member.block, 0)])
        self._laws, self.with_poles = self._wall_laws(is_flux=True), with_poles(member, walls=self._walls)

    def value(self, trial: Trial) -> Array:
        return self._matrices.load_of(*self._densities(trial)(self._at_points(trial)))

    def jacobian(self, trial: Trial) -> Jacobian:
        return self._jacobian(self._densities(trial), self._at_points(trial))

    def constant_matrix(self) -> Matrix | None:
        conditions = [wall.condition for wall in self._walls if not wall.condition.feedback.is_zero]
        if not all(only_drains(self._member.model, each) for each in conditions):
            return None
        slopes = self._feedback(self._laws, Arguments(np.zeros(1), {}), np.ones((1, len(self._quadrature.weights))))
        return self._member.on_state(self.block, self._matrices.matrix_of({(0, 0): slopes[0]}))

    def _densities(self, trial: Trial) -> Callable[[AtPoints], list[Array]]:
        arguments_at = self._arguments(trial)
        return lambda at: [self._feedback(self._laws, arguments_at(at), at[self.block, 0])]


class RestingDecay(Term):
    """A decay that varies, in a species that does not move."""

    def __init__(self, member: Member) -> None:
        self._member, self.block, self.kernel = member, member.block, member.model.terms.diffusion
        self._decay = Coefficient(member.model, member.model.decay, member.position)

    def value(self, trial: Trial) -> Array:
        return np.asarray(-self._decay(self._member.arguments(trial), u := self._member.u(trial)) * u)

    def jacobian(self, trial: Trial) -> Jacobian:
        arguments, u = self._member.arguments(trial), self._member.u(trial)
        slopes = midrange(self._decay(arguments, u) + self._decay.derivative(arguments, u) * u)
        return Jacobian(matrix=lambda: self._member.matrices.of_nodes(-slopes), coefficients=[np.abs(slopes)])
