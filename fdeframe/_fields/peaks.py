"""Finds what samples of a formula miss, however narrow, by comparing them with its bounds.

Each nonlinear operation is watched on its own. So a peak shows even where it is small beside the other terms, or where
another factor is zero at the samples.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import binom

from .._support.arrays import Array, quietly, spread
from .formulas.formula import Formula
from .formulas.intervals import Interval, bounds_of, point
from .survey import PLACES

_SLACK = 0.02  # of a value: what bounds overstate where a variable appears twice, which splitting cures only slowly
_FIRST_BOXES = (8, 8, 4, 3, 3)  # along each of one to five variables
_MOST_SAMPLES = 2**15  # at one level of a search. A ridge has no end of boxes, and any few of them will do.
_DEPTH = 46  # halvings after which a box is a few roundings wide
_MOST_SPOTS = 16  # of one peaked part, since each adds a line to every survey


class _Tracked(NamedTuple):
    samples: Any  # the first axis runs over the points of a box
    bounds: Interval
    degree: float = 0  # as a polynomial in the variables that run over the box, or infinite


def _constant(value: float) -> _Tracked:
    return _Tracked(value, point(value))


def _tracked(formula: Formula, variables: Mapping[str, _Tracked], to_hull: Array | None = None) -> _Tracked:
    """`to_hull` turns the samples of a polynomial into numbers that bound it, however often its variable appears."""

    def operation(name: str, *arguments: _Tracked) -> _Tracked:
        samples = formula.operations[name](*(each.samples for each in arguments))
        bounds, degree = bounds_of(formula, name)(*(each.bounds for each in arguments)), _degree(name, arguments)
        if to_hull is not None and degree < len(to_hull) and sum(each.degree > 0 for each in arguments) > 1:
            hull = np.tensordot(to_hull, samples, 1)
            bounds = Interval(np.fmax(bounds.low, hull.min(axis=0)), np.fmin(bounds.high, hull.max(axis=0)))
        return _Tracked(samples, bounds, degree)

    values = {name: _constant(value) for name, value in formula.constants.items()}
    operations = {name: functools.partial(operation, name) for name in formula.operations}
    return formula.interpret({**values, **variables}, operations, _constant)  # type: ignore[no-any-return]


def _degree(name: str, arguments: Sequence[_Tracked]) -> float:
    degrees, last = [each.degree for each in arguments], arguments[-1]
    if name in ("+", "-", "unary -") or not any(degrees):
        return max(degrees)
    if name == "*" or (name == "/" and not last.degree):
        return sum(degrees)
    is_whole_power = name == "^" and type(last.samples) is float and last.samples > 0 and last.samples.is_integer()
    return degrees[0] * last.samples if is_whole_power else math.inf


@functools.cache
def _to_bernstein(places: tuple[float, ...]) -> Array:
    """A polynomial lies between the least and the largest of its Bernstein coefficients."""
    x, k, degree = np.array(places)[:, None], np.arange(len(places)), len(places) - 1
    return np.linalg.inv(binom(degree, k) * x**k * (1 - x) ** (degree - k))


def _seen(part: _Tracked) -> Interval:
    return Interval(np.fmin.reduce(part.samples), np.fmax.reduce(part.samples))


def _excess(outer: Interval, inner: Interval) -> Array:
    """How far `outer` reaches beyond `inner`, or 0 if that is little beside `inner` itself."""
    beyond = np.fmax(outer.high - inner.high, inner.low - outer.low)
    usual = inner.high - inner.low + _SLACK * np.maximum(-inner.low, inner.high)
    return np.where(beyond > usual, beyond, 0)


@quietly
def may_hide(parts: Sequence[Formula], variable: str, points: Array, others: Mapping[str, Any]) -> Array:
    """For each row of `points`, which are a survey's, whether a formula's parts may have a peak between them."""
    along = points.T[:, :, None]
    variables = {name: _Tracked(values, point(values)) for name, values in others.items()}
    variables[variable] = _Tracked(along, Interval(along[0], along[-1]), 1)
    hides = np.zeros(len(points), dtype=bool)
    for part in parts:
        if variable in part.variables:
            tracked = _tracked(part, variables, _to_bernstein(tuple(PLACES)))
            hides |= _excess(tracked.bounds, _seen(tracked)).any(axis=1)
    return hides


def peaks(formula: Formula, ranges: Mapping[str, tuple[float, float]]) -> Iterator[dict[str, Array]]:
    """For each part of a formula that has narrow peaks in these ranges, points in its variables that lie on them."""
    for part in formula.nonlinear_parts:
        spots = _spots(part, np.array([ranges[name] for name in part.variables], dtype=float))
        if len(spots):
            yield dict(zip(part.variables, spots.T, strict=True))


@quietly
def _spots(part: Formula, ranges: Array) -> Array:
    """Halves each box that may hide a peak until its samples show it. A pole never shows, and is no peak."""
    count, first = len(ranges), _FIRST_BOXES[len(ranges) - 1]
    offsets, halves = _lattice(3, count) / 2, _lattice(2, count)
    size = (ranges[:, 1] - ranges[:, 0]) / first
    corners = ranges[:, 0] + size * _lattice(first, count)
    origins = np.arange(len(corners))  # the first box that each lies in
    found = []
    for level in range(_DEPTH):
        points = corners + size * offsets[:, None]
        variables = (_Tracked(each, Interval(each[0], each[-1])) for each in np.moveaxis(points, -1, 0))
        tracked = _tracked(part, dict(zip(part.variables, variables, strict=True)))
        if not level:
            first_seen = _seen(tracked)
        hidden = _excess(tracked.bounds, _seen(tracked))
        heights = _excess(point(tracked.samples), Interval(*(end[origins] for end in first_seen)))
        best = (heights.argmax(axis=0), np.arange(len(corners)))
        found.append((points[best], heights[best], origins))
        if not hidden.any():
            return _highest(*map(np.concatenate, zip(*found, strict=True)))
        suspects = spread(np.flatnonzero(hidden), _MOST_SAMPLES // (len(halves) * len(offsets)))
        size = size / 2
        corners = (corners[suspects, None] + size * halves).reshape(-1, count)
        origins = np.repeat(origins[suspects], len(halves))
    return np.empty((0, count))


def _highest(points: Array, heights: Array, origins: Array) -> Array:
    """The points near the top of the peaks in each first box, and not those on their flanks."""
    tops = np.zeros(origins.max() + 1)
    np.maximum.at(tops, origins, heights)
    near_top = np.unique(points[(heights > tops[origins] / 2) & np.isfinite(heights)], axis=0)
    return spread(near_top, _MOST_SPOTS) if len(near_top) else near_top


@functools.cache
def _lattice(side: int, dimensions: int) -> Array:
    return np.array(list(itertools.product(range(side), repeat=dimensions)), dtype=float)
