"""Lays out the mesh of an axis, and refines it."""

import math

import numpy as np

from .._fields.survey import Survey
from .._model.features import MOST_PLANES, profiles, survey_along
from .._model.model import Model
from .._model.settings import Settings
from .._registry.scheme import Scheme
from .._space.grid import Grid
from .._space.mesh import Mesh
from .._support.arrays import Array
from .._support.errors import InputError
from .._support.polynomials import gauss

SPECTRAL_RATIO = 1.5  # cells go 12, 18, 27 a piece, and then pieces are halved
_FEWEST, _MOST = 12, 27
_LARGEST_PIECE = 256  # rounding grows like the fourth power of a spectral piece's cells
_LOG_RATIO = 4  # of the ends of a spectral piece under log spacing


def jumps_along(model: Model, survey: Survey) -> Array:
    """The breaks that are worth a piece. A curved interface gives one for each probe, and none of those is."""
    return survey.breaks if len(survey.breaks) <= (200 if len(model.axes) == 1 else MOST_PLANES) else np.empty(0)


def fixed_mesh(model: Model, scheme: Scheme, settings: Settings, index: int) -> Mesh:
    assert settings.cells
    axis, cells = model.axes[index], settings.cells[index]
    ends, log = model.domain[axis], settings.log and index == 0
    if settings.nodes and scheme.space.any_nodes:
        return Mesh(ends, (cells,), given=tuple(settings.nodes[index].tolist()))
    if not scheme.is_spectral:
        return Mesh(ends, (cells,), log=log)
    jumps = jumps_along(model, survey_along(model, axis))
    if len(jumps) and (settings.nodes or isinstance(model.initial, np.ndarray)):
        raise InputError(
            f"The data jump at {axis} = {jumps[0]:.6g}, which these nodes cannot follow. Use 'second-order'."
        )
    edges = _edges(ends, jumps, math.inf if not log else max(_LOG_RATIO, (ends[1] / ends[0]) ** (_FEWEST / cells)))
    parts = math.ceil(cells / (len(edges) - 1) / _LARGEST_PIECE)
    edges = np.interp(np.arange(parts * (len(edges) - 1) + 1) / parts, np.arange(len(edges)), edges)
    counts = np.diff(np.linspace(0, cells - len(jumps), len(edges)).round()).astype(int)
    if counts.min() < scheme.space.fewest_cells:
        fewest = len(counts) * (scheme.space.fewest_cells + 1)
        raise InputError(
            f"cells = {cells} is too few for the {len(counts)} pieces of {axis}: use {fewest}, or 'second-order'."
        )
    return Mesh(tuple(edges.tolist()), tuple(counts.tolist()), tuple(jumps.tolist()))


def first_mesh(model: Model, scheme: Scheme, settings: Settings, index: int) -> Mesh:
    """Where refinement begins: a piece between each pair of jumps, and fine enough to see the data."""
    axis = model.axes[index]
    ends, log, survey = model.domain[axis], settings.log and index == 0, survey_along(model, axis)
    jumps = jumps_along(model, survey)
    edges = _edges(ends, jumps, _LOG_RATIO if log and scheme.is_spectral else math.inf)
    if scheme.is_spectral:
        counts = np.full(len(edges) - 1, _FEWEST)
    else:  # a quarter of the cells must still make a grid
        lengths = np.diff(np.log(edges) if log else edges)
        counts = 4 * np.maximum(scheme.space.fewest_cells + 2, np.round(8 * lengths / lengths.sum())).astype(int)
    mesh = Mesh(tuple(edges.tolist()), tuple(counts.tolist()), tuple(jumps.tolist()), log and not scheme.is_spectral)
    assert settings.tolerance
    while len(survey.rough) and mesh.size < (2048, 96, 32)[len(model.axes) - 1]:
        unseen = _unseen(model, axis, survey, grid_of(mesh, scheme), mesh)
        if unseen.sum() < max(settings.tolerance, 1e-8):
            break
        mesh = refined(mesh, scheme, unseen > 0.1 * unseen.max())
    return mesh


def refined(mesh: Mesh, scheme: Scheme, marked: Array) -> Mesh:
    """Finer in at least the marked pieces. Only a spectral scheme is refined locally."""
    if not scheme.is_spectral:
        return mesh.scaled(2)
    return mesh.scaled(SPECTRAL_RATIO) if max(mesh.cells) < _MOST else mesh.bisected(marked)


def grid_of(mesh: Mesh, scheme: Scheme) -> Grid:
    nodes = np.unique(np.concatenate(mesh.pieces(scheme.space)))
    return Grid(nodes, np.array(mesh.edges[1:-1]), int(min(scheme.space.order + 2, len(nodes))))


def piece_of(mesh: Mesh, points: Array) -> Array:
    return np.searchsorted(mesh.edges[1:-1], points)


def _edges(ends: tuple[float, float], jumps: Array, largest_ratio: float) -> Array:
    edges = np.array([ends[0], *jumps, ends[1]])
    if math.isinf(largest_ratio):
        return edges
    counts = np.ceil(np.log(edges[1:] / edges[:-1]) / math.log(largest_ratio) - 1e-9).astype(int)
    between = [np.geomspace(edges[i], edges[i + 1], count + 1)[1:-1] for i, count in enumerate(np.maximum(counts, 1))]
    return np.union1d(edges, np.concatenate(between))


def _unseen(model: Model, axis: str, survey: Survey, grid: Grid, mesh: Mesh) -> Array:
    """For each piece, the share of the data's area that its nodes miss. Two grids that miss a peak agree."""
    points, weights = gauss(survey.edges, 2)
    interpolation, missed = grid.interpolation(points), np.zeros(len(points))
    for profile in profiles(model, axis):
        samples = [profile.field.unchecked(**profile.others, **{axis: x[:, None]}) for x in (points, grid.nodes)]
        for power in (1, -1) if profile.field in model.diffusivity else (1,):  # a thin barrier shows in 1 / D
            with np.errstate(all="ignore"):
                true, at_nodes = (np.nan_to_num(each**power, posinf=0, neginf=0) for each in samples)
            if area := weights @ np.abs(true).sum(axis=1):
                missed += weights * np.abs(true - interpolation @ at_nodes).sum(axis=1) / area
    return np.bincount(piece_of(mesh, points), missed, len(mesh.cells))
