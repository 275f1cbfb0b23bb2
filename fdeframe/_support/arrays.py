"""Arrays of floats: their rounding, their types, and matrices that are dense when small and sparse when large."""

import functools
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeAlias, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .threads import product

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a NumPy array or a SciPy sparse array: both have @, .T and indexing
_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

DENSE_SIZE = 160  # up to here, dense products cost less than the overhead of sparse ones
EPSILON = sys.float_info.epsilon
ROUNDING = 1e-14  # relative: what a few dozen operations lose, at about 45 times EPSILON
RUN_ROUNDING = 1e-13  # relative to u: what the steps of a whole run lose together
TINY = 1e-290  # stands for a size of 0 in a divisor, and leaves room for a numerator of 1e18


def quietly(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """With no floating-point warnings. Before NumPy 2, `errstate` as a decorator is not safe in threads."""
    if not np.__version__.startswith("1."):
        return np.errstate(all="ignore")(function)

    @functools.wraps(function)
    def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return call


def assemble(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Matrix:
    """The matrix with these entries. Repeated entries add up."""
    if max(shape) > DENSE_SIZE:
        return scipy.sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
    return np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)


class Entries(NamedTuple):
    """A matrix as lists, which are cheap to renumber and to join."""

    rows: Array
    columns: Array
    values: Array

    def where(self, mask: Array) -> "Entries":
        return Entries(self.rows[mask], self.columns[mask], self.values[mask])

    def times(self, factor: complex) -> "Entries":
        return Entries(self.rows, self.columns, factor * self.values)


def entries(matrix: Matrix) -> Entries:
    """The non-zero entries of an array, a sparse array or a dict of diagonals."""
    if type(matrix) is dict:
        places = {offset: np.arange(len(values)) - min(offset, 0) for offset, values in matrix.items()}
        every = joined([(rows, rows + offset, matrix[offset]) for offset, rows in places.items()])
        return every.where(every.values != 0)
    if isinstance(matrix, np.ndarray):
        is_entry = matrix != 0  # whose places NumPy finds several times as fast
        rows, columns = is_entry.nonzero()
        return Entries(rows, columns, matrix[is_entry])
    listed = matrix.tocoo()
    return Entries(listed.row.astype(np.intp), listed.col.astype(np.intp), listed.data).where(listed.data != 0)


def joined(parts: Sequence[tuple[Array, Array, Array]]) -> Entries:
    return Entries(*(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))))


def dense(matrix: Matrix) -> Array:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())


def scaled_rows(factors: Array, matrix: Matrix) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return factors.reshape(-1, 1) * matrix
    rows = matrix.tocsr()
    values = rows.data * factors.ravel().repeat(np.diff(rows.indptr))
    return scipy.sparse.csr_array((values, rows.indices, rows.indptr), shape=rows.shape)


def weighted_sum(weights: Array, rows: Array) -> Array:
    """`weights @ rows` for real rows, without the complex copy of them that complex weights would make."""
    if weights.dtype.kind != "c":
        return weights @ rows
    return (rows.T @ weights.view(float).reshape(-1, 2)).view(complex)[:, 0]  # type: ignore[no-any-return]


def largest(values: Array) -> Array:
    """The largest size, or NaN if there is one. On a small array this takes half the time of `max`."""
    sizes = np.abs(values).ravel()
    return sizes[sizes.argmax()]  # type: ignore[no-any-return]


def least(values: Array) -> float:
    """The least value, or NaN if there is one. On a small array this takes a fifth of the time of `min`."""
    return values.item(values.argmin())  # type: ignore[no-any-return]


def median(values: Array) -> float:
    """Of finite values. On a small array this takes a tenth of the time of NumPy's."""
    lower, upper = (values.size - 1) // 2, values.size // 2
    ordered = np.partition(values, (lower, upper), axis=None)
    return float(ordered[lower] + ordered[upper]) / 2


def is_finite(values: Array) -> bool:
    return math.isfinite(np.vdot(values, values).real) or bool(np.isfinite(values).all())  # the squares can overflow


def side_by_side(arrays: Sequence[Array]) -> Array:
    """Along a new last axis."""
    return np.concatenate([each[..., None] for each in arrays], axis=-1)


def spread(values: Array, most: int) -> Array:
    """At most so many of the values, evenly spaced from the first to the last."""
    return np.asarray(values[np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))])


def in_time(values: Array, position: Mapping[str, Array]) -> Array:
    """A value for each time, shaped to broadcast against nodal values that have a row for each."""
    return values.reshape(-1, *[1] * (np.ndim(position["x"]) if position else 0))


def face(index: int, end: int) -> tuple[slice, ...]:
    """Picks one end of an axis from arrays with a leading axis, and keeps every axis."""
    return (*[slice(None)] * (index + 1), slice(end, end + 1 or None))


def along(matrix: Matrix, array: Array, axis: int) -> Array:
    """Apply a matrix along one axis of an array."""
    if array.ndim == 1:
        return matrix @ array  # type: ignore[no-any-return]
    if array.ndim == 2 and axis == -1 and isinstance(matrix, np.ndarray):
        return array.dot(matrix.T) if len(array) == 1 else product(array, matrix.T)
    before, after = array.shape[:axis], array.shape[axis:][1:]
    stack = array.reshape(math.prod(before), array.shape[axis], math.prod(after))
    if math.prod(after) == 1:
        rows = stack[:, :, 0]
        result = product(rows, matrix.T) if isinstance(matrix, np.ndarray) else (matrix @ rows.T).T
    elif isinstance(matrix, np.ndarray):
        result = product(matrix, stack)
    else:
        columns = matrix @ stack.transpose(1, 0, 2).reshape(stack.shape[1], -1)
        result = columns.reshape(matrix.shape[0], len(stack), stack.shape[2]).transpose(1, 0, 2)
    return np.asarray(result).reshape(*before, matrix.shape[0], *after)
