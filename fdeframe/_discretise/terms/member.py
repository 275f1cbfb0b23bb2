"""One species within a system, and its view of a trial of the whole."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._fields.field import Field, place
from ..._integrate.failure import StepFailure
from ..._integrate.safeguards.domain import Domain
from ..._integrate.term import Trial
from ..._linalg.differences import derivative
from ..._linalg.matrices import Place
from ..._model.features.samples import sampled_start
from ..._model.model import Model, Species
from ..._space.derived import with_derived
from ..._space.lines import not_negative
from ..._support.arrays import Array, Matrix, in_time, is_finite
from ..matrices.block import BlockMatrices
from ..matrices.nodal import NodalMatrices


class Arguments(NamedTuple):
    """What a coefficient depends on beside the position and its own species. Arrays have a row for each stage."""

    times: Array
    species: Mapping[str, Array]  # the nodal values of all, if there are several, and of what is derived from them

    def mapped(self, move: Callable[[Array], Array]) -> "Arguments":
        """The arguments at other places than the nodes."""
        return Arguments(self.times, {name: move(u) for name, u in self.species.items()}) if self.species else self

    def stepped(self, name: str, step: float) -> "Arguments":
        return Arguments(self.times, {**self.species, name: self.species[name] + step})


class Member(NamedTuple):
    model: Model
    matrices: BlockMatrices  # of its own block
    block: int
    place: Place  # in the state
    names: tuple[str, ...]  # of all the species, if there are several
    position: Mapping[str, Array]
    initial: Array  # at the nodes, with any releases

    # Of all the species.
    models: Species
    parts: Sequence[BlockMatrices]
    places: Sequence[Place]

    @property
    def on_axes(self) -> NodalMatrices:
        """Its matrices, for the terms that only lines and boxes have."""
        assert isinstance(self.matrices, NodalMatrices)
        return self.matrices

    def block_of(self, species: str) -> int:
        return self.block if species == "u" else self.names.index(species)

    def on_state(self, block: int, on_nodes: Matrix) -> Matrix:
        """A matrix on the nodal values of a block, as one on its state."""
        return on_nodes @ self.parts[block].whole_maps[1]

    def u(self, trial: Trial) -> Array:
        return trial.u[:, self.block] if self.names else trial.u

    def states(self, trial: Trial) -> Array:
        return trial.states[:, self.place]

    def arguments(self, trial: Trial) -> Arguments:
        species = {name: trial.u[:, number] for number, name in enumerate(self.names)}
        if self.model.derived:
            species = with_derived(self.model, self.matrices.space, trial.times, {**species, "u": self.u(trial)})
        return Arguments(trial.times, species)


class Coefficient:
    """A datum that may depend on t, u and the other species, at some fixed places. It is clamped to its domain."""

    def __init__(self, model: Model, field: Field, position: Mapping[str, Array]) -> None:
        self._field, self._position, self.has_u = field, position, "u" in field.variables
        self.partners = [name for name in model.partners if name in field.variables]
        typical = float(np.median(sampled_start(model))) if self.has_u else 0.0  # where it surely has a value
        self._domain = Domain(np.c_[[typical, *(np.mean(model.partners[name]) for name in self.partners)]])

    def __call__(self, arguments: Arguments, u: Array) -> Array:
        values = self.unchecked(u, **self._at(arguments))
        if not is_finite(values):
            lacks = ~np.isfinite(values)
            what = f"{self._field.key} is not finite" + f" for u = {u[lacks][0]:.6g}" * self.has_u
            raise StepFailure(arguments.times[0], what, place(self._position, lacks))
        return values

    def not_negative(self, arguments: Arguments, u: Array) -> Array:
        """The values of a diffusivity. An overshoot of u may take it below 0, where it is cut off."""
        values = self(arguments, u)
        return np.maximum(values, 0) if self.has_u or self.partners else not_negative(values, self._at(arguments))

    def derivative(self, arguments: Arguments, u: Array) -> Array:
        if not self.has_u:
            return np.zeros(u.shape)
        return derivative(lambda stepped: self(arguments, stepped), u, self(arguments, u))

    def continued(self, arguments: Arguments, u: Array, slope: float) -> Array:
        """As a call, but beyond its domain it goes on with this slope in u, as a content must."""
        values, taken_at = self._clamped(u, self._at(arguments))
        return np.asarray(values + slope * (u - taken_at)) if is_finite(values) else self(arguments, u)

    def unchecked(self, u: Array, **at: Array) -> Array:
        return self._clamped(u, at)[0]

    def _clamped(self, u: Array, at: dict[str, Array]) -> tuple[Array, Array]:
        """The values, and the u at which they were taken."""
        values = self._field.unchecked(u=u, **at)
        if is_finite(values) or not np.isnan(values).any():
            return values, u
        names, shape = ["u", *self.partners], values.shape

        def function(unknowns: Array) -> Array:
            given = dict(zip(names, unknowns.reshape(-1, *shape), strict=True))
            return self._field.unchecked(**at | given).reshape(1, -1)

        unknowns = np.array([np.broadcast_to({**at, "u": u}[name], shape).ravel() for name in names])
        values, clamped = self._domain.extend(function, unknowns, values.reshape(1, -1))
        return values.reshape(shape), clamped[0].reshape(shape)

    def _at(self, arguments: Arguments) -> dict[str, Array]:
        partners = {name: arguments.species[name] for name in self.partners}
        return {**self._position, **partners, "t": in_time(arguments.times, self._position)}
