"""Factors a matrix once, in the way that suits its structure."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse
from scipy.linalg import blas, lapack

from .._support.arrays import Array, Matrix, entries
from .._support.errors import SolveError

Solve: TypeAlias = Callable[[Array], Array]

_WIDEST_BAND = 520
_WIDEST_UNPIVOTED = 64
_MOST_GROWTH = 100  # of the entries, which bounds the rounding that pivoting would have saved


def factorise(matrix: Matrix) -> Solve:
    """A function that solves ``matrix @ x = b``."""
    solve = _dense(matrix) if isinstance(matrix, np.ndarray) else _sparse(matrix)
    ones = np.ones(matrix.shape[0])
    if not np.abs(solve(matrix @ ones) - ones).max() < 1e-3:
        raise _singular()
    return solve


def _singular() -> SolveError:
    return SolveError(
        "The linear system of a step is singular to working precision. "
        "Take more steps or fewer cells, and check the boundary conditions."
    )


def _row_scales(largest: Array) -> Array:
    # Wall rows and interior rows differ by many decades in SI units, which would mislead the pivoting.
    if not (np.isfinite(largest).all() and largest.all()):
        raise _singular()
    return 1 / largest


def _dense(matrix: Array) -> Solve:
    scales = _row_scales(np.abs(matrix).max(axis=1))
    factors, pivots, status = lapack.dgetrf(matrix * scales[:, None])
    if status:
        raise _singular()
    inverse: Array = lapack.dgetri(factors, pivots, overwrite_lu=True)[0] * scales
    return inverse.dot


def _sparse(matrix: Matrix) -> Solve:
    rows, columns, values = entries(matrix)
    size = matrix.shape[0]
    largest = np.zeros(size)
    np.maximum.at(largest, rows, np.abs(values))
    scales = _row_scales(largest)
    values = values * scales[rows]
    if np.ptp(rows - columns) <= min(_WIDEST_BAND, 12 * len(values) // size):
        return _banded(rows, columns, values, scales)

    from scipy.sparse.linalg import splu

    scaled = scipy.sparse.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=matrix.shape)
    try:
        lu = splu(scaled, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError:
        raise _singular() from None
    return lambda right: lu.solve(right * scales)


def _banded(rows: Array, columns: Array, values: Array, scales: Array) -> Solve:
    """Two triangular solves take half as long as LAPACK's dgbtrs, but cannot swap rows.

    So the first attempt shrinks each diagonal below the main one, and swells those above, by a power of
    two. That is an exact similarity, under which LAPACK swaps only for a pivot that is 16 times too small.
    """
    below, above = int((rows - columns).max()), int((columns - rows).max())

    def factored(bias: Array) -> tuple[Array, Array]:
        band = np.zeros((2 * below + above + 1, len(scales)), order="F")
        band[below + above + rows - columns, columns] = values
        band *= bias
        factors, pivots, status = lapack.dgbtrf(band, below, above, overwrite_ab=True)
        if status:
            raise _singular()
        factors /= bias
        return factors, pivots

    if below + above <= _WIDEST_UNPIVOTED:
        factors, pivots = factored(16.0 ** np.arange(below + above, -below - 1, -1)[:, None])
        if (pivots == np.arange(len(scales))).all() and max(factors.max(), -factors.min()) < _MOST_GROWTH:
            lower, upper = (
                np.asfortranarray(part) for part in (factors[below + above :], factors[below : below + above + 1])
            )
            return lambda right: blas.dtbsv(
                above,
                upper,
                blas.dtbsv(below, lower, right * scales, lower=1, diag=1, overwrite_x=1),
                overwrite_x=1,
            )
    factors, pivots = factored(np.ones(1))
    return lambda right: lapack.dgbtrs(factors, below, above, right * scales, pivots, overwrite_b=True)[0]
