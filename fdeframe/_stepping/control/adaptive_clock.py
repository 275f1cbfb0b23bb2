"""The clock that chooses each step from the error of those before it.

Steps halve and double within each stretch. So they land on its end, and the same few matrices serve again and again.
Each stretch begins with an opening, in which the error of a rough start is let pass.
"""

import collections
import math
from collections.abc import Iterator

import numpy as np

from ..._space.system import System
from ..._support.arrays import Array
from ..._support.progress import report
from ..failure import StepFailure
from ..stages.linear_stages import LinearStages
from ..stages.outputs import StageOutputs
from ..stages.step import Step, Stretch, stretches
from ..stages.tableau import Tableau
from .data_limits import DataLimits
from .error_limits import ErrorLimits
from .stalls import StallWatch

_RECENT = 4  # steps whose errors must all allow a longer one. One error may be small by luck, as a wave turns.
_GROWTH_MARGIN = 2  # by which a longer step must be expected to meet its limit, since a rejection wastes it
_MOST_HALVINGS = 10  # after one rejection
_NEGLIGIBLE = 1e-6  # of the size that u has had or will have: a smaller u is not followed to its own precision
_PROGRESS_TICKS = 1000


class AdaptiveClock:
    """`driven` is the size that u will have. No u below `faintest` is needed, whatever size it has had."""

    def __init__(
        self,
        system: System,
        tableau: Tableau,
        borders: Array,
        implicit: LinearStages,
        outputs: StageOutputs,
        errors: ErrorLimits,
        data: DataLimits,
        watch: StallWatch,
        driven: float,
        faintest: float,
    ) -> None:
        self._system, self._tableau, self._borders = system, tableau, borders
        self._implicit, self._outputs, self._errors, self._data, self._watch = implicit, outputs, errors, data, watch
        self._peak, self._faintest = driven, faintest
        self._top_and_end = np.array([tableau.to_legendre[-1], np.eye(len(tableau.places))[-1]])
        self._recent: collections.deque[tuple[float, float]] = collections.deque(maxlen=_RECENT)  # (share, error)
        self._share = self._opening_share = 1.0  # of the stretch: the next step, and the longest in the opening
        self._opening_steps = self._held_steps = self._failures = 0
        self.levels: list[list[float]] = []

    def __iter__(self) -> Iterator[Step]:
        for stretch in stretches(self._borders):
            self._open(stretch)
            while self.levels[-1][-1] < 1:
                yield self._next_step(stretch, self.levels[-1][-1])

    def _open(self, stretch: Stretch) -> None:
        wait = self._outputs.wait(Step(stretch, 0, 1))
        longest = min(self._errors.first_share * wait, self._data.first_step(stretch, min(wait, stretch.length)))
        self._share = _power_of_two(longest / stretch.length)
        while not self._data.allow(stretch.start, self._share * stretch.length):
            self._share /= 2
        self._opening_share = self._share
        self._opening_steps, self._held_steps = self._errors.opening_steps, 0
        self._recent.clear()
        self.levels.append([0.0])

    def _next_step(self, stretch: Stretch, start: float) -> Step:
        """The longest that the data allow, and that is expected to meet its limit."""
        share = self._share
        if self._may_double(start):
            longer = Step(stretch, start, start + 2 * share)
            expected = max(self._expected(2 * share, *each) for each in self._recent)
            if _GROWTH_MARGIN * expected <= self._limit(longer) and self._data.allow(longer.time, longer.length):
                return longer
        while True:
            self._watch.check_length(stretch, start, share)
            step = Step(stretch, start, start + share)
            expected = self._expected(share, *self._recent[-1]) if self._recent else 0
            if not self._data.allow(step.time, step.length):
                self._opening_steps = 0  # the error of a peak is not that of a rough start
            elif expected <= self._limit(step):
                return step
            share /= 2

    def _may_double(self, start: float) -> bool:
        if not self._recent or self._held_steps or self._implicit.is_laboured or start % (2 * self._share):
            return False
        return not self._opening_steps or self._share < self._opening_share

    def _expected(self, share: float, known_share: float, known_error: float) -> float:
        return float(known_error * (share / known_share) ** self._tableau.degree)

    def _limit(self, step: Step) -> float:
        if self._outputs.is_due(step):
            return self._errors.at_an_output()
        wait = self._outputs.wait(step)
        if self._opening_steps:
            return self._errors.in_an_opening(step.length, wait, self._implicit.rate)
        return self._errors.before_an_output(step.length, wait)

    def accepts(self, step: Step, state: Array, increment: Array) -> bool:
        rows = self._top_and_end @ increment
        rows[1] += state
        top, u = self._system.nodal(rows)
        size = float(np.abs(u).max())
        scale = max(size, min(_NEGLIGIBLE * self._peak, self._faintest))
        error = float(np.abs(top).max()) / (scale or 1)
        share, limit = step.stop - step.start, self._limit(step)
        if not (error <= limit and math.isfinite(size)):
            self._watch.rejected(step, top)
            # The error of a stretch's first step need not fall with its length at all. It is the limit that rises.
            power = self._tableau.degree if step.start else 1
            self._shrink(step, math.log2(error / limit) / power if error < math.inf else _MOST_HALVINGS)
            return False
        self._watch.accepted(step, u)
        self._peak, self._failures = max(self._peak, size), 0
        if share != self._share:
            self._recent.clear()
        self._recent.append((share, error))
        self._share, self._held_steps = share, max(self._held_steps - 1, 0)
        self._opening_steps -= bool(self._opening_steps) and not self._is_rising(step)
        self.levels[-1].append(step.stop)
        report(int(_PROGRESS_TICKS * (step.time + step.length) / self._borders[-1]), _PROGRESS_TICKS)
        return True

    def _is_rising(self, step: Step) -> bool:
        """Whether the steps of an opening are still on their way up to the length that the data allow."""
        return self._share < self._opening_share and self._data.allow(step.time, 2 * step.length)

    def shorten(self, step: Step, failure: StepFailure) -> None:
        self._watch.failed(step, failure)
        self._failures += 1
        self._shrink(step, self._failures)

    def _shrink(self, step: Step, halvings: float) -> None:
        self._share = (step.stop - step.start) / 2 ** min(max(math.ceil(halvings), 1), _MOST_HALVINGS)
        self._held_steps = _RECENT if step.start else 0
        self._recent.clear()


def _power_of_two(share: float) -> float:
    """The largest that is no larger, but for rounding."""
    return float(2.0 ** math.floor(math.log2(share) + 1e-9))
