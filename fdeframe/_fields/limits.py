"""The limit of data that read 0 / 0 at a single point, as sin(x) / x does."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._support.arrays import Array, quietly
from .._support.polynomials import lagrange

_Function = Callable[[Mapping[str, Any]], Any]

_PLACES = np.sin(np.pi / 2 * np.arange(1, 9) / 8) ** 2  # of the samples within one reach, crowded as Chebyshev's are
_TO_THE_POINT = lagrange(_PLACES, np.zeros(1), np.zeros(1, dtype=int), len(_PLACES))[0]
_REACHES = np.append(2.0 ** -np.arange(1, 16), 2.0 ** -np.arange(16, 100, 4))  # of the range
_AGREEMENT = 1e-9  # of the data's size, between two reaches


@quietly
def with_limits(
    function: _Function, values: Mapping[str, Any], result: Array, ranges: Mapping[str, tuple[float, float]]
) -> Array:
    """The `result`, with each NaN that has a limit replaced by it. They lie at an end of a range, or at 0."""
    result, *arrays = np.broadcast_arrays(result, *values.values())
    result, at = result.copy(), dict(zip(values, arrays, strict=True))
    for name, (start, stop) in ranges.items():
        for point in {start, stop, min(max(0, start), stop)}:
            if (lacks := np.isnan(result) & (at[name] == point)).any():
                there = {each: array[lacks] for each, array in at.items()}
                spans = np.nan_to_num([start - point, stop - point], posinf=abs(point) or 1, neginf=-abs(point) or -1)
                sides = [_one_sided(function, there, name, span) for span in spans if span]
                (limit, size), (other, _) = sides[0], sides[-1]
                result[lacks] = np.where(np.abs(limit - other) <= _AGREEMENT * size, limit, np.nan)
    return np.asarray(result)


def _one_sided(function: _Function, there: Mapping[str, Array], name: str, span: float) -> tuple[Array, Array]:
    """Extrapolates over ever shorter reaches. A short one loses digits, so the first that settle are taken."""
    points = there[name] + span * np.outer(_REACHES, _PLACES)[:, :, None]
    sampled = np.broadcast_to(function({**there, name: points}), points.shape)
    estimates, size = _TO_THE_POINT @ sampled, np.fmax.reduce(np.abs(sampled[0]))
    size = np.fmax(size, np.abs(estimates))
    changes = np.nan_to_num(np.abs(np.diff(estimates, axis=0)), nan=np.inf)
    is_settled = (changes <= _AGREEMENT * size[1:]) & np.isfinite(estimates[1:])
    first, columns = is_settled.argmax(axis=0) + 1, np.arange(points.shape[-1])
    return np.where(is_settled.any(axis=0), estimates[first, columns], np.nan), size[first, columns]
