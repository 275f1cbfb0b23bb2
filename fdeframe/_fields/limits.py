"""Data that read 0 / 0 at a single point, as sin(x) / x does: at an end of a range, or at 0."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Array, quietly
from .._support.polynomials import lagrange

_Function = Callable[[Mapping[str, Any]], Any]
Ranges = Mapping[str, tuple[float, float]]

_PLACES = np.sin(np.pi / 2 * np.arange(1, 11) / 10) ** 2  # of the samples within one reach, crowded as Chebyshev's are
_REACHES = np.append(2.0 ** -np.arange(1, 16), 2.0 ** -np.arange(16, 100, 4))  # of the range
_AGREEMENT = 1e-9  # of the data's size, between two reaches
_NOISE, _NOISE_POWER = 1e-14, 3  # of their size: the most that cancellation costs, with this power of the nearness


class Hole(NamedTuple):
    """One side of such a point, where the formula loses its digits."""

    name: str
    point: float
    reach: float  # with its sign: over this, a polynomial fits
    inside: Mapping[str, Array]  # a value for each variable

    def is_in(self, part: _Function) -> bool:
        """The bounds of such a part are far too wide to be of use."""
        return not np.isfinite(part({**self.inside, self.name: np.array([self.point])})).all()

    def patched(self, function: _Function, values: Mapping[str, Any], result: Array) -> Array:
        """With the polynomial's values wherever the formula's differ from them only by its own rounding."""
        shares = (np.asarray(values[self.name]) - self.point) / self.reach
        if not (is_near := (shares > 0) & (shares < _PLACES[0])).any():
            return result
        result, is_near, shares, *arrays = np.broadcast_arrays(result, is_near, shares, *values.values())
        there = {name: array[is_near] for name, array in zip(values, arrays, strict=True)}
        sampled = function({**there, self.name: self.point + self.reach * _PLACES[:, None]})
        smooth = np.sum(_weights(shares[is_near]).T * sampled, axis=0)
        noise = _NOISE * np.abs(sampled).max(axis=0) / shares[is_near] ** _NOISE_POWER
        result = result.copy()
        result[is_near] = np.where(np.abs(result[is_near] - smooth) > noise, result[is_near], smooth)
        return np.asarray(result)


@quietly
def find_holes(function: _Function, ranges: Ranges, inside: Mapping[str, Array]) -> list[Hole]:
    """`inside` has a value for each variable."""
    holes = []
    for name, point, spans in _candidates(ranges):
        there = {**inside, name: np.array([point])}
        for span in () if np.isfinite(function(there)).all() else spans:
            limit, _, reach = _one_sided(function, there, name, span)
            holes += [Hole(name, point, float(reach[0]), inside)] if np.isfinite(limit[0]) else []
    return holes


@quietly
def with_limits(function: _Function, values: Mapping[str, Any], result: Array, ranges: Ranges) -> Array:
    """The `result`, with each entry that is not finite but has a limit replaced by that."""
    result, *arrays = np.broadcast_arrays(result, *values.values())
    result, at = result.copy(), dict(zip(values, arrays, strict=True))
    for name, point, spans in _candidates(ranges):
        if (lacks := ~np.isfinite(result) & (at[name] == point)).any():
            there = {each: array[lacks] for each, array in at.items()}
            sides = [_one_sided(function, there, name, span) for span in spans]
            (limit, size, _), (other, _, _) = sides[0], sides[-1]
            result[lacks] = np.where(np.abs(limit - other) <= _AGREEMENT * size, limit, result[lacks])
    return np.asarray(result)


def _candidates(ranges: Ranges) -> Iterator[tuple[str, float, list[float]]]:
    """Each variable and point, with the distances from it to the ends."""
    for name, (start, stop) in ranges.items():
        for point in filter(np.isfinite, {start, stop, min(max(0, start), stop)}):
            spans = np.nan_to_num([start - point, stop - point], posinf=abs(point) or 1, neginf=-abs(point) or -1)
            yield name, point, spans[spans != 0].tolist()


def _one_sided(function: _Function, there: Mapping[str, Array], name: str, span: float) -> tuple[Array, Array, Array]:
    """The limit, the size and the reach. A short reach loses digits, so the first that settles is taken."""
    points = there[name] + span * np.outer(_REACHES, _PLACES)[:, :, None]
    sampled = np.broadcast_to(function({**there, name: points}), points.shape)
    estimates = _weights(np.zeros(1))[0] @ sampled
    size = np.fmax(np.fmax.reduce(np.abs(sampled[0])), np.abs(estimates))
    is_settled = (np.abs(np.diff(estimates, axis=0)) <= _AGREEMENT * size[1:]) & np.isfinite(estimates[1:])
    first, columns = is_settled.argmax(axis=0) + 1, np.arange(points.shape[-1])
    limits = np.where(is_settled.any(axis=0), estimates[first, columns], np.nan)
    return limits, size[first, columns], span * _REACHES[first]


def _weights(shares: Array) -> Array:
    return lagrange(_PLACES, shares, np.zeros(len(shares), dtype=int), len(_PLACES))
