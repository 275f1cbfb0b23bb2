"""The semi-discrete system: ``mass @ (time derivatives) = stiffness @ state``, on one to three axes."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse

from .._base.arrays import Array, Matrix, along, assemble, dense
from .._base.errors import SolveError
from .axis import Axis
from .linear import Solve, factorise
from .modes import Modes, kronecker


class System:
    """The state holds the unknowns, framed by the wall data. A wall's equation is "increment = load"."""

    def __init__(self, axes: Sequence[Axis], stiffness: Matrix, fill: float) -> None:
        self.axes = axes
        self.grids = [axis.grid for axis in axes]
        self.shape = tuple(axis.mass.shape[0] for axis in axes)
        self.size = math.prod(self.shape)
        self.walls = np.flatnonzero(np.pad(np.zeros([n - 2 for n in self.shape], bool), 1, constant_values=True))
        self.fill = fill  # entries that a solve reads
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
        """``stiffness @ sums[1] - mass @ sums[0]``: what the past adds to the right-hand side."""
        return self._products[len(sums) - 1](sums.ravel())

    def factor(self, storage: float, diffusion: float, slope: Array | None = None) -> Solve:
        """Solves ``storage * mass - diffusion * stiffness``, less a reaction's `slope` at the nodes."""
        matrix = storage * self.mass - diffusion * self.stiffness + self._wall_rows
        if slope is not None:
            project, extend = self._whole_maps
            shift = project @ (extend * slope.reshape(-1, 1))
            matrix = matrix - (dense(shift) if isinstance(matrix, np.ndarray) else scipy.sparse.csr_array(shift))
        return factorise(matrix)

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
            frame[_face(index, end)] = _across([axis.restrict for axis in self.axes], index, data)
        self._change_basis(frame)
        return frame.reshape(len(frame), -1)[:, self.walls]

    def _change_basis(self, frame: Array) -> None:
        """Nothing to do where the state is nodal."""


class ModalSystem(System):
    """A separable system in the eigenbasis of every axis, where the inverse is as sparse as the matrix."""

    def __init__(self, modes: Sequence[Modes], has_wall_data: bool) -> None:
        axes = [each.axis for each in modes]
        stiffness = kronecker_sum(axes)
        is_wall = 1 - functools.reduce(np.multiply.outer, [np.diag(axis.mass) for axis in axes]).ravel()
        self._from_walls = stiffness @ _diagonal(is_wall * has_wall_data)
        if not has_wall_data:
            stiffness = stiffness @ _diagonal(1 - is_wall)
        super().__init__(axes, stiffness, stiffness.nnz)
        self._bases = [each.basis for each in modes]
        self._values = functools.reduce(np.add.outer, [each.values for each in modes]).ravel()
        self._mix = kronecker([each.mix for each in modes])

    def factor(self, storage: float, diffusion: float, slope: Array | None = None) -> Solve:
        if slope is not None:
            return self._iterative(storage, diffusion, slope)
        diagonal = storage - diffusion * self._values
        diagonal[self.walls] = 1
        if not diagonal.all():
            raise SolveError("The linear system of a step is singular. Take more steps.")
        inverse = (self._mix @ _diagonal(1 / diagonal) @ self._mix.conj().T).real
        return scipy.sparse.csr_array(inverse + diffusion * (inverse @ self._from_walls)).__matmul__  # type: ignore[no-any-return]

    def _iterative(self, storage: float, diffusion: float, slope: Array) -> Solve:
        """GMRES, preconditioned by the exact solve for a uniform slope."""
        from scipy.sparse.linalg import LinearOperator, gmres

        level = min(0.0, (slope.min() + slope.max()) / 2)
        uniform = self.factor(storage - level, diffusion)
        operator = LinearOperator(
            (self.size, self.size),
            lambda x: x - uniform(self.project((slope - level) * self.nodal(x))),
            dtype=float,
        )

        def solve(right: Array) -> Array:
            result, status = gmres(operator, uniform(right), rtol=1e-13, atol=0, restart=30, maxiter=10)
            if status and not np.linalg.norm(operator @ result - uniform(right)) < 1e-10 * np.linalg.norm(result):
                raise SolveError("The linear system with the reaction does not converge. Take more steps.")
            return np.asarray(result)

        return solve

    def _change_basis(self, frame: Array) -> None:
        sides = [(index, end) for index in range(len(self.axes)) for end in (0, -1)]
        changed = [_across(self._bases, index, frame[_face(index, end)].copy()) for index, end in sides]
        for (index, end), data in zip(sides, changed, strict=True):
            frame[_face(index, end)] = data


def kronecker_sum(axes: Sequence[Axis]) -> Matrix:
    """The stiffness of a separable system: each axis's own, times the mass of the others."""
    terms = [kronecker([other.stiffness if other is axis else other.mass for other in axes]) for axis in axes]
    return sum(terms[1:], terms[0])


def _diagonal(values: Array) -> Matrix:
    return scipy.sparse.csr_array(scipy.sparse.dia_array((values, 0), shape=(len(values),) * 2))


def _face(index: int, end: int) -> tuple[slice, ...]:
    return (*[slice(None)] * (index + 1), slice(end, end + 1 or None))


def _across(matrices: Sequence[Matrix], skipped: int, data: Array) -> Array:
    for index, matrix in enumerate(matrices):
        if index != skipped:
            data = along(matrix, data, index + 1)
    return data
