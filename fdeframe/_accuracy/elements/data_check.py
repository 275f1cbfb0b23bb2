"""The check that a mesh of elements has seen the data, which needs no run.

Two runs on one triangulation can both pass over a narrow source, and agree. So each datum is also sampled on a fine
lattice and at its peaks, and a cell is refined until its own quadrature points show what those samples do.
"""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..._fields.field import Field, place
from ..._fields.peaks import peaks
from ..._model.features.profiles import spots_of, survey_along
from ..._model.features.samples import ranges, samples
from ..._model.model import Model, Species
from ..._model.shape import position_of
from ..._model.shape_walls import covering, on_facets
from ..._shapes.assembly import quadrature_rule
from ..._shapes.cell_maps import maps_of
from ..._shapes.cutting import with_walls_cut
from ..._shapes.lagrange import lagrange
from ..._shapes.locator import locator_of
from ..._shapes.refinement import refined
from ..._shapes.simplices import lattice
from ..._shapes.triangulation import Triangulation
from ..._support.arrays import TINY, Array, quietly
from ..._support.errors import InputError, ToleranceError, warn
from ..._support.reuse import reused

_LATTICE = {2: 120, 3: 24}  # points along each axis, by dimension
_OFFSET = 0.4142135624  # of their spacing, which keeps them off the edges of a mesh
_MOST_SPOTS = 24  # along one axis
_TIMES = np.array([0.0618, 0.382, 0.618, 1])  # of the run
_UNSEEN = 0.5  # of the range of a datum in a cell: a sample that lies so far beyond it has been missed
_NOTABLE = 1e-3  # of the datum's largest size: a smaller miss is none
_FOLLOWED = 0.1  # of its range on a facet: the most by which a wall's datum may differ from its interpolant
_WALL_SAMPLES = 4000  # on one wall
_OFF_THE_RIM = 1e-9  # of a facet, since a datum may jump at its ends
_KEPT = 16  # searches for narrow features
_MOST_CELLS = {2: 20_000, 3: 10_000}  # that are added for the data, by dimension
_MOST_ROUNDS = 30  # each halves the cells that it marks


class _Datum(NamedTuple):
    field: Field
    others: Mapping[str, Array]  # values of t and the unknowns, with a row for each
    samples: Array  # rows of coordinates, some of which may lie outside the shape
    is_conductance: bool

    @quietly
    def at(self, mesh: Triangulation, cells: Array, reference: Array) -> Array:
        values = self.field.unchecked(**position_of(mesh, cells, reference), **self.others)
        return np.atleast_2d(np.nan_to_num(values, posinf=0, neginf=0))

    def in_cells(self, mesh: Triangulation, degree: int) -> tuple[Array, Array]:
        """Its values by row, cell and quadrature point, and its integral over each cell."""
        (points, weights), cells = quadrature_rule(mesh.dimension, degree), np.arange(len(mesh.cells))
        values = self.at(mesh, cells.repeat(len(weights)), np.tile(points, (len(cells), 1)))
        values = values.reshape(-1, len(cells), len(weights))
        return values, (values * maps_of(mesh).volumes(cells, points)) @ (weights / weights.sum())


def with_data_resolved(models: Species, mesh: Triangulation, degree: int, tolerance: float | None) -> Triangulation:
    """Refined until it has seen every datum and, as far as that is cheap, integrates each to the `tolerance`."""
    most = len(mesh.cells) + _MOST_CELLS[mesh.dimension]
    for datum in _data(models):
        for _ in range(_MOST_ROUNDS):
            values, integrals = datum.in_cells(mesh, degree)
            missed = _missed_cells(datum, mesh, values)
            if len(missed) and len(mesh.cells) > most:
                raise ToleranceError(
                    f"{_miss(datum.field, mesh, missed)} Give a mesh file that follows it, or widen it."
                )
            if tolerance and len(mesh.cells) < most / 4:
                errors = np.abs(integrals - datum.in_cells(mesh, degree + 1)[1])
                is_rough = (errors > tolerance * np.abs(integrals).sum(axis=1).max()).any(axis=0)
                missed = np.union1d(missed, np.flatnonzero(is_rough))
            if not len(missed):
                break
            mesh = refined(mesh, missed)
    return mesh


def with_walls_resolved(models: Species, mesh: Triangulation, degree: int, tolerance: float) -> Triangulation:
    """Refined until its elements follow the data of its walls. A plane mesh first gets a vertex at their peaks."""
    most = len(mesh.cells) + _MOST_CELLS[mesh.dimension] / 4
    for model, number, field in _wall_data(models):
        for axis, spots in enumerate(_spots(model, field)):
            for spot in spots.tolist():
                mesh = with_walls_cut(mesh, functools.partial(_is_beyond, axis, spot))
        for _ in range(_MOST_ROUNDS):
            missed = _missed_on_a_wall(models, model, number, field, mesh, degree, tolerance)
            if not len(missed) or len(mesh.cells) > most:  # by then the nodes have seen it, and the estimate takes over
                break
            mesh = refined(mesh, missed)
    return mesh


def _is_beyond(axis: int, spot: float, points: Array) -> Array:
    return points[..., axis] > spot


@quietly
def _missed_on_a_wall(
    models: Species, model: Model, number: int, field: Field, mesh: Triangulation, degree: int, tolerance: float = 0
) -> Array:
    """The cells behind those facets of a wall on which the elements do not follow its datum.

    With no `tolerance`, only those with a value that no node has come near.
    """
    facets, element = np.flatnonzero(covering(model.shape_walls, mesh) == number), lagrange(mesh.dimension - 1, degree)
    if not len(facets):
        return facets
    divisions = np.clip((_WALL_SAMPLES / len(facets)) ** (1 / element.dimension), 2 * degree, _LATTICE[2])
    points, others = lattice(element.dimension, int(divisions)), _others(models, model, field)

    def values_at(reference: Array) -> Array:
        values = field.unchecked(**on_facets(mesh, facets, reference, _OFF_THE_RIM), **others)
        return np.nan_to_num(values, posinf=0, neginf=0).reshape(len(values), len(facets), -1)

    seen, found = values_at(element.nodes), values_at(points)
    if tolerance:
        errors = np.abs(seen @ element.values(points).T - found).max(axis=2)
        missed = (errors > _FOLLOWED * np.ptp(found, axis=2) + tolerance * np.abs(found).max()).any(axis=0)
    else:
        missed = _unseen(seen, np.arange(len(facets)).repeat(len(points)), found.reshape(len(found), -1), is_gross=True)
    return np.asarray(mesh.outer_sides[0][facets[missed]])


def warn_of_missed_data(models: Species, mesh: Triangulation, degree: int) -> None:
    """On a fixed mesh, where a datum is nowhere near as large as it should be."""
    found = [(each.field, _missed_cells(each, mesh, each.in_cells(mesh, degree)[0], True)) for each in _data(models)]
    found += [(each[2], _missed_on_a_wall(models, *each, mesh, degree)) for each in _wall_data(models)]
    for field, cells in found:
        if len(cells):
            warn(f"{_miss(field, mesh, cells)} Take more cells, or give a tolerance.")


def _miss(field: Field, mesh: Triangulation, cells: Array) -> str:
    where = place(dict(zip("xyz", mesh.points[mesh.cells[cells[0]]].mean(axis=0), strict=False)), np.array(True))
    return f"{field.key} has a feature{where} that is too narrow for the mesh."


def _missed_cells(datum: _Datum, mesh: Triangulation, values: Array, is_gross: bool = False) -> Array:
    cells, reference = locator_of(mesh).locate(datum.samples)
    found = datum.at(mesh, cells[is_inside := cells >= 0], reference[is_inside])
    if datum.is_conductance:  # a thin barrier shows only in 1 / D
        values, found = (np.log(np.maximum(each, TINY) / (values.max() + TINY) + TINY) for each in (values, found))
    return _unseen(values, cells[is_inside], found, is_gross)


def _unseen(seen: Array, owners: Array, found: Array, is_gross: bool) -> Array:
    """The owners of samples that lie well beyond the values `seen` in them, by row, owner and point.

    A miss `is_gross` if no owner at all has seen such a value.
    """
    low, high = seen.min(axis=2)[:, owners], seen.max(axis=2)[:, owners]
    if is_gross:
        low, high = seen.min(axis=(1, 2))[:, None], seen.max(axis=(1, 2))[:, None]
    slack = _UNSEEN * (high - low) + _NOTABLE * max(np.abs(found).max(initial=0), np.abs(seen).max())
    return np.unique(owners[((found < low - slack) | (found > high + slack)).any(axis=0)])


def _wall_data(models: Species) -> Iterator[tuple[Model, int, Field]]:
    """Those that vary with the position, with the number of their wall."""
    for model in models:
        for number, condition in enumerate(wall.condition for wall in model.shape_walls):
            yield from (
                (model, number, each)
                for each in (condition.value, condition.feedback)
                if {*each.variables} & {*model.axes}
            )


def _data(models: Species) -> Iterator[_Datum]:
    """Those that vary with the position, inside the shape."""
    for model in models:
        on_walls = [*model.wall_data, *model.feedbacks, *model.processes.sketches]
        for field in model.data:
            if field not in on_walls and {*field.variables} & {*model.axes}:
                others = _others(models, model, field)
                yield _Datum(field, others, _samples(model, field), field in model.diffusivity)


def _others(models: Species, model: Model, field: Field) -> dict[str, Array]:
    times = np.ones(1)
    if "t" in field.variables:
        times = np.append(_TIMES * ranges(model)["t"][1], spots_of(survey_along(models, "t"))[: len(_TIMES)])
    unknowns = samples(model, "u", count=len(times))
    return {name: unknowns[name][:, None] for name in ("u", *model.partners)} | {"t": times[:, None]}


def _samples(model: Model, field: Field) -> Array:
    """A lattice, with further planes through the narrow features along each axis, and the peaks in several at once."""
    evenly = (np.arange(count := _LATTICE[len(model.axes)]) + _OFFSET) / count
    pairs = zip(model.domain.values(), _spots(model, field), strict=True)
    by_axis = [np.append(start + (stop - start) * evenly, spots) for (start, stop), spots in pairs]
    return np.stack(np.meshgrid(*by_axis), axis=-1).reshape(-1, len(by_axis))


@reused(_KEPT)
def _spots(model: Model, field: Field) -> list[Array]:
    """For each axis, the places of the narrow features of a datum."""
    peaked, found = [], []
    with contextlib.suppress(InputError):  # a datum need not have a value outside the shape
        peaked = list(peaks(field.formula, ranges(model))) if field.formula else []
    for axis, ends in model.domain.items():
        spots = [np.empty(0), *(points[axis] for points in peaked if axis in points)]
        with contextlib.suppress(InputError):
            others = {name: values for name, values in samples(model, "t", "u").items() if name != axis}
            spots.append(spots_of(field.survey(axis, ends, others)))
        found.append(np.unique(np.concatenate([each[:_MOST_SPOTS] for each in spots[:_MOST_SPOTS]])))
    return found
