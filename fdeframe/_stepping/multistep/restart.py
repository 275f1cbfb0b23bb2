"""Treats a jump in the data as a new start, for output times that follow it closely.

A linear problem superposes: the data are their smooth continuation past the jump, plus a remainder that
begins there. The remainder gets a short run of its own, whose steps suit the time since the jump.
"""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from ..._fields.survey import Survey, blur
from ..._support.arrays import Array

OfTime: TypeAlias = Callable[[Array], Array]  # gives a row for each time

_CUBIC = (4, -6, 4, -1)  # f(a + s) from f(a), f(a - s), f(a - 2s) and f(a - 3s)


@attrs.frozen(eq=False)
class View:
    """The data as one run sees them. With a `survey` of them, the sharp parts are integrated."""

    survey: Survey | None = None
    of: Callable[[OfTime], OfTime] = lambda function: function


def split_at(jump: float, survey: Survey) -> tuple[View, View]:
    """The continuation, and the remainder on a clock that starts at the jump."""
    margin = float(blur(jump, survey.edges[-1]))

    def extrapolated(function: OfTime, ages: Array) -> Array:
        return np.asarray(sum(weight * function(jump - margin - k * ages) for k, weight in enumerate(_CUBIC)))

    def continuation(function: OfTime) -> OfTime:
        def continued(times: Array) -> Array:
            values = np.array(function(np.minimum(times, jump - margin)))
            if (later := times > jump).any():
                values[later] = extrapolated(function, times[later] - jump)
            return values

        return continued

    def remainder(function: OfTime) -> OfTime:
        return lambda ages: function(jump + np.maximum(ages, margin)) - extrapolated(function, ages)

    later = survey.breaks > jump
    shifted = Survey(survey.edges - jump, survey.rough - jump, breaks=survey.breaks[later] - jump - margin)
    return View(survey, continuation), View(shifted, remainder)
