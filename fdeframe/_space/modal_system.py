"""A separable system on a box, kept in the eigenbasis of every axis."""

import functools
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from .._support.arrays import Array, Matrix
from .._support.errors import SolveError
from .eigenbasis import Modes
from .factorisation import Solve
from .system import System, across, face, kronecker, kronecker_sum


class ModalSystem(System):
    """In this basis the inverse is as sparse as the matrix, so a step is a sparse product."""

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
        changed = [across(self._bases, index, frame[face(index, end)].copy()) for index, end in sides]
        for (index, end), data in zip(sides, changed, strict=True):
            frame[face(index, end)] = data


def _diagonal(values: Array) -> Matrix:
    return scipy.sparse.csr_array(scipy.sparse.dia_array((values, 0), shape=(len(values),) * 2))
