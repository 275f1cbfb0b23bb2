"""The errors of gradients and inflows, which a derivative makes larger than those of u.

On a spectral piece of N cells and length h, a Chebyshev coefficient c adds up to 2 N^2 c / h to the gradient, by
Markov's inequality. The last two stand for those that are missing. See Boyd, Chebyshev and Fourier Spectral Methods,
2nd ed., section 2.12. On any other mesh, the gradient is compared with that of a wider stencil.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from .._bases.spatial import SpatialOperator
from .._fields.survey import blur
from .._model.features.corners import Corner, clear_of
from .._model.model import Model
from .._space.grid import Grid, coordinates, regridded
from .._space.mesh import Mesh
from .._support.arrays import TINY, Array, along
from .finer_meshes import piece_of
from .plan import Plan

_LEVEL = 1e-9  # of u: a smaller variation is no more than the rounding of a stiff solve
_NEXT_OVER_LAST = 0.25  # the first missing coefficient over the last, at most, in a series that has converged


class Slopes(NamedTuple):
    """The errors of the gradient along one axis, relative to its largest value."""

    by_piece: Array
    at_walls: Array  # relative to the largest value at the two


def variations(u: Array, scales: Array) -> Array:
    """The most by which each species differs from place to place. One that is level but for rounding has its scale."""
    spans = np.ptp(u.reshape(len(u), -1, u.shape[-1]), axis=1).max(axis=0, initial=0) if len(u) else scales
    return np.where(spans > _LEVEL * scales, np.minimum(spans, scales), scales)


def slope_errors(
    plan: Plan, grids: Mapping[str, Grid], u: Array, spans: Array, corners: Sequence[Corner]
) -> list[Slopes]:
    """Of each axis. A gradient counts as no smaller than the variation of u over the length of its axis."""
    found, position = [], coordinates(grids, grids.values())
    for index, ((axis, grid), mesh) in enumerate(zip(grids.items(), plan.meshes, strict=True)):
        places, errors = (_from_tails if plan.scheme.is_spectral else _from_a_wider_stencil)(plan, mesh, grid, u, index)
        errors = _by_place(errors, {**position, axis: places}, corners, index)
        gaps = np.diff(grid.nodes)
        slopes = _by_place(np.diff(u, axis=index + 1), {**position, axis: grid.nodes[1:]}, corners, index)
        slopes *= (gaps > 4 * blur(grid.nodes[1:], gaps.sum()))[:, None] / gaps[:, None]  # not across an interface
        least, by_piece = spans / gaps.sum(), np.zeros(len(mesh.cells))
        np.maximum.at(by_piece, piece_of(mesh, places), (errors / np.maximum(slopes.max(axis=0), least)).max(axis=1))
        found.append(Slopes(by_piece, errors[[0, -1]] / np.maximum(slopes[[0, -1]].max(axis=0), least)))
    return found


def _by_place(values: Array, position: Mapping[str, Array], corners: Sequence[Corner], index: int) -> Array:
    """The largest size of each species at each place along one axis, clear of the corners."""
    sizes = np.abs(values)
    if corners:
        sizes *= clear_of(corners, dict(zip(position, np.ix_(*map(np.ravel, position.values())), strict=True)))[
            ..., None
        ]
    return np.asarray(sizes.max(axis=tuple(each for each in range(values.ndim - 1) if each != index + 1), initial=0))


def _from_tails(plan: Plan, mesh: Mesh, grid: Grid, u: Array, index: int) -> tuple[Array, Array]:
    edges = np.array(mesh.edges)
    starts, lengths, tails = grid.nodes.searchsorted(edges[:-1]), np.diff(edges), []
    for start, cells, length in zip(starts.tolist(), mesh.cells, lengths.tolist(), strict=True):
        own = u[(slice(None),) * (index + 1) + (slice(start, start + cells + 1),)]
        last_two = np.abs(along(_last_coefficients(plan.scheme.space, cells), own, index + 1))
        tails.append(last_two.max(axis=index + 1, keepdims=True) * (_NEXT_OVER_LAST * 2 * cells**2 / length))
    return edges[:-1] + lengths / 2, np.concatenate(tails, axis=index + 1)


def _last_coefficients(space: SpatialOperator, cells: int) -> Array:
    return _last_rows(space.nodes(-1, 1, cells).astype(float).tobytes())


@functools.lru_cache(32)
def _last_rows(nodes: bytes) -> Array:
    places = np.frombuffer(nodes)
    return np.asarray(np.linalg.inv(np.polynomial.chebyshev.chebvander(places, len(places) - 1))[-2:])


def _from_a_wider_stencil(plan: Plan, mesh: Mesh, grid: Grid, u: Array, index: int) -> tuple[Array, Array]:
    wider = attrs.evolve(grid, width=grid.width + 2)
    return grid.nodes, along(wider.differentiation - grid.differentiation, u, index + 1)


def in_inflows(models: Sequence[Model], slopes: Sequence[Slopes]) -> float:
    """What the gradients' errors make of the inflows. A wall that states its flux or its derivative has none."""
    return max(
        (
            float(slopes[side.number].at_walls[side.end, number])
            for number, model in enumerate(models)
            for side in model.sides
            if side.condition.kind != "derivative" or not (side.condition.is_flux or model.terms.is_caputo)
            if model.has_an_inflow(side)
        ),
        default=0,
    )


def flux_distance(one: Array, other: Array, grids: Sequence[Grid], other_grids: Sequence[Grid]) -> float:
    """Between the wall fluxes of two runs, over the largest of their species. One with no memory has only NaN."""
    moved, first = [], 0
    for index in np.repeat(range(len(grids)), 2):
        sources, targets = ([grid for k, grid in enumerate(each) if k != index] for each in (other_grids, grids))
        shape = [len(grid.nodes) for grid in sources]
        side = other[:, first : (first := first + math.prod(shape))].reshape(len(other), *shape, -1)
        moved.append(regridded(side, sources, targets).reshape(len(other), -1, other.shape[-1]))
    differences = np.abs(np.concatenate(moved, axis=1) - one).max(axis=(0, 1))
    return float(np.nan_to_num(differences / (np.abs(one).max(axis=(0, 1)) + TINY)).max())
