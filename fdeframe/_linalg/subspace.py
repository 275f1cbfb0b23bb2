"""Solves for many complex weights with a few real factorisations, where one costs as much as hundreds of solves.

The solutions for all the weights lie close to one small subspace. Each system is projected onto it, and its residual,
preconditioned by a real matrix with weights of about that size, extends the subspace until it is negligible. That is a
rational Krylov method: see Druskin and Simoncini, "Adaptive rational Krylov subspaces for large-scale dynamical
systems", Syst. Control Lett. 60 (2011).
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from .._support.arrays import TINY, Array, Matrix
from .shifted import Factored
from .solver import Pencil, Singular, Solve

_FARTHEST = 30  # the factor by which the ratio of two weights may differ from that of the preconditioner
_MOST_ITERATIONS = 40  # for one matrix, after which it is factored itself
_MOST_BYTES, _MOST_VECTORS = 4e8, 400  # of the subspace, after which it starts afresh
_NEW = 1e-10  # of a vector: if less of it lies outside the subspace, that is rounding
_TIGHTEST = 2e-13  # relative: the least residual that rounding leaves within reach


class SubspaceSolver:
    """For ``w_1 A_1 + ... + w_n A_n + B``, whose rows for the `walls` are those of the identity."""

    def __init__(self, pencil: Pencil, matrices: Sequence[Matrix], walls: Array, precision: float) -> None:
        self._pencil, self._matrices, self._walls = pencil, matrices, walls
        size, self._precision = matrices[0].shape[0], max(precision / _FARTHEST, _TIGHTEST)
        self._basis = np.empty((min(_MOST_VECTORS, int(_MOST_BYTES / 8 / size)), size))  # orthonormal rows
        self._projected, self._count = np.empty((len(matrices), len(self._basis), len(self._basis))), 0
        self._preconditioner: tuple[Array, Solve] | None = None

    def __call__(self, weights: Array) -> Factored:
        return lambda right: np.array([self._solved(*each) for each in zip(weights, right, strict=True)])

    def _solved(self, weights: Array, right: Array) -> Array:
        """For a row of weights, and a row for each right-hand side."""
        with contextlib.suppress(Singular, np.linalg.LinAlgError):
            if (found := self._iterated(np.append(weights, 1), right)) is not None:
                return found
        self._preconditioner = None
        return self._pencil(*weights)(right)

    def _iterated(self, weights: Array, right: Array) -> Array | None:
        def residual(x: Array) -> Array:
            return right - sum(w * _times(each, x) for w, each in zip(weights, self._matrices, strict=True))

        precondition, start = self._preconditioned(np.abs(weights[:-1])), np.zeros(right.shape, complex)
        start[:, self._walls] = right[:, self._walls]
        load = residual(start)
        for _ in range(_MOST_ITERATIONS):
            basis, own = self._basis[: self._count], self._projected[:, : self._count, : self._count]
            x = start + _times(basis.T, np.linalg.solve(np.tensordot(weights, own, 1), _times(basis, load).T).T)
            left = residual(x)
            corrections = precondition(np.vstack([left.real, left.imag]))
            sizes = np.tile(np.abs(x).max(axis=1) + TINY, 2)
            if not (is_open := ~(np.abs(corrections).max(axis=1) <= self._precision * sizes)).any():
                return x
            if not self._extend(corrections[is_open]):
                break
        return None

    def _preconditioned(self, sizes: Array) -> Solve:
        """It is kept while the weights stay near."""
        if self._preconditioner:
            held, solve = self._preconditioner
            change = sizes / held
            if np.append(change, 1).max() <= _FARTHEST * np.append(change, 1).min():
                return solve
        self._preconditioner = None  # which frees its memory
        self._preconditioner = sizes, self._pencil(*sizes)
        return self._preconditioner[1]

    def _extend(self, vectors: Array) -> bool:
        """By Gram and Schmidt's process, done twice. False if none of them is new."""
        if self._count + len(vectors) > len(self._basis):
            self._count = 0
        first = self._count
        for vector in vectors[: len(self._basis)]:
            vector[self._walls], basis, length = 0, self._basis[: self._count], np.linalg.norm(vector)
            for _ in range(2):
                vector = vector - (basis @ vector) @ basis
            if np.linalg.norm(vector) > _NEW * length:
                self._basis[self._count], self._count = vector / np.linalg.norm(vector), self._count + 1
        basis, new = self._basis[: self._count], slice(first, self._count)
        for projected, matrix in zip(self._projected, self._matrices, strict=True):
            projected[: self._count, new] = basis @ (matrix @ basis[new].T)
            projected[new, : self._count] = (basis @ (matrix.T @ basis[new].T)).T
        return self._count > first


def _times(matrix: Matrix, rows: Array) -> Array:
    """A real matrix times each complex row, without the complex copy of the matrix that NumPy would make."""
    return np.asarray(np.ascontiguousarray(matrix @ np.ascontiguousarray(rows.T).view(float)).view(complex).T)
