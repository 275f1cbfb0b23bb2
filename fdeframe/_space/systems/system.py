"""The semi-discrete system: ``mass @ (time derivatives) = stiffness @ state``, on one to three axes."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse

from ..._support.arrays import Array, Entries, Matrix, along, assemble, dense, entries, joined
from ..axis import Axis
from .factorisation import Solve, factorise_dense, factorise_sparse

Pencil: TypeAlias = Callable[[complex, complex], Solve]


class System:
    """The state holds the unknowns, framed by the wall data. A wall's equation is "increment = load"."""

    is_careful = False  # whether its rounding leaves the integral of u alone

    def __init__(self, axes: Sequence[Axis], stiffness: Matrix, fill: float) -> None:
        self.axes = axes
        self.grids = [axis.grid for axis in axes]
        self.shape = tuple(axis.mass.shape[0] for axis in axes)
        self.size = math.prod(self.shape)
        is_wall = np.ones(self.shape, bool)
        is_wall[(slice(1, -1),) * len(axes)] = False
        self.walls = np.flatnonzero(is_wall)
        self.fill, self.solves = fill, 1  # the entries that a solve reads, and how many times
        self.factoring = fill**2 / self.size / 4  # the operations of a factorisation
        self.transforming = 2.0 * self.size * len(axes)  # those that turn a state into nodal values
        self.mass, self.stiffness = kronecker([axis.mass for axis in axes]), stiffness
        self._wall_rows = assemble(self.walls, self.walls, np.ones(len(self.walls)), (self.size, self.size))
        self._products: tuple[Callable[[Array], Array], ...]  # with the diffusion sum alone, and with both
        matrices = (self.mass, self.stiffness, self._wall_rows)
        if isinstance(stiffness, np.ndarray) or 6 * stiffness.nnz > self.size**2:
            self.mass, self.stiffness, self._wall_rows = map(dense, matrices)
            self._products = (self.stiffness.dot, np.hstack([-self.mass, self.stiffness]).dot)
        else:
            self.mass, self.stiffness, self._wall_rows = map(scipy.sparse.csr_array, matrices)
            both = scipy.sparse.hstack([-self.mass, self.stiffness], format="csr")
            self._products = (self.stiffness.__matmul__, both.__matmul__)

    def couple(self, sums: Array) -> Array:
        """``stiffness @ sums[1] - mass @ sums[0]``: what the past adds to the right-hand side, of each stage if any."""
        if sums.ndim == 3:
            return self._couple_stages(*sums)
        return self._products[len(sums) - 1](sums.ravel())

    def _couple_stages(self, storage: Array, diffusion: Array) -> Array:
        if isinstance(self.mass, np.ndarray):
            return np.asarray(diffusion @ self.stiffness.T - storage @ self.mass.T)
        return np.array([self.stiffness @ q - self.mass @ p for p, q in zip(storage, diffusion, strict=True)])

    def factor(self, storage: complex, diffusion: complex, slope: Array | None = None) -> Solve:
        """Solves ``storage * mass - diffusion * stiffness``, less a reaction's `slope` at the nodes."""
        return self.pencil(slope)(storage, diffusion)

    def pencil(self, slope: Array | None = None) -> Pencil:
        """:meth:`factor` for one slope, and any weights."""
        return self._pencil(self._rest(slope), is_checked=True)

    def _rest(self, slope: Array | None) -> Matrix:
        """The part of a step's matrix that its length does not change."""
        if slope is None:
            return self._wall_rows
        project, extend = self._whole_maps
        shift = project @ (extend * slope.reshape(-1, 1))
        return self._wall_rows - (dense(shift) if isinstance(self.mass, np.ndarray) else scipy.sparse.csr_array(shift))

    def _pencil(self, rest: Matrix, is_checked: bool) -> Pencil:
        if isinstance(rest, np.ndarray):
            return lambda p, q: factorise_dense(p * self.mass - q * self.stiffness + rest, is_checked)
        (mass, stiffness), others = self._entries, entries(rest)
        return lambda p, q: factorise_sparse(
            joined([mass.times(p), stiffness.times(-q), others]), self.size, is_checked
        )

    def rounding_rate(self, state: Array) -> float:
        """The rate at which the rounding of ``stiffness @ state`` changes the integral of u, if that is notable."""
        return 0.0

    def factorable(self, slope: Array) -> Array:
        """The nearest slope that can be factored at no more cost than none."""
        return slope

    @functools.cached_property
    def _entries(self) -> tuple[Entries, Entries]:
        return entries(self.mass), entries(self.stiffness)

    @functools.cached_property
    def _whole_maps(self) -> tuple[Matrix, Matrix]:
        return kronecker([axis.project for axis in self.axes]), kronecker([axis.extend for axis in self.axes])

    def project(self, values: Array) -> Array:
        """The load of nodal values. Leading axes are kept."""
        leading = values.shape[: values.ndim - len(self.axes)]
        for index, axis in enumerate(self.axes, -len(self.axes)):
            values = along(axis.project, values, index)
        return values.reshape(*leading, self.size)

    def nodal(self, states: Array) -> Array:
        """The nodal values of states. Leading axes are kept."""
        values = states.reshape(*states.shape[:-1], *self.shape)
        for index, axis in enumerate(self.axes, -len(self.axes)):
            values = along(axis.extend, values, index)
        return values

    def wall_states(self, faces: Sequence[tuple[int, int, Array]]) -> Array:
        """The wall entries of states, from (axis, end, nodal data). Later faces win at shared edges."""
        if len(self.axes) == 1:
            ends = {end: data[:, 0] * self.axes[0].wall_scales[end] for _, end, data in faces}
            return np.column_stack([ends[0], ends[-1]])
        frame = np.zeros((len(faces[0][2]), *self.shape))
        for index, end, data in faces:
            data = data * self.axes[index].wall_scales[end]
            frame[face(index, end)] = across([axis.restrict() for axis in self.axes], index, data)
        self._change_basis(frame)
        return frame.reshape(len(frame), -1)[:, self.walls]

    def _change_basis(self, frame: Array) -> None:
        """Nothing to do where the state is nodal."""


def kronecker(matrices: list[Matrix]) -> Matrix:
    """The matrix that applies each of these along its own axis of a flattened array."""
    if len(matrices) == 1:
        return matrices[0]
    product = functools.reduce(
        lambda left, right: scipy.sparse.kron(left, right, format="csr"),
        map(scipy.sparse.csr_array, matrices),
    )
    return scipy.sparse.csr_array(product)


def kronecker_sum(axes: Sequence[Axis]) -> Matrix:
    """The stiffness of a separable system: each axis's own, times the mass of the others."""
    terms = [kronecker([other.stiffness if other is axis else other.mass for other in axes]) for axis in axes]
    return sum(terms[1:], terms[0])


def face(index: int, end: int) -> tuple[slice, ...]:
    """One side of a stack of states."""
    return (*[slice(None)] * (index + 1), slice(end, end + 1 or None))


def across(matrices: Sequence[Matrix], skipped: int, data: Array) -> Array:
    """Apply each axis's matrix to a stack of sides, but for the axis that they close."""
    for index, matrix in enumerate(matrices):
        if index != skipped:
            data = along(matrix, data, index + 1)
    return data
