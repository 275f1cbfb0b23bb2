"""Finds where data jump or vary sharply, by splitting panels until a polynomial fits each."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from .._support.arrays import Array

_DEGREE = 8
_POINTS = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_TAIL = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _POINTS - 1, _DEGREE))[-2:]
_FIT = 1e-9
_PANELS, _CLOSE_PANELS = 127, 1021  # their points are at most 1/660 and 1/5,300 of the range apart
_MOST_PANELS = 4096  # beyond this the data are noise, and splitting finds nothing
_SPLIT = 0.4855  # off centre, so that a kink at a round number never hides on a panel's edge


@attrs.frozen(eq=False)
class Survey:
    """What is known of the smoothness of data on an interval."""

    edges: Array  # between neighbouring edges the data are smooth
    rough: Array  # (start, stop) of the panels that had to be split to get there
    breaks: Array  # where the data jump, or a formula changes branch

    @classmethod
    def smooth(cls, start: float, stop: float) -> "Survey":
        return cls(np.array([start, stop]), np.empty((0, 2)), np.empty(0))

    @classmethod
    def merged(cls, surveys: Iterable["Survey"]) -> "Survey":
        edges, rough, breaks = map(np.concatenate, zip(*(attrs.astuple(each) for each in surveys), strict=True))
        return cls(np.unique(edges), rough, _distinct(breaks, edges.min(), edges.max()))


def blur(positions: Array | float, length: float) -> Array:
    """A distance beyond which a point is surely clear of a break at each position."""
    return np.asarray(64 * np.finfo(float).eps * np.maximum(np.abs(positions), 1e-6 * length))


def survey(sample: Callable[[Array], list[Array]], start: float, stop: float, closely: bool = False) -> Survey:
    """Survey the functions that `sample` returns, each with a row for every point."""
    length, panels = stop - start, _CLOSE_PANELS if closely else _PANELS
    early = start + length / panels * 2.0 ** -np.arange(1, 40)  # short transients live near the start
    edges = np.union1d(np.linspace(start, stop, panels + 1), early[early - start > 1e3 * blur(start, length)])
    low, high = edges[:-1], edges[1:]
    found, rough, breaks = [edges], [np.empty((0, 2))], [np.empty(0)]
    scales: list[float] = []
    while 0 < len(low) <= _MOST_PANELS:
        points = np.clip(low[:, None] + (high - low)[:, None] * _POINTS, start, stop)
        parts = [part.reshape(*points.shape, -1) for part in sample(points.ravel())]
        if not scales:
            scales = [_largest(part[-panels + 1 :]) for part in parts]
        unresolved = np.any([_misfit(part, scale) for part, scale in zip(parts, scales, strict=True)], axis=0)
        if len(found) > 1:
            rough.append(np.column_stack([low, high])[~unresolved])
        pinned = unresolved & (high - low < blur(high, length) / 8)
        breaks.append(high[pinned])
        low, high = low[unresolved & ~pinned], high[unresolved & ~pinned]
        middle = low + _SPLIT * (high - low)
        found.append(middle)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    rough.append(np.column_stack([low, high]))
    located = np.concatenate(breaks)
    if start == 0 and (located < 16 * blur(0, length)).any():  # t**-0.9 keeps weight far below 1e-20
        found.append(length * np.geomspace(1e-200, 1e-14, 400))
    return Survey(np.unique(np.concatenate(found)), np.concatenate(rough), _distinct(located, start, stop))


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _misfit(part: Array, scale: float) -> Array:
    """Which panels a polynomial does not fit. A stretch with no finite value is left to others to report."""
    finite = np.isfinite(part)
    values = np.where(finite, part, 0)
    with np.errstate(over="ignore", invalid="ignore"):
        tail = np.abs(_TAIL @ values).max(axis=(1, 2))
    return np.asarray(tail > _FIT * np.maximum(scale, np.abs(values).max(axis=(1, 2))))


def _distinct(breaks: Array, start: float, stop: float) -> Array:
    """One break for each cluster, and none at the ends."""
    breaks = np.sort(breaks)
    margin = 16 * blur(breaks, stop - start)
    return np.asarray(breaks[(np.diff(breaks, prepend=start) > margin) & (stop - breaks > margin)])
