"""The exchange between a species and a well-mixed bath, through a wall.

A value wall that a bath sets or reads is imposed by a Lagrange multiplier, which is the inflow that the wall node's own
equation needs. So what one loses the other gains, to rounding. See Babuska, "The finite element method with Lagrangian
multipliers", Numer. Math. 20 (1973), and Gresho and others, "The consistent Galerkin FEM for computing derived boundary
quantities", Int. J. Numer. Methods Fluids 7 (1987).
"""

import numpy as np
import scipy.sparse

from ..._fields.field import Field
from ..._integrate.term import Jacobian, Term, Trial, midrange
from ..._linalg.differences import uniform_step
from ..._model.derived import Inflow
from ..._space.inflow import stated_inflow
from ..._support.arrays import Array, Matrix
from .couplings import couplings
from .member import Arguments, Coefficient, Member


class TiedValue(Term):
    """The right-hand side g of the constraint u = g on one wall. K has its left-hand side, so both are under Q."""

    def __init__(self, member: Member, number: int) -> None:
        side = member.model.tied_sides[number]
        self._member, self.block, self.kernel = member, member.block, member.model.terms.diffusion
        self._rows, self._side = member.on_axes.constraints[number] / side.condition.a, side
        position = {**member.position, side.axis: np.reshape(side.at, [1] * len(member.position))}
        given = side.condition.value if side.condition.feedback.is_zero else side.condition.feedback
        self._datum = Coefficient(member.model, given, position)

    def _nodal(self, arguments: Arguments) -> Array:
        values = np.zeros((len(arguments.times), *self._member.initial.shape))
        wall = self._side.of_a_stack
        values[wall] = self._datum(arguments.mapped(lambda u: u[wall]), values[wall])
        return values

    def value(self, trial: Trial) -> Array:
        return np.asarray((self._rows @ self._nodal(self._member.arguments(trial)).reshape(len(trial.u), -1).T).T)

    def jacobian(self, trial: Trial) -> Jacobian:
        member, arguments = self._member, self._member.arguments(trial)
        return Jacobian(couplings=lambda: couplings(member, arguments, self._nodal, self._datum.partners, self._rows))


class BathInflow(Term):
    """In the equation of a bath: a factor, times the mean over a wall of what flows into another species."""

    def __init__(self, member: Member, inflow: Inflow, factor: Field) -> None:
        self._member, self.block, self._source = member, member.block, inflow.species
        self._model = member.models[inflow.species]
        self._matrices = member._replace(matrices=member.parts[inflow.species]).on_axes
        self._side, self._place = self._model.sides[inflow.side], member.places[inflow.species]
        self._factor = Coefficient(member.model, factor, member.position)
        self._weights = member.matrices.space.wall_weights(self._side.name)
        self._load = member.on_axes.project(np.ones(member.initial.shape))
        if not self._side.condition.is_flux:
            self.kernel = self._model.terms.diffusion

    def value(self, trial: Trial) -> Array:
        if self._side.condition.is_tied:
            inflows = self._matrices.wall_datum(self._side, trial.states[:, self._place])
        else:
            inflows = self._stated(self._member.arguments(trial))
        return np.outer(
            self._factors(trial) * (inflows * self._weights).reshape(len(trial.u), -1).sum(axis=1), self._load
        )

    def _stated(self, arguments: Arguments) -> Array:
        named = {name: arguments.species[name] for name in self._member.names}
        return stated_inflow(
            self._model, self._matrices.space, self._matrices.space.grids, self._side, arguments.times, named
        )

    def _factors(self, trial: Trial) -> Array:
        return self._factor(self._member.arguments(trial), self._member.u(trial)).reshape(len(trial.u), -1)[:, 0]

    def jacobian(self, trial: Trial) -> Jacobian:
        column = scipy.sparse.csr_array(midrange(self._factors(trial)) * self._load[:, None])

        def matrices() -> dict[int, Matrix]:
            return {block: column @ scipy.sparse.csr_array(row) for block, row in self._rows(trial).items()}

        return Jacobian(couplings=matrices)

    def _rows(self, trial: Trial) -> dict[int, Matrix]:
        """The derivative of the mean inflow, on the state of each block."""
        if self._side.condition.is_tied:
            return {self._source: self._matrices.wall_datum_row(self._side, self._weights[self._side.of_a_stack[1:]])}
        arguments, rows = self._member.arguments(trial), {}
        before = self._stated(arguments)
        for block, name in enumerate(self._member.names):
            step = uniform_step(arguments.species[name])
            slopes = midrange(self._stated(arguments.stepped(name, step)) - before) / step
            rows[block] = self._member.on_state(block, (slopes * self._weights).reshape(1, -1))
        return rows
