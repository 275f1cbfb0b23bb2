"""Turns data that depend on time into one value a step.

A step's response is a quadrature of the data, so smooth data are sampled, with the start correction.
Where a survey found them too sharp for the step, each sample is replaced by the data's integral
against that sample's interpolating polynomial. That keeps the order across jumps and short pulses.
"""

import numpy as np
import scipy.sparse

from .._base.arrays import Array, Matrix
from .._base.polynomials import gauss, lagrange
from .._base.survey import Survey, blur
from .restart import OfTime
from .timeline import Timeline


def averaging_width(order: int) -> int:
    return max(4, 2 * (order // 2 + 1))


def interpolating_polynomials(points: Array, offset: float, width: int) -> tuple[Array, Array]:
    """The samples around each point, and their Lagrange polynomials there. Points count in steps."""
    first = np.maximum(np.floor(points - offset).astype(int) - width // 2 + 1, 0)
    nodes = np.arange(first.max() + width) + offset
    return first[:, None] + np.arange(width), lagrange(nodes, points, first, width)


class Sampler:
    """Samples `function`, which gives a row for each time, at `offsets` within the steps."""

    def __init__(self, function: OfTime, is_steady: bool, timeline: Timeline, offsets: Array) -> None:
        self._function, self._mesh, self._offsets = timeline.view.of(function), timeline.mesh, offsets
        self._steady = self._function(np.zeros(1)) if is_steady else None
        self._correction = timeline.correction(float(offsets[0]))
        self._latest = timeline.mesh[-1]
        self._averages: tuple[Array, Matrix] | None = None
        if (survey := timeline.view.survey) is not None and not is_steady:
            self._latest = _before_any_break(survey, self._latest)
            if timeline.scheme.is_corrected:
                width = averaging_width(timeline.scheme.time_order)
                self._averages = _averages(survey, timeline.mesh, float(offsets[0]), width)

    def __call__(self, first: int, last: int) -> Array:
        """The values for steps first + 1 to last."""
        if self._steady is None:
            values = self._function(self.times(first, last))
        else:
            values = np.broadcast_to(self._steady, (last - first, self._steady.shape[1]))
        if len(correction := self._correction[first:last]):
            values = values * (1 + np.pad(correction, (0, last - first - len(correction))))[:, None]
        if self._averages is not None:
            points, weights = self._averages[0], self._averages[1][first:last]
            replaced, used = np.flatnonzero(np.diff(weights.indptr)), np.unique(weights.indices)
            if len(replaced):
                values, chunk = values.copy(), max(last - first, 2**17 // values.shape[1])
                chunks = (used[start : start + chunk] for start in range(0, len(used), chunk))
                values[replaced] = sum(weights[replaced][:, part] @ self._function(points[part]) for part in chunks)
        return values

    def times(self, first: int, last: int) -> Array:
        mesh, offsets = self._mesh[first : last + 1], self._offsets[first:last]
        return np.asarray(np.minimum((1 - offsets) * mesh[:-1] + offsets * mesh[1:], self._latest))


def _before_any_break(survey: Survey, horizon: float) -> float:
    """A run that ends on a jump sees the data from before it."""
    margins = blur(survey.breaks, survey.edges[-1])
    return float(np.min(survey.breaks - margins, initial=horizon, where=survey.breaks + 32 * margins >= horizon))


def _sharp(survey: Survey, step: float) -> Array:
    """The panels that are too short for this step to sample, counted in steps."""
    return np.asarray(survey.rough[np.diff(survey.rough)[:, 0] < 4 * step] / step)


def wild_steps(timeline: Timeline) -> int:
    """How many steps swing by several times u, because averages stand in for the start correction."""
    survey, width = timeline.view.survey, averaging_width(timeline.scheme.time_order)
    is_averaged = survey and timeline.scheme.is_corrected and (_sharp(survey, timeline.mesh[1]) < 2 * width).any()
    return 2 * width if is_averaged else 0


def _averages(survey: Survey, mesh: Array, offset: float, width: int) -> tuple[Array, Matrix] | None:
    """Quadrature points, and their weights in each sample that is replaced. Times here count in steps."""
    steps, step, half = len(mesh) - 1, mesh[1], width // 2
    sharp = _sharp(survey, step) - offset
    replaced = _covered(np.floor(sharp[:, 0]) - half + 1, np.ceil(sharp[:, 1]) + half, steps)
    replaced[:width] = replaced[:width].any() and steps >= 2 * width  # these stand in for the start correction
    replaced[-half:] = False  # their polynomials reach past the run
    if not replaced.any():
        return None
    samples = np.flatnonzero(replaced)
    cells = np.flatnonzero(_covered(samples - half + 1, samples + half + 1, steps))  # cell i ends at sample i
    ends = np.maximum(np.union1d(cells - 1, cells) + offset, 0)
    edges = survey.edges / step
    points, weights = gauss(np.union1d(ends, edges[(edges > ends[0]) & (edges < ends[-1])]), 7)
    rows, values = interpolating_polynomials(points, offset, width)
    values *= weights[:, None]
    point, entry = np.nonzero(np.pad(replaced, (0, width))[rows])
    matrix = scipy.sparse.csr_array((values[point, entry], (rows[point, entry], point)), shape=(steps, len(points)))
    return points * step, matrix


def _covered(starts: Array, stops: Array, count: int) -> Array:
    """Which of the indices below `count` lie in any of the ranges."""
    opened, closed = (np.bincount(np.clip(ends, 0, count).astype(int), minlength=count + 1) for ends in (starts, stops))
    return np.asarray(np.cumsum(opened - closed)[:count] > 0)
