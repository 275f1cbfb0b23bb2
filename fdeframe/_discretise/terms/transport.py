"""The part of L that varies with t or u, in conservation form: the divergence of fluxes at the operator's faces."""

import functools

import numpy as np

from ..._integrate.term import Jacobian, Term, Trial, midrange
from ..._linalg.differences import derivative
from ..._model.normal_form import diffusivity_scale
from ..._support.arrays import Array, Matrix, scaled_rows
from .along_axis import AlongAxis
from .couplings import couplings
from .member import Arguments, Coefficient, Member
from .poles import with_poles
from .switching import Switching
from .walls import Outflow, WallTerm, has_varying_term, lets_a_flux_pass


class Transport(Term):
    def __init__(self, member: Member) -> None:
        model, self._member, self._matrices = member.model, member, member.on_axes
        self.block, self.kernel = member.block, model.terms.diffusion
        self._axes = [AlongAxis(member, index) for index in range(len(model.axes))]
        self._decay = Coefficient(model, model.decay, member.position) if model.varies(model.decay) else None
        self._walls = [WallTerm(member, side) for side in model.sides if has_varying_term(model, side)]
        self._outflows = [Outflow(member, side) for side in model.sides if model.whole_flux and lets_a_flux_pass(side)]
        robin = [side for side in model.sides if not side.condition.is_flux]
        self.with_poles = with_poles(member, dict.fromkeys(model.coefficients), robin)
        if (potential := self._axes[0].potential) and model.has_singular_start:
            self.with_poles = [*self.with_poles, Switching(member, potential, shortens=True)]

    def value(self, trial: Trial) -> Array:
        arguments, states, u = self._member.arguments(trial), self._member.states(trial), self._member.u(trial)
        sources, loads = self._local(arguments, states, u), 0
        for axis in self._axes:
            divergence, carried = axis(arguments, u)
            if axis.keeps is None:
                sources = sources + divergence
            else:
                loads = loads + axis.keeps * self._matrices.project(divergence)
            sources = sources if carried is None else sources - carried
        return np.asarray(self._matrices.project(sources) + loads)

    def _local(self, arguments: Arguments, states: Array, u: Array) -> Array:
        """The terms that see only the u of their own node."""
        total = -self._decay(arguments, u) * u if self._decay else np.zeros(u.shape)
        for outflow in self._outflows:
            total[outflow.nodes] -= outflow(arguments, u)
        for wall in self._walls:
            total[wall.nodes] += wall(arguments, states, u[wall.nodes])
        return total

    def jacobian(self, trial: Trial) -> Jacobian:
        arguments, states, u = self._member.arguments(trial), self._member.states(trial), self._member.u(trial)
        return self._on_nodes(arguments, states, u) if self._matrices.is_nodal else self._uniform(arguments, u)

    def _uniform(self, arguments: Arguments, u: Array) -> Jacobian:
        """In an eigenbasis, one number must stand for the diffusivity, and one for the decay."""
        ratio = midrange(np.concatenate([(axis.diffusivity(arguments, u) / axis.fixed).ravel() for axis in self._axes]))
        decay = midrange(self._decay(arguments, u).ravel()) if self._decay else 0
        return Jacobian(on_mass=-float(decay), on_stiffness=float(ratio) - 1, coefficients=[ratio, np.abs(decay)])

    def _on_nodes(self, arguments: Arguments, states: Array, u: Array) -> Jacobian:
        local = functools.partial(self._local, arguments, states)
        has_local_terms = self._decay or self._walls or (self._outflows and not self._member.model.has_integrals)
        diagonal = midrange(derivative(local, u, local(u))) if has_local_terms else np.zeros(u.shape[1:])
        diffusivities = [midrange(axis.diffusivity(arguments, u)).ravel() for axis in self._axes]

        def matrix() -> Matrix:
            parts = [part for axis in self._axes for part in axis.jacobians(arguments, u)]
            plain = [each for each, keeps in parts if keeps is None]
            total = self._matrices.of_nodes(diagonal, sum(plain[1:], plain[0]) if plain else None)
            for each, keeps in parts:
                total = (
                    total if keeps is None else total + scaled_rows(keeps, self._matrices.of_nodes(0 * diagonal, each))
                )
            return total

        def across_blocks() -> dict[int, Matrix]:
            member = self._member
            names = [name for wall in self._walls for name in wall.partners]
            names += [name for outflow in self._outflows for name in outflow.partners]
            found = couplings(member, arguments, lambda each: self._local(each, states, u), names) if names else {}
            for axis in self._axes:
                for block, on_nodes in axis.couplings(arguments, u):
                    load = member.on_state(block, self._matrices.whole_maps[0] @ on_nodes)
                    load = load if axis.keeps is None else scaled_rows(axis.keeps, load)
                    found[block] = found[block] + load if block in found else load
            return found

        return Jacobian(matrix=matrix, couplings=across_blocks, coefficients=[np.abs(diagonal), *diffusivities])


class ScaledDiffusion(Term):
    """A diffusivity in t alone, where diffusion has no flux form: it only scales the matrix of pure diffusion."""

    def __init__(self, member: Member) -> None:
        self._member, self.block, self.kernel = member, member.block, member.model.terms.diffusion

    def value(self, trial: Trial) -> Array:
        excess = diffusivity_scale(self._member.model, trial.times) - 1
        return np.asarray(excess[:, None] * (self._member.on_axes.diffusion @ self._member.states(trial).T).T)

    def jacobian(self, trial: Trial) -> Jacobian:
        matrices, scale = self._member.on_axes, midrange(diffusivity_scale(self._member.model, trial.times))
        if matrices.diffusion is matrices.stiffness:
            return Jacobian(on_stiffness=float(scale) - 1, coefficients=[scale])
        return Jacobian(matrix=lambda: (float(scale) - 1) * matrices.diffusion, coefficients=[scale])
