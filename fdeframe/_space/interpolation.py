"""Values between the nodes and at output times, as weighted sums of nodal values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.errors import InputError, shown

_GATHERED = 2**22  # values that are gathered at once, which bounds the memory at some 30 MB


class Stencil(NamedTuple):
    """For each point, a row of indices along one dimension of an array, and a row of their weights."""

    indices: Array
    weights: Array


def broadcast_points(given: Mapping[str, Any]) -> tuple[tuple[int, ...], dict[str, Array]]:
    """The shape that the coordinates broadcast to, and each of them as a flat array."""
    try:
        arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in given.values()))
    except (TypeError, ValueError):
        raise InputError(
            f"The coordinates {shown(dict(given))} must be numbers whose shapes broadcast. "
            "For every pair of a time and a place, pass t as a column, or leave t out."
        ) from None
    return arrays[0].shape, dict(zip(given, map(np.ravel, arrays), strict=True))


def time_stencil(times: Array, wanted: Array) -> Stencil:
    nearest = np.minimum(np.searchsorted((times[:-1] + times[1:]) / 2, wanted), len(times) - 1)
    nearest[wanted == np.inf] = len(times) - 1
    missing = ~np.isclose(wanted, times[nearest], rtol=1e-9, atol=0)
    if missing.any():
        raise InputError(
            f"t = {wanted[missing][0]:.12g} is not an output time; the nearest is {times[nearest][missing][0]:.12g}. "
            "Add it to times, and solve again."
        )
    return Stencil(nearest[:, None], np.ones((len(wanted), 1)))


def interpolated(u: Array, shape: tuple[int, ...], stencils: Mapping[int, Stencil]) -> Any:
    """`stencils` is by dimension of u, with time as 0. A dimension with none is kept: time in front, others behind."""
    values = u.transpose([*stencils, *(axis for axis in range(u.ndim) if axis not in stencils)])
    rest = values.shape[len(stencils) :]
    result = np.empty((math.prod(shape), *rest))
    chunk = max(1, _GATHERED // math.prod([*rest, *(each.indices.shape[1] for each in stencils.values())]))
    for start in range(0, len(result), chunk):
        rows = slice(start, start + chunk)
        result[rows] = _weighted(values, [(indices[rows], weights[rows]) for indices, weights in stencils.values()])
    result = result.reshape((*shape, *rest))
    if 0 not in stencils:
        result = np.moveaxis(result, len(shape), 0)
    return result if result.ndim else float(result)


def _weighted(values: Array, stencils: Sequence[tuple[Array, Array]]) -> Array:
    axes = range(len(stencils))
    indices = [
        index.reshape(len(index), *[-1 if k == own else 1 for k in axes]) for own, (index, _) in enumerate(stencils)
    ]
    gathered = values[tuple(indices)]
    for _, weights in stencils:
        gathered = np.einsum("pk,pk...->p...", weights, gathered)
    return np.asarray(gathered)
