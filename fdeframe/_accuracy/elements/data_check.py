"""The check that a mesh of elements has seen the data, which needs no run.

Two runs on one triangulation can both pass over a narrow source, and agree. So each datum is also sampled on a fine
lattice and at its peaks, and a cell is refined until its own quadrature points show what those samples do.
"""

import contextlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..._fields.field import Field, place
from ..._fields.peaks import peaks
from ..._model.features.profiles import spots_of, survey_along
from ..._model.features.samples import ranges, samples
from ..._model.model import Model, Species
from ..._model.shape import position_of
from ..._shapes.assembly import quadrature_rule
from ..._shapes.cell_maps import maps_of
from ..._shapes.locator import locator_of
from ..._shapes.refinement import refined
from ..._shapes.triangulation import Triangulation
from ..._support.arrays import Array, quietly
from ..._support.errors import InputError, ToleranceError, warn

_LATTICE = {2: 120, 3: 24}  # points along each axis, by dimension
_OFFSET = 0.4142135624  # of their spacing, which keeps them off the edges of a mesh
_MOST_SPOTS = 24  # along one axis
_TIMES = np.array([0.0618, 0.382, 0.618, 1])  # of the run
_UNSEEN = 0.5  # of the range of a datum in a cell: a sample that lies so far beyond it has been missed
_NOTABLE = 1e-3  # of the datum's largest size, or of its own size for a diffusivity: a smaller miss is none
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
                raise ToleranceError(f"{_miss(datum, mesh, missed)} Give a mesh file that follows it, or widen it.")
            if tolerance and len(mesh.cells) < most / 4:
                errors = np.abs(integrals - datum.in_cells(mesh, degree + 1)[1])
                is_rough = (errors > tolerance * np.abs(integrals).sum(axis=1).max()).any(axis=0)
                missed = np.union1d(missed, np.flatnonzero(is_rough))
            if not len(missed):
                break
            mesh = refined(mesh, missed)
    return mesh


def warn_of_missed_data(models: Species, mesh: Triangulation, degree: int) -> None:
    """On a fixed mesh, where a datum is nowhere near as large as it should be."""
    for datum in _data(models):
        if len(missed := _missed_cells(datum, mesh, datum.in_cells(mesh, degree)[0], is_gross=True)):
            warn(f"{_miss(datum, mesh, missed)} Take more cells, or give a tolerance.")


def _miss(datum: _Datum, mesh: Triangulation, cells: Array) -> str:
    where = place(dict(zip("xyz", mesh.points[mesh.cells[cells[0]]].mean(axis=0), strict=False)), np.array(True))
    return f"{datum.field.key} has a feature{where} that is too narrow for the mesh."


def _missed_cells(datum: _Datum, mesh: Triangulation, values: Array, is_gross: bool = False) -> Array:
    """A miss `is_gross` if no cell at all has seen such a value."""
    cells, reference = locator_of(mesh).locate(datum.samples)
    found = datum.at(mesh, cells := cells[(is_inside := cells >= 0)], reference[is_inside])
    low, high = values.min(axis=2)[:, cells], values.max(axis=2)[:, cells]
    if is_gross:
        low, high = values.min(axis=(1, 2))[:, None], values.max(axis=(1, 2))[:, None]
    if datum.is_conductance:  # a thin barrier shows only in 1 / D
        found, low, high = (np.log(np.maximum(each, np.finfo(float).tiny)) for each in (found, low, high))
    slack = _UNSEEN * (high - low) + _NOTABLE * (1 if datum.is_conductance else np.abs(found).max(initial=0))
    return np.unique(cells[((found < low - slack) | (found > high + slack)).any(axis=0)])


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
    count, by_axis, peaked = _LATTICE[len(model.axes)], [], []
    with contextlib.suppress(InputError):  # a datum need not have a value outside the shape
        peaked = list(peaks(field.formula, ranges(model))) if field.formula else []
    for axis, (start, stop) in model.domain.items():
        spots = [points[axis] for points in peaked if axis in points]
        with contextlib.suppress(InputError):
            others = {name: values for name, values in samples(model, "t", "u").items() if name != axis}
            spots.append(spots_of(field.survey(axis, (start, stop), others)))
        lattice = start + (stop - start) * (np.arange(count) + _OFFSET) / count
        by_axis.append(np.concatenate([lattice, *(each[:_MOST_SPOTS] for each in spots[:_MOST_SPOTS])]))
    return np.stack(np.meshgrid(*by_axis), axis=-1).reshape(-1, len(by_axis))
