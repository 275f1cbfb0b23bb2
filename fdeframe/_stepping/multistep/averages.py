"""Quadrature rules that replace samples of data where a survey found them too sharp for the step.

A step's response is a quadrature of the data. Replacing each sample near a sharp feature by the data's
integral against that sample's interpolating polynomial keeps the order across jumps and short pulses.
"""

import attrs
import numpy as np
import scipy.sparse

from ..._fields.survey import Survey
from ..._support.arrays import Array, Matrix
from ..._support.polynomials import gauss, lagrange

_POINTS = 7  # exact for the survey's polynomials times the widest interpolating ones


@attrs.frozen(eq=False)
class Averages:
    """Sample i is ``weights[i] @ data(points)``, wherever that row is not empty."""

    points: Array
    weights: Matrix


def averaging_width(order: int) -> int:
    return max(4, 2 * (order // 2 + 1))


def interpolating_polynomials(points: Array, offset: float, width: int) -> tuple[Array, Array]:
    """The samples around each point, and their Lagrange polynomials there. Points count in steps."""
    first = np.maximum(np.floor(points - offset).astype(int) - width // 2 + 1, 0)
    nodes = np.arange(first.max() + width) + offset
    return first[:, None] + np.arange(width), lagrange(nodes, points, first, width)


def sharp_panels(survey: Survey, step: Array | float) -> Array:
    """The panels that are too short for this step to sample."""
    return np.asarray(survey.rough[np.diff(survey.rough)[:, 0] < 4 * step])


def polynomial_averages(survey: Survey, mesh: Array, offset: float, width: int) -> Averages | None:
    """At full order, on a uniform mesh with the corrected start. Times here count in steps."""
    steps, step, half = len(mesh) - 1, mesh[1], width // 2
    sharp = sharp_panels(survey, step) / step - offset
    replaced = _covered(np.floor(sharp[:, 0]) - half + 1, np.ceil(sharp[:, 1]) + half, steps)
    replaced[:width] = replaced[:width].any() and steps >= 2 * width  # these stand in for the start correction
    replaced[-half:] = False  # their polynomials reach past the run
    if not replaced.any():
        return None
    samples = np.flatnonzero(replaced)
    cells = np.flatnonzero(_covered(samples - half + 1, samples + half + 1, steps))  # cell i ends at sample i
    points, weights = _quadrature(np.maximum(np.union1d(cells - 1, cells) + offset, 0), survey.edges / step)
    rows, values = interpolating_polynomials(points, offset, width)
    return Averages(points * step, _rows(replaced, rows, values * weights[:, None]))


def hat_averages(survey: Survey, times: Array) -> Averages | None:
    """At second order, for samples at any `times`. They leave smooth data as they are, even at the start."""
    gaps, count = np.diff(times, prepend=0), len(times)
    local = gaps[np.clip(np.searchsorted(times, survey.rough[:, 0]), 1, count - 1)]
    sharp = np.searchsorted(times, sharp_panels(survey, local))
    replaced = _covered(sharp[:, 0] - 1, sharp[:, 1] + 1, count)
    replaced[-1] = False
    if not replaced.any():
        return None
    samples, edges = np.flatnonzero(replaced), np.append(0, times)
    points, weights = _quadrature(edges[np.unique([samples, samples + 1, samples + 2])], survey.edges)
    first = np.clip(np.searchsorted(times, points) - 1, 0, count - 2)
    rows, hats = first[:, None] + np.arange(2), np.clip(lagrange(times, points, first, 2), 0, 1)
    areas = (gaps + np.append(gaps[1:], 0)) / 2
    averages = _rows(replaced, rows, hats * weights[:, None] / areas[rows])
    rest = scipy.sparse.csr_array(
        (1 - averages.sum(axis=1)[samples], (samples, np.arange(len(samples)))), (count, len(samples))
    )
    return Averages(np.append(points, times[samples]), scipy.sparse.hstack([averages, rest], format="csr"))


def _quadrature(ends: Array, edges: Array) -> tuple[Array, Array]:
    return gauss(np.union1d(ends, edges[(edges > ends[0]) & (edges < ends[-1])]), _POINTS)


def _rows(replaced: Array, rows: Array, values: Array) -> Matrix:
    point, entry = np.nonzero(np.pad(replaced, (0, rows.shape[1]))[rows])
    return scipy.sparse.csr_array((values[point, entry], (rows[point, entry], point)), shape=(len(replaced), len(rows)))


def _covered(starts: Array, stops: Array, count: int) -> Array:
    """Which of the indices below `count` lie in any of the ranges."""
    opened, closed = (np.bincount(np.clip(ends, 0, count).astype(int), minlength=count + 1) for ends in (starts, stops))
    return np.asarray(np.cumsum(opened - closed)[:count] > 0)
