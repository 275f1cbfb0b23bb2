"""Direct solvers: LU factorisation of a real or complex matrix, as a dense one, as a band, or by SuperLU.

For the layout of a band, see "Band Storage" in the LAPACK Users' Guide.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import get_blas_funcs, get_lapack_funcs, lapack

from .._support.arrays import Array, Entries, Matrix, joined, largest
from .._support.memory import OutOfMemory
from .solver import Solve, row_scales, singular

_LARGEST_INVERSE = 48  # rows of a complex matrix, which serves few steps: beyond, inverting costs more than it saves
_LARGEST_DENSE = 100  # rows up to which a band saves less than it costs to lay out
_FULL = 0.2  # of a matrix: with more entries than this, no sparse method pays
_WIDEST_BAND = 520  # diagonals, beyond which SuperLU is quicker
_EMPTIEST_BAND = 12  # diagonals for each entry of a row, beyond which SuperLU is quicker too
_WORST_ERROR = 1e-3  # in a trial solution: a matrix that does worse is singular to working precision
_ONE_WAY = 1e-3  # the diagonal that gebal is given, so that it scales a triangular coupling too
_DENSE = {np.dtype(kind).kind: get_lapack_funcs(("getrf", "getri", "getrs"), dtype=kind) for kind in (float, complex)}
_WIDEST_UNPIVOTED = 64  # diagonals: this keeps the scaling below 16^64 = 1e77, far from overflow
_PIVOT_THRESHOLD = 16.0  # rows are swapped only if |a[j + k, j]| > 16^k |a[j, j]|; a power of 2 scales exactly
_MOST_GROWTH = 100  # of the entries in the factors, which bounds the rounding that pivoting would have saved
_ROUTINES = {
    np.dtype(kind).kind: (*get_lapack_funcs(("gbtrf", "gbtrs"), dtype=kind), get_blas_funcs("tbsv", dtype=kind))
    for kind in (float, complex)
}


class SparsePencil:
    """Factors ``w_1 A_1 + ... + w_n A_n + B``, where the sparse `matrices` are (A_1, ..., A_n, B).

    The unknowns are put in an `order` that makes a narrow band, and scaled by the `units` for those weights.
    """

    def __init__(
        self,
        matrices: Sequence[Entries],
        size: int,
        is_checked: bool,
        order: Array | None = None,
        units: Callable[[Array], Array] | None = None,
    ) -> None:
        self._matrices, self._size, self._is_checked = matrices, size, is_checked
        self._order, self._units = order, units
        self.can_stack = False  # whether `stacked` is the quicker way to factor several

    def __call__(self, *weights: complex) -> Solve:
        return self.stacked(np.array([weights]))

    def stacked(self, weights: Array) -> Solve:
        """Factor a matrix for each row of weights, as one block-diagonal matrix. Loads have a row for each."""
        size, (rows, columns, values) = self._size, joined(self._matrices)
        counts = [len(each.rows) for each in self._matrices]
        values = values * np.column_stack([weights, np.ones(len(weights))]).repeat(counts, axis=1)
        if self._order is None:
            assert len(weights) == 1 and not self._units
            return factorise(Entries(rows, columns, values[0]), size, self._is_checked)
        units, rank = self._units(weights[0]) if self._units else np.ones(size), self._order.argsort()
        starts = size * np.arange(len(weights))[:, None]
        values *= units[columns] / units[rows]
        whole = Entries(np.ravel(starts + rank[rows]), np.ravel(starts + rank[columns]), values.ravel())
        solve = factorise(whole, size * len(weights), self._is_checked)
        order, rank = starts + self._order, starts + rank
        return lambda right: units * solve((right / units).take(order.ravel())).take(rank).reshape(right.shape)


class Pattern:
    """Factors many real matrices that have these entries, each once. A band is laid out only the first time."""

    def __init__(self, rows: Array, columns: Array, size: int) -> None:
        self._rows, self._columns, self._size = rows, columns, size
        self._is_band = size > _LARGEST_DENSE and _is_band(Entries(rows, columns, rows), size)
        self._below, self._above = int((rows - columns).max()), int((columns - rows).max())
        self._height = 2 * self._below + self._above + 1
        self._in_band = self._below + self._above + rows - columns + self._height * columns

    def factorise(self, values: Array) -> Solve:
        if not self._is_band:
            return factorise(Entries(self._rows, self._columns, values), self._size, is_checked=False)
        scales, band = (
            row_scales(np.bincount(self._rows, np.abs(values), self._size)),
            np.zeros(self._size * self._height),
        )
        band[self._in_band] = values * scales[self._rows]
        (gbtrf, gbtrs, _), widths = _ROUTINES["f"], (self._below, self._above)
        factors, pivots, status = gbtrf(band.reshape(self._size, -1).T, *widths, overwrite_ab=True)
        if status:
            raise singular()
        return lambda right: gbtrs(factors, *widths, right * scales, pivots, overwrite_b=True)[0]


def factorise_dense(matrix: Array, is_checked: bool) -> Solve:
    """Factor a dense matrix. If it `is_checked`, a trial solve tells whether it is singular to working precision."""
    return checked(_dense(matrix), matrix.sum(axis=1)) if is_checked else _dense(matrix)


def factorise(matrix: Entries, size: int, is_checked: bool) -> Solve:
    """Factor the matrix with these entries, which add up where they repeat."""
    is_dense = size <= _LARGEST_DENSE or len(matrix.rows) > _FULL * size**2
    sums = np.zeros(size * size if is_dense else size, matrix.values.dtype)
    if is_dense:
        np.add.at(sums, matrix.rows * size + matrix.columns, matrix.values)
        return factorise_dense(sums.reshape(size, size), is_checked)
    if not is_checked:
        return _sparse(matrix, size)
    np.add.at(sums, matrix.rows, matrix.values)
    return checked(_sparse(matrix, size), sums)


def narrowing_order(pattern: Entries, size: int) -> Array:
    """The reverse Cuthill-McKee order of the unknowns, unless the matrix is a band as it stands."""
    if size <= _LARGEST_INVERSE or _is_band(pattern, size):
        return np.arange(size)
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    graph = scipy.sparse.csr_matrix((np.ones(len(pattern.rows)), (pattern.rows, pattern.columns)), shape=(size, size))
    return np.array(reverse_cuthill_mckee(graph), dtype=np.intp)


def fill_of(pattern: Entries, size: int) -> float:
    """The count of entries in the factors of a matrix that has this pattern and a full diagonal."""
    every = np.arange(size)
    matrix = joined([pattern._replace(values=np.ones(len(pattern.rows))), (every, every, np.full(size, 2.0 * size))])
    return float(size * (np.ptp(matrix.rows - matrix.columns) + 1) if _is_band(matrix, size) else _lu(matrix, size).nnz)


def balancing(coupling: Array) -> Array:
    """Units for the species in which each acts on the others about as much as they act on it, by LAPACK's gebal.

    Without them, pivoting would spread the rounding of an abundant species into a scarce one.
    """
    matrix = np.abs(coupling)
    np.fill_diagonal(matrix, _ONE_WAY)
    return lapack.dgebal(matrix.clip(max=1e300), scale=1)[3]  # type: ignore[no-any-return]


def checked(solve: Solve, row_sums: Array) -> Solve:
    if not largest(solve(row_sums) - 1) < _WORST_ERROR:
        raise singular()
    return solve


def _dense(matrix: Array) -> Solve:
    scales = row_scales(np.abs(matrix).max(axis=1))
    getrf, getri, getrs = _DENSE[matrix.dtype.kind]
    factors, pivots, status = getrf(matrix * scales[:, None])
    if status:
        raise singular()
    if matrix.dtype.kind == "c" and len(matrix) > _LARGEST_INVERSE:
        return lambda right: getrs(factors, pivots, right * scales, overwrite_b=True)[0]
    inverse: Array = getri(factors, pivots, overwrite_lu=True)[0] * scales
    return inverse.dot


def _sparse(matrix: Entries, size: int) -> Solve:
    sizes = np.zeros(size)
    np.maximum.at(sizes, matrix.rows, np.abs(matrix.values))
    scales = row_scales(sizes)
    scaled = matrix._replace(values=matrix.values * scales[matrix.rows])
    solve = _banded(scaled, size) if _is_band(matrix, size) else _lu(scaled, size).solve
    return lambda right: solve(right * scales)


def _is_band(matrix: Entries, size: int) -> bool:
    return bool(np.ptp(matrix.rows - matrix.columns) <= min(_WIDEST_BAND, _EMPTIEST_BAND * len(matrix.rows) // size))


def _lu(matrix: Entries, size: int) -> Any:
    rows, columns, values = matrix
    scaled = scipy.sparse.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=(size, size))
    return superlu(scaled, "MMD_AT_PLUS_A")


def superlu(matrix: Matrix, ordering: str, **options: Any) -> Any:
    """The factors of a matrix whose rows are equilibrated."""
    from scipy.sparse.linalg import splu

    size = matrix.shape[0]
    try:
        return splu(matrix, permc_spec=ordering, diag_pivot_thresh=0.01, **options)
    except (RuntimeError, MemoryError, SystemError) as error:  # SuperLU reports a failed allocation in each way
        if "singular" in str(error):
            raise singular() from None
        raise OutOfMemory(
            f"The memory ran out in the sparse factorisation of {size:,} unknowns. Use fewer cells, or more memory."
        ) from error


def _banded(matrix: Entries, size: int) -> Solve:
    """Factor a band whose rows are equilibrated, by LAPACK's gbtrf. Each right-hand side is overwritten.

    Two triangular solves take half as long as gbtrs, but cannot swap rows. So the first attempt scales diagonal k by
    threshold^k. That similarity turns LAPACK's partial pivoting into threshold pivoting, which seldom swaps.
    """
    rows, columns, values = matrix
    below, above = int((rows - columns).max()), int((columns - rows).max())
    band = np.zeros((size, height := 2 * below + above + 1), values.dtype)
    np.add.at(band.ravel(), below + above + rows - columns + height * columns, values)
    gbtrf, gbtrs, tbsv = _ROUTINES[band.dtype.kind]
    if below + above <= _WIDEST_UNPIVOTED:
        bias = _PIVOT_THRESHOLD ** np.arange(below + above, -below - 1, -1)
        factors, pivots, status = gbtrf((band * bias).T, below, above, overwrite_ab=True)
        factors *= 1 / bias[:, None]
        if not status and (pivots == np.arange(len(band))).all() and np.abs(factors).max() < _MOST_GROWTH:
            lower = np.asfortranarray(factors[below + above :])
            upper = np.asfortranarray(factors[below : below + above + 1])
            forward = functools.partial(tbsv, below, lower, lower=1, diag=1, overwrite_x=1)
            return lambda right: tbsv(above, upper, forward(right), overwrite_x=1)
    factors, pivots, status = gbtrf(band.T, below, above, overwrite_ab=True)
    if status:
        raise singular()
    return lambda right: gbtrs(factors, below, above, right, pivots, overwrite_b=True)[0]
