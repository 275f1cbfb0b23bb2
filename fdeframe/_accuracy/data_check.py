"""The check that a mesh has seen the data, which needs no run: its quadrature of each datum against the true integral.

The true one is by Gauss's rule on the panels of a survey, which end at every jump and knot.
"""

from typing import NamedTuple

import numpy as np

from .._fields.field import Field
from .._fields.peaks import may_hide
from .._fields.survey import PLACES, Survey, with_places
from .._integrate.system import Signal
from .._model.features.places import planes_of
from .._model.features.profiles import Profile, profile_of
from .._model.features.samples import ranges, samples
from .._model.model import Model, Species
from .._registry.scheme import Scheme
from .._space.balance import node_lengths
from .._space.mesh import Mesh
from .._support.arrays import TINY, Array, quietly
from .._support.errors import InputError
from .._support.polynomials import gauss

_GAUSS_POINTS = 4  # on a panel, where a polynomial of degree 8 fits
_CHANGE = 0.2  # of a diffusivity over a panel, for which that rule integrates its inverse to 1e-10
_SCREENING_POINTS, _WITHIN_A_CELL = 256, 0.5  # of a datum; and the part of its range by which it may change in a cell
_SCREENING_PANELS = 16  # on which the bounds of a formula show whether it needs a survey


class Missed(NamedTuple):
    """How far the integral from the start of an axis is off at its worst, relative to that of the size."""

    fraction: float = 0
    key: str = ""
    axis: str = ""
    near: float = 0

    def __str__(self) -> str:
        return (
            f"the nodes miss {self.fraction:.2g} of the integral of {self.key}, most near {self.axis} = {self.near:.6g}"
        )


def missed_places(models: Species, scheme: Scheme, meshes: tuple[Mesh, ...]) -> Missed:
    """For the data with jumps or knots inside the pieces. A mesh for a tolerance is built to see all other features."""
    found = [Missed()]
    for axis, mesh in zip(models.axes, meshes, strict=True):
        for profile in filter(None, (profile_of(model, field, axis) for model in models for field in model.data)):
            if not mesh.panels and _lie_within_pieces(planes_of(profile, axis), mesh):
                found.append(_missed(profile, scheme, axis, mesh))
    return max(found)


def missed_features(models: Species, scheme: Scheme, meshes: tuple[Mesh, ...]) -> Missed:
    """For all the data that may have a sharp feature, on a fixed grid."""
    found = [Missed()]
    for axis, mesh in zip(models.axes, meshes, strict=True):
        suspects = [
            (model, field) for model in models for field in model.data if may_be_sharp(model, field, axis, mesh.size)
        ]
        for profile in filter(None, (profile_of(model, field, axis) for model, field in suspects)):
            found.append(_missed(profile, scheme, axis, mesh))
    return max(found)


def missed_in_time(signal: Signal, survey: Survey, times: Array, weights: Array) -> tuple[float, float]:
    """How far a run's quadrature of a signal is off, relative to the integral of its size, and when it is off most."""
    edges = np.append(survey.edges[survey.edges < times.max()], times.max())
    points, true_weights = gauss(np.union1d(edges, survey.breaks[survey.breaks < times.max()]), _GAUSS_POINTS)
    every = np.append(points, times)
    values = np.nan_to_num(signal.values(every[:, None]), posinf=0, neginf=0)
    parts = np.append(true_weights, -weights)[:, None] * values
    steps = times.searchsorted(every).clip(max=len(times) - 1)
    errors = np.zeros((len(times), values.shape[1]))
    np.add.at(errors, steps, parts)
    area = np.abs(parts[: len(points)]).sum() + TINY
    return float(np.abs(errors.sum(axis=0)).sum() / area), times[np.abs(errors).sum(axis=1).argmax()]


def _lie_within_pieces(places: Array, mesh: Mesh) -> bool:
    edges = np.array(mesh.edges)
    return len(with_places(places, edges, np.ptp(edges))) > len(edges)


@quietly
def may_be_sharp(model: Model, field: Field, axis: str, count: int) -> bool:
    """Whether a datum may change much within one of so many cells or steps. A survey costs more than a small solve."""
    formula = field.formula
    if axis not in field.variables or not (formula or field.is_function):
        return False
    if formula and (formula.switches or any(True for _ in formula.knots(axis))):
        return True
    if formula and not formula.nonlinear_parts:
        return False
    start, stop = ranges(model)[axis]
    points = start + (stop - start) / _SCREENING_PANELS * (np.arange(_SCREENING_PANELS)[:, None] + PLACES)
    others = {name: values for name, values in samples(model, "t", "u", count=3).items() if name != axis}
    if formula and may_hide(formula.nonlinear_parts, axis, points, others).any():
        return True
    wall, places = model.wall_of(field), np.linspace(start, stop, _SCREENING_POINTS + 1)[1:, None]
    try:
        at = {**samples(model, "t", "u", count=3), axis: places}
        values = np.nan_to_num(field.unchecked(**(wall.on(at) if wall else at)))
    except InputError:  # a function need not take the values that are tried
        return False
    return bool(
        np.abs(np.diff(values, axis=0)).max(initial=0) * _SCREENING_POINTS > _WITHIN_A_CELL * count * np.ptp(values)
    )


@quietly
def _missed(profile: Profile, scheme: Scheme, axis: str, mesh: Mesh) -> Missed:
    pieces = mesh.pieces(scheme.space)
    cuts = np.array(mesh.edges) if scheme.is_spectral else np.unique(np.concatenate(pieces))
    true_points, true_weights = gauss(np.union1d(profile.panels(axis, _CHANGE), cuts), _GAUSS_POINTS)
    if scheme.is_spectral:
        points = np.concatenate(pieces)
        weights = np.concatenate([node_lengths(scheme, nodes) for nodes in pieces])
        stretches = np.repeat(np.arange(len(pieces)), [len(nodes) for nodes in pieces])
    elif _is_integrated(profile):
        halves = np.union1d(cuts, (cuts[:-1] + cuts[1:]) / 2)
        points, weights = gauss(np.union1d(halves, np.union1d(profile.survey.breaks, profile.survey.knots)), 2)
        stretches = cuts[1:-1].searchsorted(points)
    else:  # the trapezoid rule
        points, weights = np.column_stack([cuts[:-1], cuts[1:]]).ravel(), np.diff(cuts).repeat(2) / 2
        stretches = np.arange(len(cuts) - 1).repeat(2)
    true, seen = np.split(profile.with_inverse(axis, np.append(true_points, points))[-1], [len(true_points)])
    if not (area := (true_weights @ np.abs(true)).sum()):
        return Missed()
    errors, owners = np.zeros((len(cuts) - 1, true.shape[1])), cuts[1:-1].searchsorted(true_points)
    np.add.at(errors, owners, true_weights[:, None] * true)
    np.add.at(errors, stretches, -weights[:, None] * seen)
    in_the_worst = owners == np.abs(errors).sum(axis=1).argmax()
    departures = np.abs(true[in_the_worst] - np.median(true[in_the_worst], axis=0)).sum(axis=1)
    key = f"1 / {profile.field.key}" if profile.is_conducting else profile.field.key
    fraction = np.abs(errors.cumsum(axis=0)).sum(axis=1).max() / area
    return Missed(float(fraction), key, axis, true_points[in_the_worst][departures.argmax()])


def _is_integrated(profile: Profile) -> bool:
    """Whether the operator is given this coefficient as a function, with its breaks, to integrate over each cell."""
    model, field = profile.model, profile.field
    return field in (*model.diffusivity, *model.velocity, model.decay) and not model.varies(field)
