"""The parts of a system that are particular to shapes."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..._fields.field import Field
from ..._integrate.system import Balance, Load, Parabola
from ..._integrate.term import Term
from ..._linalg.matrices import Place
from ..._model.features.samples import sampled
from ..._support.arrays import Array, quietly
from ..loads import DataLoads, load_of
from ..system import SpatialParts
from ..terms.member import Member
from .terms import RestingDecay, Transport, WallFeedback, galerkin

_FIRST_EIGENVALUE = 20  # of the Laplacian in a unit square with value walls, roughly
_ALONG_A_WALL = 1e-9  # of the speed: a smaller component across a wall is the rounding of its normal


class ElementLoads(DataLoads):
    """A flux wall's datum is a source. Those of the other walls are in the state, under the memory of L."""

    def __init__(self, member: Member) -> None:
        self._member, self._model = member, member.model
        self._conditions = [wall.condition for wall in member.model.shape_walls]

    def parts(self, place: Place, walls: Array) -> tuple[Load | None, Load | None]:
        inflows, others = (
            [each.value for each in self._conditions if each.is_flux == wanted] for wanted in (True, False)
        )
        return load_of(place, self._sources, [self._model.source, *inflows]), load_of(walls, self._walls, others)

    def _sources(self, times: Array) -> Array:
        if self._model.is_immobile:
            return self._at(self._model.source, self._member.position, slice(None), times).copy()
        matrices = galerkin(self._member)
        position, values = (
            matrices.quadrature.position,
            matrices.quadrature.in_cells(self._model.source, {"t": times[:, None]}),
        )
        self._note_sign(values)
        for number, condition in enumerate(self._conditions):
            if condition.is_flux:
                points = matrices.form.walls == number
                values[:, points] = self._at(condition.value, position, points, times)
        return matrices.load_of(values)

    def _walls(self, times: Array) -> Array:
        matrices = galerkin(self._member)
        held, points = matrices.held_nodes, matrices.data_points
        owners = np.append(matrices.held_walls, matrices.form.walls[points])
        at_points = matrices.quadrature.position
        position = {
            name: np.append(each[held], at_points[name][points]) for name, each in self._member.position.items()
        }
        values = np.zeros((len(times), len(owners)))
        for number in np.unique(owners).tolist():
            condition, own = self._conditions[number], owners == number
            values[:, own] = self._at(condition.value, position, own, times, condition.b or condition.a)
            values[:, own] /= 1 if condition.b else condition.a
        return values

    def _at(self, field: Field, position: Mapping[str, Array], chosen: Place, times: Array, sign: float = 1) -> Array:
        values = field(**{name: each[chosen] for name, each in position.items()}, t=times[:, None])
        self._note_sign(sign * values)
        return values


def _terms(member: Member) -> Iterator[Term]:
    model = member.model
    laws = [wall.condition for wall in model.shape_walls if not wall.condition.feedback.is_zero]
    if model.is_immobile:
        yield from [RestingDecay(member)] if model.varies(model.decay) else []
    elif model.whole_flux or any(map(model.varies, model.coefficients)) or not all(law.is_flux for law in laws):
        yield Transport(member)
    if any(law.is_flux for law in laws):
        yield WallFeedback(member)


def _balance(member: Member) -> Balance:
    """The outflow is that of a uniform u which is 0 on the value walls, spread over the width of the shape."""
    matrices, model = galerkin(member), member.model
    weights, space = matrices.balance_weights, matrices.space
    volume = float(space.weights @ np.broadcast_to(matrices.storage, space.shape))
    through_walls = abs(matrices.gain @ ~np.isin(np.arange(matrices.size), matrices.walls)) / volume
    if len(matrices.held_nodes):
        fastest = max(np.abs(sampled(model, field)).max() for field in model.diffusivity)
        through_walls = min(through_walls, _FIRST_EIGENVALUE * fastest / space.triangulation.extent**2)
    return Balance(weights, weights @ matrices.mass, matrices.gain, volume, through_walls)


@quietly
def _numerical_range(member: Member, is_coupled: bool) -> Parabola:
    """As in a box (`numerical_range.py`), but with no bound where a wall may feed |u|^2."""
    model = member.model
    if model.is_immobile:
        return Parabola(-float(model.decay(**member.position).min()), 0)
    matrices = galerkin(member)
    quadrature, form = matrices.quadrature, matrices.form
    diffusivity, velocity, drift = (
        np.array([field(**quadrature.position) for field in fields])
        for fields in (model.diffusivity, model.velocity, model.drift)
    )
    speeds, is_uniform = np.abs(velocity) + np.abs(drift), not any(f.variables for f in (*model.velocity, *model.drift))
    width = float(np.where(speeds > 0, speeds**2 / diffusivity, 0).sum(axis=0).max())
    if is_uniform:  # half of it passes from the cells to the walls, by the divergence theorem
        velocity = drift = (velocity + drift) / 2
    carried = (quadrature.normals * (velocity * form.has_flux - drift * form.has_derivative)).sum(axis=0)
    exchange = form.a_over_b * np.where(form.has_flux, 1, diffusivity.min(axis=0))
    is_oblique = np.ptp(diffusivity[:, form.has_derivative], axis=0).any()
    if is_oblique or (carried - exchange > _ALONG_A_WALL * speeds.max()).any():
        return Parabola(math.inf, math.inf)
    return Parabola((not is_uniform) * width / 4 - float(model.decay(**quadrature.position).min()), width)


ON_ELEMENTS = SpatialParts(loads=ElementLoads, terms=[_terms], balance=_balance, spectrum=_numerical_range)
