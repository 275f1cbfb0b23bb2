"""The reactions of a problem's species as one rate law. Each may depend on them all, at its own node."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ..._fields.survey import Peak
from ..._integrate.term import RateLaw, Rates, Trial, midrange
from ..._linalg.differences import SMALL_FRACTION, derivative, pointwise_jacobian, uniform_step
from ..._model.features.along_u import may_have_poles, poles_of, reaction_peaks
from ..._model.model import Species
from ..._model.normal_form import constant_jacobian
from ..._space.derived import with_derived
from ..._space.space import Space
from ..._support.arrays import Array

_ALGEBRAIC_NOISE = 1e-9  # a species that stores nothing has the rounding of any second derivative that it stands for


class SpeciesLaw(RateLaw):
    def __init__(self, models: Species, space: Space) -> None:
        self._models, self._space, self._position, self.species = models, space, space.position, len(models)
        self.is_local = all(model.is_local(model.rate) for model in models)
        self._names, self._time_shape = models.names, (-1, *[1] * len(space.shape))
        fields = [model.reaction for model in models]
        has_u = np.array(["u" in field.variables for field in fields])
        self.is_sharp = has_u & [not (field.formula and field.formula.is_polynomial_in("u")) for field in fields]
        self.may_shut_off = np.array([may_have_poles(field) for field in fields])
        self.noise = _ALGEBRAIC_NOISE * any(model.is_algebraic for model in models)
        self._uncoupled = np.array([not model.has_partners(model.rate) for model in models])
        rows = [constant_jacobian(model) for model in models]
        self.is_linear, self.varies = all(rows), any("t" in field.variables for field in fields)
        self._constant = np.array([[row.get(model.name, row["u"]) for model in models] for row in rows if row])

    def __call__(self, times: Array, u: Array) -> Array:
        if not self.is_local:
            return self._with(self._derived(times, u), times, u)
        t = times.reshape(self._time_shape)
        if self.species == 1:
            return self._models[0].reaction.unchecked(u=u, t=t, **self._position)
        values, at = np.zeros(u.shape), {**self._position, **dict(zip(self._names, u.swapaxes(0, 1), strict=True))}
        for number, model in enumerate(self._models):
            if not model.reaction.is_zero:
                values[:, number] = model.reaction.unchecked(u=u[:, number], t=t, **at)
        return values

    def _by_species(self, u: Array) -> Array:
        return u.swapaxes(0, 1) if self.species > 1 else u[None]

    def _unknowns(self, u: Array) -> list[dict[str, Array]]:
        """As the data of each species name them."""
        named = dict(zip(self._names, self._by_species(u), strict=False))
        return [{**named, "u": own} for own in self._by_species(u)]

    def _derived(self, times: Array, u: Array) -> list[dict[str, Array]]:
        pairs = zip(self._models, self._unknowns(u), strict=True)
        return [with_derived(model, self._space, times, unknowns) for model, unknowns in pairs]

    def _with(self, derived: Sequence[Mapping[str, Array]], times: Array, u: Array) -> Array:
        """The rates, with these gradients and integrals."""
        values, at = np.zeros(u.shape), {**self._position, "t": times.reshape(self._time_shape)}
        for rate, model, own, unknowns in zip(
            self._by_species(values), self._models, derived, self._unknowns(u), strict=True
        ):
            rate[...] = model.rate.unchecked(**{**at, **own, **unknowns})
        return values

    def _local_jacobians(self, trial: Trial) -> Array:
        """With the gradients and integrals held. Each step is the same at every node, since a process may read any."""
        (times, u, _), columns = trial, []
        derived = self._derived(times, u)
        values = self._with(derived, times, u)
        for number in range(self.species):
            stepped = u.copy()
            self._by_species(stepped)[number] += (step := uniform_step(self._by_species(u)[number]))
            columns.append(self._by_species((self._with(derived, times, stepped) - values) / step))
        return np.asarray(np.nan_to_num(np.swapaxes(columns, 0, 2), posinf=0, neginf=0))

    def jacobian(self, rates: Rates, trial: Trial, values: Array, longest: Array | float) -> Array:
        return midrange(self._jacobians(rates, trial, values, longest))

    def steepest(self, rates: Rates, trial: Trial, values: Array, longest: Array | float, factored: Array) -> Array:
        """The largest over the stages. Coupled species have no such order, so theirs is that of the last stage."""
        if self.is_linear:
            return factored
        if self._uncoupled.all():
            return self._jacobians(rates, trial, values, longest).max(axis=0)  # type: ignore[no-any-return]
        last, nearest = Trial(trial.times[-1:], trial.u[-1:]), np.broadcast_to(longest, trial.u.shape)[-1:]
        return self._jacobians(rates, last, values[-1:], nearest)[0]  # type: ignore[no-any-return]

    def uncoupled(self) -> Array:
        return self._uncoupled

    def survey(self, species: int, ends: tuple[float, float], trial: Trial) -> tuple[list[float], list[Peak]]:
        model, reach = self._models[species], max(-ends[0], ends[1])
        return poles_of(model, model.reaction, reach), reaction_peaks(model, reach)

    def _jacobians(self, rates: Rates, trial: Trial, values: Array, longest: Array | float) -> Array:
        """One for each stage, by differences unless the reactions are linear."""
        u, nodes = trial.u, trial.u.shape[1 + (self.species > 1) :]
        if self.is_linear:
            return np.asarray(np.multiply.outer(self._constant, np.ones(nodes))[None])
        if not self.is_local:
            return self._local_jacobians(trial)
        if self.species == 1:
            return derivative(functools.partial(rates, trial.times), u, values, longest)[:, None, None]
        floors = SMALL_FRACTION * np.abs(u).max(axis=(0, *range(2, u.ndim)), keepdims=True)
        times = np.tile(trial.times, self.species)
        return pointwise_jacobian(lambda stepped: rates(times, stepped), u, values, floors, longest)
