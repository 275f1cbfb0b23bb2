"""The mesh of a shape that the user has fixed, or from which refinement begins."""

import contextlib
import functools
import math
from collections.abc import Iterable

import attrs
import numpy as np

from ..._bases.elements import HIGHEST_DEGREE, FiniteElements
from ..._fields.field import Field
from ..._model.features.corners import REACH
from ..._model.model import Species
from ..._model.requests.settings import Settings
from ..._model.shape_walls import covering, facet_middles, warn_of_cut_facets, with_picked_walls
from ..._registry.scheme import Scheme
from ..._shapes.cutting import cut_along, with_walls_cut
from ..._shapes.mesher import triangulate
from ..._shapes.refinement import refined
from ..._shapes.simplices import row_labels
from ..._shapes.singular_places import singular_ridges
from ..._shapes.triangulation import Triangulation
from ..._support.arrays import Array, quietly
from ..._support.checks import number
from ..._support.errors import InputError
from ..._support.reuse import signature_of
from .data_check import warn_of_missed_data, with_data_resolved, with_walls_resolved
from .mesh import ElementMesh

_PRECISION, _TIGHTEST = 0.03, 1e-12  # of the tolerance and of the extent: how closely edges follow a curve
_ON_A_FIXED_MESH = 1e-5  # the tolerance that stands in there
_ARC_ERROR, _ARC_ORDER = 1e-7, 6  # of the quartic on a sixteenth of a circle, over its radius
_SAMPLES, _FEW_VALUES = 2000, 8  # of a Python function, and the most values of one that is piecewise constant
_SAMPLES_A_REACH = 4  # along a singular edge of a solid


def first_element_mesh(models: Species, scheme: Scheme, settings: Settings) -> ElementMesh:
    """A mesh file that is fixed is used as it is given. Any other mesh is made to follow the jumps of the data."""
    shape, space, tolerance = models.shape, scheme.space, None if settings.cells else settings.tolerance
    assert shape and isinstance(space, FiniteElements)
    mesh, is_as_given = shape.triangulation, bool(settings.cells and not shape.outline)
    if shape.outline and settings.cells:
        mesh = triangulate(shape.outline, shape.outline.extent / settings.cells[0])
    degree = int(number("The degree", space.degree_for(mesh.dimension, len(mesh.cells), tolerance), 1, HIGHEST_DEGREE))
    precision = max(_PRECISION * (tolerance or _ON_A_FIXED_MESH), _TIGHTEST)
    if tolerance:
        mesh = with_data_resolved(models, _with_fine_arcs(mesh, precision), degree, None)
    if not is_as_given:
        mesh = _following_the_jumps(models, mesh, precision)
    mesh = _with_the_walls(models, mesh, may_cut=not is_as_given)
    if tolerance:
        mesh = with_walls_resolved(models, with_data_resolved(models, mesh, degree, tolerance), degree, tolerance)
    else:
        warn_of_missed_data(models, mesh, degree)
    return ElementMesh(mesh, degree, _singular_places(models, mesh))


def _with_fine_arcs(mesh: Triangulation, precision: float) -> Triangulation:
    """Runs of different degrees share the error of the arcs, so no comparison would show it."""
    for _ in range(math.ceil(math.log2(_ARC_ERROR / precision) / _ARC_ORDER) if mesh.circular else 0):
        mesh = refined(mesh, mesh.curved)
    return mesh


def _following_the_jumps(models: Species, mesh: Triangulation, precision: float) -> Triangulation:
    for switch in _switches(models, (each for model in models for each in model.data if not model.wall_of(each))):
        mesh = cut_along(mesh, functools.partial(_value, switch), precision * mesh.extent)
    for switch in _switches_on_walls(models):
        mesh = with_walls_cut(mesh, functools.partial(_value, switch))
    return mesh


def _with_the_walls(models: Species, mesh: Triangulation, may_cut: bool) -> Triangulation:
    walls = [wall for model in models for wall in model.shape_walls]
    warn_of_cut_facets(mesh := with_picked_walls(mesh, walls, may_cut), walls)
    claims = [wall.name for wall in sorted(walls, key=lambda wall: not wall.where) if wall.name != "all"]
    return attrs.evolve(mesh, claims=tuple(dict.fromkeys(claims)))


def outline_of(models: Species) -> object:
    """All that the edges of the first mesh follow."""
    assert models.shape
    picks = [wall.where for model in models for wall in model.shape_walls if wall.where and wall.where.formula]
    switches = _switches(models, (field for model in models for field in model.data if field.formula))
    return models.shape.outline or len(models.shape.triangulation.cells), signature_of(picks), signature_of(switches)


def _switches_on_walls(models: Species) -> list[Field]:
    return _switches(models, (field for model in models for field in (*model.wall_data, *model.feedbacks)))


def _switches(models: Species, fields: Iterable[Field]) -> list[Field]:
    """The step functions of the position alone at which these data change branch, each once.

    A Python function shows no branches, but one that takes only a few values is such a step function itself.
    """
    assert models.shape
    found: list[Field] = []
    for field in fields:
        if field.formula:
            found += [Field(field.key, each, ()) for each in field.formula.switches if each.variables]
        elif {*field.variables} <= {*models.axes}:
            with contextlib.suppress(InputError):  # the datum of a wall need have no value off it
                values = np.unique(field.unchecked(**models.shape.samples(_SAMPLES)))
                found += [field] if 1 < len(values) <= _FEW_VALUES else []
    return list({signature_of(each): each for each in found if {*each.variables} <= {*models.axes}}.values())


@quietly
def _value(switch: Field, points: Array) -> Array:
    return np.asarray(np.nan_to_num(switch.unchecked(**dict(zip("xyz", np.moveaxis(points, -1, 0), strict=False)))))


def _singular_places(models: Species, mesh: Triangulation) -> Array:
    """Points, which in a solid lie closely along its singular edges."""
    middles = np.column_stack([facet_middles(mesh)[axis] for axis in models.axes])
    owners = [covering(model.shape_walls, mesh) for model in models]
    conditions = row_labels(np.column_stack([*owners, *(_value(each, middles) for each in _switches_on_walls(models))]))
    ends = mesh.points[singular_ridges(mesh, conditions)]
    lengths = np.linalg.norm(ends[:, -1] - ends[:, 0], axis=1) / reach_of(mesh)
    counts = np.ceil(_SAMPLES_A_REACH * lengths).astype(int) + 1
    along = [np.linspace(each[0], each[-1], count) for each, count in zip(ends, counts, strict=True)]
    return np.concatenate([np.empty((0, mesh.dimension)), *along])


def reach_of(mesh: Triangulation) -> float:
    """The radius of the zone around a singular place in which a tolerance need not hold."""
    return float(REACH * np.ptp(mesh.points, axis=0).min())
