"""The reaction as the steps of one run see it."""

import numpy as np

from .._base.arrays import Array
from .._base.field import Field
from .averages import averaging_width, hat_averages, sharp_panels
from .sampling import sample_times
from .timeline import Timeline

_LONGEST_DIP = 30  # steps for which u may swing well below zero after a start or a jump


class Reaction:
    def __init__(self, field: Field, position: dict[str, Array], timeline: Timeline, initial: Array) -> None:
        self._field, self._position, self._initial = field, position, initial
        self._times = sample_times(timeline, timeline.source_offsets)
        survey, width = timeline.view.survey, averaging_width(timeline.scheme.time_order)
        self._averages = hat_averages(survey, self._times) if survey and "t" in field.variables else None
        # Where averages stand in for the start correction, u swings by several times its size. In those
        # steps only a linear term is sure to come out right, so the reaction is replaced by its tangent.
        is_wild = survey and (sharp_panels(survey, timeline.mesh[1]) < 2 * width * timeline.mesh[1]).any()
        self._wild_steps = 2 * width if is_wild and timeline.scheme.is_corrected else 0
        self._last_calm = 0
        field(u=initial, **position, t=self._times[0])

    def __call__(self, n: int, u: Array) -> Array:
        """Its value in step n, which may not be finite.

        High-order rules dip below a true u >= 0, so a reaction such as u^1.5 is taken at 0 in a dip
        that is shallow or short.
        """
        if n <= self._wild_steps:
            return np.asarray(self._evaluate(n, self._initial) + self.slope(n, u) * (u - self._initial))
        values = self._evaluate(n, u)
        if not np.isnan(values).any():
            self._last_calm = n
            return values
        is_dip = np.isnan(values) & (u < 0)
        if u.min(initial=0, where=is_dip) > -1e-3 * np.abs(u).max() or not self._last_calm:
            self._last_calm = n
        return values if n - self._last_calm > _LONGEST_DIP else self._evaluate(n, np.where(is_dip, 0, u))

    def slope(self, n: int, u: Array) -> Array:
        at = self._initial if n <= self._wild_steps else u
        nudge = 1e-7 * (np.abs(at) + 1e-3 * np.abs(at).max() + 1e-150)
        change = self._evaluate(n, at + nudge) - self._evaluate(n, at)
        return np.asarray(np.nan_to_num(change / nudge, posinf=0, neginf=0))

    def _evaluate(self, n: int, u: Array) -> Array:
        if self._averages:
            weights = self._averages.weights
            row = slice(*weights.indptr[n - 1 : n + 1])
            if len(times := self._averages.points[weights.indices[row]]):
                values = self._field.unchecked(u=u, **self._position, t=times.reshape(-1, *[1] * u.ndim))
                return np.tensordot(weights.data[row], values, 1)
        return self._field.unchecked(u=u, **self._position, t=self._times[n - 1])
