"""What varies at a wall: a datum that depends on u, as where it radiates, and what the fluxes carry through it."""

import functools

import numpy as np

from ..._integrate.term import Jacobian, Term, Trial, midrange
from ..._linalg.differences import derivative
from ..._model.boundary import Condition, Side
from ..._model.derived import Gradient
from ..._model.model import Model
from ..._model.normal_form import fixed_part, only_drains
from ..._support.arrays import Array, Matrix
from .couplings import couplings
from .member import Arguments, Coefficient, Member
from .poles import with_poles


class Wall:
    """One side of a species' domain, at its nodes."""

    def __init__(self, member: Member, side: Side) -> None:
        self.side, self.nodes = side, side.of_a_stack
        self.position = {**member.position, side.axis: np.asarray(side.at).reshape([1] * len(member.position))}
        self.weight = member.on_axes.axes[side.number].faces().weights[side.end]  # an inflow over this is a source
        self.feedback = Coefficient(member.model, side.condition.feedback, self.position)

    def here(self, arguments: Arguments) -> Arguments:
        return arguments.mapped(lambda u: u[self.nodes])


def lets_a_flux_pass(side: Side) -> bool:
    """A flux wall's datum counts every flux, and a value wall has no equation of its own."""
    return bool(side.condition.b) and not (side.condition.is_flux or side.condition.is_axis)


class Outflow:
    """What the further flux takes out through a wall, as a nodal sink. A process must see every node to give it."""

    def __init__(self, member: Member, side: Side) -> None:
        model, self._wall = member.model, Wall(member, side)
        self._flux = Coefficient(model, model.whole_flux[side.number], member.position)
        self.nodes, self._scale, self.partners = side.of_a_stack, side.outward / self._wall.weight, self._flux.partners
        self._stated: dict[str, tuple[str, Condition, list[Coefficient]]] = {}
        for name, quantity in model.derived.items():
            if isinstance(quantity, Gradient) and quantity.axis == side.axis and name in self.partners:
                owner = member.models[member.block_of(quantity.species)]
                if lets_a_flux_pass(theirs := owner.sides[model.sides.index(side)]) and not owner.is_immobile:
                    fields = theirs.condition.value, theirs.condition.feedback
                    data = [Coefficient(owner, field, self._wall.position) for field in fields]
                    self._stated[name] = quantity.species, theirs.condition, data

    def __call__(self, arguments: Arguments, u: Array) -> Array:
        return np.asarray(self._scale * self._flux(self._with_stated_gradients(arguments, u), u)[self.nodes])

    def _with_stated_gradients(self, arguments: Arguments, u: Array) -> Arguments:
        """A derivative wall acts only through the fluxes that take its gradient, as a diffusivity's does."""
        species, here = dict(arguments.species), self._wall.here(arguments)
        for name, (owner, condition, data) in self._stated.items():
            own = u[self.nodes] if owner == "u" else here.species[owner]
            species[name] = species[name].copy()
            datum = sum(each(here, own) for each in data)
            species[name][self.nodes] = self._wall.side.outward * (datum - condition.a * own) / condition.b
        return Arguments(arguments.times, species)


class WallFeedback(Term):
    """The inflows that depend on u. They are true inflows, with no memory."""

    def __init__(self, member: Member, sides: list[Side]) -> None:
        self._member, self._walls, self.block = member, [Wall(member, side) for side in sides], member.block
        self.with_poles = with_poles(member, walls=sides)

    def value(self, trial: Trial) -> Array:
        return self._member.on_axes.project(self._sources(self._member.arguments(trial), self._member.u(trial)))

    def jacobian(self, trial: Trial) -> Jacobian:
        if not self._member.on_axes.is_nodal:  # an eigenbasis cannot hold it, so it is left to the iteration
            return Jacobian()
        member, u, arguments = self._member, self._member.u(trial), self._member.arguments(trial)
        sources, names = (
            functools.partial(self._sources, arguments),
            [n for w in self._walls for n in w.feedback.partners],
        )
        diagonal = midrange(derivative(sources, u, sources(u)))
        return Jacobian(
            matrix=lambda: member.on_axes.of_nodes(diagonal),
            couplings=lambda: couplings(member, arguments, lambda each: self._sources(each, u), names) if names else {},
            coefficients=[np.abs(diagonal)],
        )

    def constant_matrix(self) -> Matrix | None:
        model, matrices = self._member.model, self._member.on_axes
        if not matrices.is_nodal or not all(only_drains(model, wall.side.condition) for wall in self._walls):
            return None
        slopes = np.zeros((1, *self._member.initial.shape))
        for wall in self._walls:
            slopes[wall.nodes] += wall.side.condition.feedback(u=1.0) / wall.weight
        return matrices.of_nodes(slopes)

    def _sources(self, arguments: Arguments, u: Array) -> Array:
        sources = np.zeros(u.shape)
        for wall in self._walls:
            sources[wall.nodes] += wall.feedback(wall.here(arguments), u[wall.nodes]) / wall.weight
        return sources


def has_varying_term(model: Model, side: Side) -> bool:
    condition, index = side.condition.as_assembled, side.number
    if condition.is_axis:
        return False
    if condition.is_flux:
        return model.varies(model.velocity[index])
    has_gradient = condition.a or not condition.value.is_zero
    is_weighed = bool(has_gradient) and model.varies(model.diffusivity[index])
    return bool(condition.b) and (is_weighed or model.varies(model.drift[index]) or not condition.feedback.is_zero)


class WallTerm:
    """What the coefficients that vary add to a wall's own term, as a nodal source."""

    def __init__(self, member: Member, side: Side) -> None:
        model, wall = member.model, Wall(member, side)
        self._matrices, self._wall, self.nodes = member.on_axes, wall, wall.nodes
        index, self._condition = wall.side.number, wall.side.condition.as_assembled
        self.partners = [] if self._condition.is_flux else wall.feedback.partners
        carrier = model.velocity[index] if self._condition.is_flux else model.drift[index]
        self._carrier = Coefficient(model, carrier, wall.position) if model.varies(carrier) else None
        self._diffusivity = Coefficient(model, model.diffusivity[index], wall.position)
        self._fixed = float(fixed_part(model).diffusivity[index]()) if model.varies(model.diffusivity[index]) else None

    def __call__(self, arguments: Arguments, states: Array, u: Array) -> Array:
        wall, condition, arguments = self._wall, self._condition, self._wall.here(arguments)
        carried = wall.side.outward * self._carrier(arguments, u) * u if self._carrier else 0.0
        if condition.is_flux:
            return np.asarray(carried / wall.weight)
        if self._fixed is None and condition.feedback.is_zero:
            return np.asarray(-carried / wall.weight)
        diffusivity = self._diffusivity.not_negative(arguments, u)
        flux = diffusivity * wall.feedback(arguments, u)
        if self._fixed is not None:
            flux = flux + (diffusivity - self._fixed) * (self._matrices.wall_datum(wall.side, states) - condition.a * u)
        return np.asarray((flux / condition.b - carried) / wall.weight)
