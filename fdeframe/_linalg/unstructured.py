"""SuperLU for the matrices of an unstructured mesh, which all take the fill-reducing order of the first.

On a plane mesh, finding that order and laying the entries out take three times as long as the elimination.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse

from .._support.arrays import Array, Entries, Matrix, joined
from .direct import checked, narrowing_order, superlu
from .solver import Pencil, Solve, row_scales

_OUTGROWN = 1.2  # times the entries for which an order was found: a matrix with more gets a new one
_OPTIONS = {"relax": 1, "panel_size": 4}  # measured: relaxed supernodes only add fill to the cliques of elements


class UnstructuredSolver:
    def __init__(self, size: int) -> None:
        self._size, self._rank, self._entries = size, np.arange(size), 0

    def pencil(
        self, matrices: Sequence[Entries], is_checked: bool, units: Callable[[Array], Array] | None = None
    ) -> Pencil:
        """With the arguments of a `SparsePencil`."""
        ordered: list[Matrix] = []
        rank = self._rank

        def factor(*weights: complex) -> Solve:
            nonlocal ordered, rank
            if not self._entries:  # from a band, the minimum degree search finds some 10% less fill
                self._rank = narrowing_order(joined(matrices), self._size).argsort()
            if not ordered or rank is not self._rank:
                rank = self._rank
                ordered = [self._in_order(each, rank) for each in matrices]
            total = sum((w * each for w, each in zip(weights, ordered, strict=False) if w), ordered[-1])
            scale = units(np.array(weights)) if units else np.ones(self._size)
            return self._factored(scipy.sparse.csc_array(total, copy=True), rank, scale, is_checked)

        return factor

    def _in_order(self, matrix: Entries, rank: Array) -> Matrix:
        places = rank[matrix.rows].astype(np.int32), rank[matrix.columns].astype(np.int32)
        return scipy.sparse.csc_array((matrix.values, places), shape=(self._size, self._size))

    def _factored(self, matrix: Matrix, rank: Array, units: Array, is_checked: bool) -> Solve:
        order = rank.argsort()
        matrix.data *= units[order].repeat(np.diff(matrix.indptr))
        scales = row_scales(np.bincount(matrix.indices, np.abs(matrix.data), self._size))
        matrix.data *= scales[matrix.indices]
        is_ordered = matrix.nnz <= _OUTGROWN * self._entries
        factors = superlu(
            matrix, "NATURAL" if is_ordered else "MMD_AT_PLUS_A", options={"SymmetricMode": True}, **_OPTIONS
        )
        if not is_ordered:
            self._rank, self._entries = factors.perm_c[rank], matrix.nnz
        solve = checked(factors.solve, matrix @ np.ones(self._size)) if is_checked else factors.solve
        return lambda right: units * solve((scales * right[..., order]).T).T[..., rank]
