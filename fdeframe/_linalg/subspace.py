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
_CREDIT = 5  # factorisations: once the iterations have cost that much more than factoring would, they are given up
_MOST_BYTES, _MOST_VECTORS = 4e8, 200  # of the subspace, after which it starts afresh
_NEW = 1e-10  # of a vector: if less of it lies outside the subspace, that is rounding
_TIGHTEST = 2e-13  # relative: the least residual that rounding leaves within reach


class SubspaceSolver:
    """For ``w_1 A_1 + ... + w_n A_n + B``, whose rows for the `walls` are those of the identity.

    A factorisation costs as much as `worth` iterations.
    """

    def __init__(
        self, pencil: Pencil, matrices: Sequence[Matrix], walls: Array, precision: float, worth: float
    ) -> None:
        self._worth, self._credit = worth, _CREDIT * worth
        self._pencil, self._matrices, self._walls = pencil, matrices, walls
        size, self._precision = matrices[0].shape[0], max(precision / _FARTHEST, _TIGHTEST)
        self._basis = np.empty((min(_MOST_VECTORS, int(_MOST_BYTES / 8 / size)), size))  # orthonormal rows
        self._projected, self._count = np.empty((len(matrices), len(self._basis), len(self._basis))), 0
        self._preconditioner: tuple[Array, Solve] | None = None

    def __call__(self, weights: Array) -> Factored:
        return lambda right: np.array([self._solved(*each) for each in zip(weights, right, strict=True)])

    def _solved(self, weights: Array, right: Array) -> Array:
        """For a row of weights, and a row for each right-hand side."""
        self._credit += self._worth * (self._credit > 0)
        with contextlib.suppress(Singular, np.linalg.LinAlgError):
            if self._credit > 0 and (found := self._iterated(np.append(weights, 1), right)) is not None:
                return found
        self._preconditioner, self._credit = None, 0
        return self._pencil(*weights)(right)

    def _iterated(self, weights: Array, right: Array) -> Array | None:
        def residual(x: Array) -> Array:
            return right - sum(w * _times(each, x) for w, each in zip(weights, self._matrices, strict=True))

        precondition, start = self._preconditioned(np.abs(weights[:-1])), np.zeros(right.shape, complex)
        start[:, self._walls] = right[:, self._walls]
        load = residual(start)
        while self._credit > 0:
            self._credit -= len(right)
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
        first, vectors = self._count, vectors[: len(self._basis)]
        vectors[:, self._walls] = 0
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + TINY
        for _ in range(2):
            vectors -= (vectors @ self._basis[:first].T) @ self._basis[:first]
            columns, sizes, _ = np.linalg.svd(vectors.T, full_matrices=False)
            vectors = columns.T[sizes > _NEW]
        self._count, new = first + len(vectors), slice(first, first + len(vectors))
        self._basis[new] = vectors
        images = np.hstack([each @ vectors.T for matrix in self._matrices for each in (matrix, matrix.T)])
        products = (self._basis[: self._count] @ images).reshape(self._count, len(self._matrices), 2, len(vectors))
        self._projected[:, : self._count, new] = products[:, :, 0].transpose(1, 0, 2)
        self._projected[:, new, : self._count] = products[:, :, 1].transpose(1, 2, 0)
        return self._count > first


def _times(matrix: Matrix, rows: Array) -> Array:
    """A real matrix times each complex row, without the complex copy of the matrix that NumPy would make."""
    return np.asarray(np.ascontiguousarray(matrix @ np.ascontiguousarray(rows.T).view(float)).view(complex).T)
