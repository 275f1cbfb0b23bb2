"""Turns data that depend on time into one value a step."""

import numpy as np

from ..._fields.survey import blur
from ..._support.arrays import Array
from .averages import Averages, averaging_width, hat_averages, polynomial_averages
from .restart import OfTime
from .timeline import Timeline


def sample_times(timeline: Timeline, offsets: Array) -> Array:
    """The time at `offsets` within each step. A run that ends on a jump sees the data from before it."""
    mesh, survey = timeline.mesh, timeline.view.survey
    latest = mesh[-1]
    if survey is not None:
        margins = blur(survey.breaks, survey.edges[-1])
        latest = np.min(survey.breaks - margins, initial=latest, where=survey.breaks + 32 * margins >= latest)
    return np.asarray(np.minimum((1 - offsets) * mesh[:-1] + offsets * mesh[1:], latest))


class Sampler:
    """Samples `function` at `offsets` within the steps, with the start correction, and averages its sharp parts."""

    def __init__(self, function: OfTime, is_steady: bool, timeline: Timeline, offsets: Array) -> None:
        self._function, scheme, survey = timeline.view.of(function), timeline.scheme, timeline.view.survey
        self._steady = self._function(np.zeros(1)) if is_steady else None
        self._correction = timeline.correction(float(offsets[0]))
        self._times = np.empty(0) if is_steady else sample_times(timeline, offsets)
        self._averages: Averages | None = None
        if survey and not is_steady and scheme.is_corrected:
            width = averaging_width(scheme.time_order)
            self._averages = polynomial_averages(survey, timeline.mesh, float(offsets[0]), width)
        elif survey and not is_steady:
            self._averages = hat_averages(survey, self._times)

    def __call__(self, first: int, last: int) -> Array:
        """The values for steps first + 1 to last."""
        if self._steady is None:
            values = self._function(self._times[first:last])
        else:
            values = np.broadcast_to(self._steady, (last - first, self._steady.shape[1]))
        if len(correction := self._correction[first:last]):
            values = values * (1 + np.pad(correction, (0, last - first - len(correction))))[:, None]
        if self._averages:
            points, weights = self._averages.points, self._averages.weights[first:last]
            replaced, used = np.flatnonzero(np.diff(weights.indptr)), np.unique(weights.indices)
            if len(replaced):
                values, chunk = values.copy(), max(last - first, 2**17 // values.shape[1])
                chunks = (used[start : start + chunk] for start in range(0, len(used), chunk))
                values[replaced] = sum(weights[replaced][:, part] @ self._function(points[part]) for part in chunks)
        return values
