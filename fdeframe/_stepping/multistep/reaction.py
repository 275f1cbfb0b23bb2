"""The reaction as the steps of one run see it."""

import numpy as np

from ..._model.model import Model
from ..._support.arrays import Array
from .averages import averaging_width, hat_averages, sharp_panels
from .sampling import sample_times
from .sign import Sign
from .timeline import Timeline

_LONGEST_DIP = 30  # steps for which u may swing well below zero after a start or a jump


class Reaction:
    """High-order rules dip below a true u >= 0, where a reaction may be undefined, like u^1.5, or have a pole
    with a false solution beyond it, like u / (K + u). So in a dip that is shallow or short, it is replaced by
    its reflection about u = 0, if the data keep u from going negative or if it has no value there.
    """

    def __init__(
        self, model: Model, position: dict[str, Array], timeline: Timeline, initial: Array, sign: Sign
    ) -> None:
        field = model.reaction
        self._field, self._position, self._initial = field, position, initial
        self._sign = sign
        self._shallow = 1e-3 if model.terms.is_caputo else 1e-5  # only Caputo equations have a maximum principle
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
        """Its value in step n, which may not be finite."""
        if n <= self._wild_steps:
            return np.asarray(self._extended(n, self._initial) + self.slope(n, u) * (u - self._initial))
        if not self._last_calm or -u.min() <= self._shallow * u.max():
            self._last_calm = n
        return self._extended(n, u)

    def slope(self, n: int, u: Array) -> Array:
        at = self._initial if n <= self._wild_steps else u
        here = self._extended(n, at)

        def over(nudge: Array | float) -> Array:
            return np.asarray(np.nan_to_num((self._extended(n, at + nudge) - here) / nudge, posinf=0, neginf=0))

        if size := np.abs(at).max():
            return over(1e-7 * (np.abs(at) + 1e-3 * size) + 1e-300)
        # With no scale to go by, a slope that depends on the nudge is infinite, and would pin u to 0.
        near, nearer = over(1e-100), over(1e-150)
        return np.where(np.abs(nearer) > 2 * np.abs(near), 0, near)

    def _extended(self, n: int, u: Array) -> Array:
        values = self._evaluate(n, u)
        if n - self._last_calm > _LONGEST_DIP or u.min() >= 0:
            return values
        at_zero = self._evaluate(n, np.zeros(u.shape))
        self._sign.observe(at_zero)
        is_dip = (u < 0) & (self._sign.is_kept | np.isnan(values))
        return np.where(is_dip, 2 * at_zero - self._evaluate(n, np.abs(u)), values) if is_dip.any() else values

    def _evaluate(self, n: int, u: Array) -> Array:
        if self._averages:
            weights = self._averages.weights
            row = slice(*weights.indptr[n - 1 : n + 1])
            if len(times := self._averages.points[weights.indices[row]]):
                values = self._field.unchecked(u=u, **self._position, t=times.reshape(-1, *[1] * u.ndim))
                return np.tensordot(weights.data[row], values, 1)
        return self._field.unchecked(u=u, **self._position, t=self._times[n - 1])
