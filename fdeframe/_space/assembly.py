"""Builds the system for a problem, choosing its form from the problem's structure."""

import contextlib
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from .._fields.survey import blur
from .._model.model import Model
from .._model.terms import operator_sizes
from .._registry.scheme import Scheme
from .._support.arrays import Array, Matrix, entries, joined
from .._support.memory import check_memory
from .axis import Axis, close_axis
from .lines import Section, line_maker
from .mesh import Mesh
from .systems.careful import CarefulSystem
from .systems.eigenbasis import diagonalise
from .systems.modal import ModalSystem
from .systems.system import System, kronecker, kronecker_sum

_HARMLESS_LEAK = 1e-10  # of u: up to here, the plain system is accurate enough, and several times as fast
_PIECE_FILL = 0.7  # measured, for pieces of 12 to 27 cells a side
_WORST_BASIS = 1e6  # a strong velocity makes eigenvectors nearly parallel; the sparse solve takes over


def separate_axes(model: Model, scheme: Scheme, meshes: Sequence[Mesh]) -> list[Axis]:
    """Each axis, closed along the edge of the domain that starts at its lowest corner."""
    corner = {name: np.array(ends[:1]) for name, ends in model.domain.items()}
    sections = [Section({other: point for other, point in corner.items() if other != name}) for name in corner]
    return [_closed(model, scheme, meshes, index, section) for index, section in enumerate(sections)]


def _closed(model: Model, scheme: Scheme, meshes: Sequence[Mesh], index: int, section: Section) -> Axis:
    return close_axis(meshes[index], scheme, model.boundary[index], line_maker(model, index, section))


def build_system(model: Model, scheme: Scheme, meshes: Sequence[Mesh], carefully: bool = False) -> System:
    """`carefully` trades speed for less rounding, where that is notable."""
    axes = separate_axes(model, scheme, meshes)
    if len(axes) == 1:
        kind = CarefulSystem if carefully and _leak(model, axes[0]) > _HARMLESS_LEAK else System
        return kind(axes, axes[0].stiffness, 2 * _row_width(axes[0]) * meshes[0].size)
    if model.is_separable:
        with contextlib.suppress(np.linalg.LinAlgError):  # there may be no eigenbasis at all
            modes = [diagonalise(axis) for axis in axes]
            if math.prod(each.condition for each in modes) < _WORST_BASIS:
                return ModalSystem(modes, has_wall_data=not all(data.is_zero for data in model.wall_data))
    fill = _fill(axes, scheme.is_spectral)
    check_memory(24 * fill, scheme.memory_gb, "its sparse factorisation")
    if model.is_separable:
        return System(axes, kronecker_sum(axes), fill)
    terms = []
    for index in range(len(axes)):
        stiffnesses = [
            _closed(model, scheme, meshes, index, section).stiffness
            for section in _sections(model, scheme, axes, index)
        ]
        terms.append(_line_by_line(axes, index, stiffnesses))
    return System(axes, sum(terms[1:], terms[0]), fill)


def _leak(model: Model, axis: Axis) -> float:
    """Roughly how far rounding in the stiffness moves u: its spurious conductance, over the true ones."""
    nodes, (storage, diffusion) = axis.grid.nodes, operator_sizes(model.terms, model.t_end)
    length, gaps = nodes[-1] - nodes[0], np.diff(nodes)
    diffusivity = np.abs(model.diffusivity[0].unchecked(x=nodes))
    spurious = np.finfo(float).eps * np.sum((diffusivity[1:] / gaps)[gaps > 4 * blur(nodes[1:], length)])
    to_walls = diffusivity.min() / length * any(side.a for side in model.boundary[0])
    return float(spurious / (storage / diffusion * length + to_walls))


def _row_width(axis: Axis) -> float:
    return int((axis.stiffness != 0).sum()) / int(axis.stiffness.shape[0] - 2)


def _fill(axes: Sequence[Axis], is_spectral: bool) -> float:
    """An estimate of the entries in the sparse factors, from the growth of nested dissection."""
    size = math.prod(axis.mass.shape[0] for axis in axes)
    reach = max(_row_width(axis) // 2 for axis in axes) or 1
    per_row = 4 * math.log2(size) if len(axes) == 2 else 24 * size ** (1 / 3)
    if is_spectral:  # a row reaches no further than its own piece, which fills in almost wholly
        return float(size * min(size, per_row + _PIECE_FILL * math.prod(map(_row_width, axes))))
    return float(size * min(size, per_row * reach**2))


def _sections(model: Model, scheme: Scheme, axes: Sequence[Axis], index: int) -> list[Section]:
    """The cross-section of every line of nodes along one axis."""
    names = [name for name in model.axes if name != model.axes[index]]
    rules = [_across_nodes(axis.grid.nodes, scheme.space.order <= 2) for axis in axes if axis is not axes[index]]
    sections = []
    for chosen in itertools.product(*rules):
        points = np.meshgrid(*(points for points, _ in chosen), indexing="ij")
        weights = functools.reduce(np.multiply.outer, (weights for _, weights in chosen))
        sections.append(Section(dict(zip(names, map(np.ravel, points), strict=True)), weights.ravel()))
    return sections


def _across_nodes(nodes: Array, averaged: bool) -> list[tuple[Array, Array]]:
    """Points and weights for each node. Averaging over its two half cells keeps layers in parallel right."""
    if not averaged:
        return [(node, np.ones(1)) for node in nodes[:, None]]
    gaps = np.column_stack([np.diff(nodes, prepend=nodes[0]), np.diff(nodes, append=nodes[-1])])
    return list(zip(nodes[:, None] + gaps * [-0.25, 0.25], gaps / gaps.sum(axis=1, keepdims=True), strict=True))


def _line_by_line(axes: Sequence[Axis], index: int, stiffnesses: Sequence[Matrix]) -> Matrix:
    """One axis's part of the stiffness, where every line of nodes has its own."""
    own = scipy.sparse.identity(axes[index].mass.shape[0])
    shape = [own.shape[0] if axis is axes[index] else len(axis.grid.nodes) for axis in axes]
    lines = np.moveaxis(np.arange(math.prod(shape)).reshape(shape), index, -1).reshape(-1, shape[index])
    listed = zip(lines, map(entries, stiffnesses), strict=True)
    parts = [(line[rows], line[columns], values) for line, (rows, columns, values) in listed]
    rows, columns, values = joined(parts)
    blocks = scipy.sparse.csr_array((values, (rows, columns)), shape=(lines.size, lines.size))
    project = kronecker([own if axis is axes[index] else axis.project for axis in axes])
    extend = kronecker([own if axis is axes[index] else axis.extend for axis in axes])
    return project @ blocks @ extend
