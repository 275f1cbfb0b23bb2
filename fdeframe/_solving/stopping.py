"""Finds the time at which a `stop` ends the run.

A run on coarse meshes shows roughly when. The tolerance is then met at that time, and the search repeated on those
meshes. So what would happen after the stop, be it a shock or a blow-up, is never refined for.
"""

import contextlib

import numpy as np

from .._accuracy.schedule import output_times
from .._model.output import Stop
from .._results.interpolation import interpolate
from .._space.grid import integral
from .._stepping.failure import StepFailure
from .._support.arrays import Array
from .._support.errors import InputError, SolveError, collected_warnings, warn
from .far_ends import with_far_ends
from .outcome import Discretised, Trace
from .setup import Setup

_MOST_ROUNDS = 30
_NEAR = 0.1  # of a time: meshes that meet the tolerance at it serve this far to either side
_LOOK_AHEAD = 4  # times a time that was found, up to which the next round looks
_SHORT_OF_A_FAILURE = 1 - 1e-7
_ZOOM = 129  # times in a bracket. After two such looks, a straight line is right to 1e-10.
_SPARE_SAMPLES = (2, 16)  # by which a bracket is widened, since a trace is only roughly right


def until_stop(setup: Setup) -> tuple[Setup, bool]:
    """With the output times that the stop leaves, and whether it is reached."""
    stop, times = setup.settings.stop, output_times(setup.model, setup.settings)
    assert stop
    search = _Search(setup, stop, times[-1])
    with collected_warnings():
        end = search.end() if times[-1] else None
    if end is None:
        warn(
            f"stop: {stop} never reaches {stop.reaches:g}, so the run went on to t = {times[-1]:g}. "
            f"It stays between {search.seen.min():.6g} and {search.seen.max():.6g}."
        )
        return setup, False
    is_default = setup.settings.times is None and not setup.settings.steps
    return setup.with_times(times / times[-1] * end if is_default else np.append(times[times < end], end)), True


class _Search:
    def __init__(self, setup: Setup, stop: Stop, last: float) -> None:
        self._setup, self._stop, self._last = setup, stop, last
        self._current = Discretised.first(setup)
        self._cleared = 0.0  # up to which there is no stop
        self.seen = self._observed(np.zeros(1), self._current.runner.initial(self._current.plan.meshes)[None])
        self._side = np.sign(self.seen[0] - stop.reaches)
        if not self._side:
            raise InputError(f"stop: {stop} is {stop.reaches:g} from the start. Choose another value to reach.")

    def end(self) -> float | None:
        horizon, resolved = self._last, 0.0  # the meshes meet the tolerance at the second
        for _ in range(_MOST_ROUNDS):
            times, u = self._trace(horizon)
            self.seen = self._observed(times, u)
            index = self._first_past(times, self.seen)
            target = times[index] if index else self._last
            if index == 1 and self._is_on_a_jump():
                raise InputError(f"stop: {self._stop} jumps past {self._stop.reaches:g} at t = 0. Move it a little.")
            if not index and horizon < self._last:
                horizon = self._last
            elif abs(target - resolved) > _NEAR * target:
                self._resolve(target)
                horizon, resolved = min(_LOOK_AHEAD * target, self._last), target
            elif not index:
                return None
            elif end := self._zoomed(times, index):
                return end
            else:
                self._cleared = target
        raise SolveError(f"stop: {self._stop} stays too near {self._stop.reaches:g} to tell when it gets there.")

    def _resolve(self, time: float) -> None:
        """If u is not there after all, it was the wiggle of a coarse mesh that was seen."""
        times = np.array([0, time])
        self._current = outcome = with_far_ends(self._setup.with_times(times))
        if time < self._last and not self._first_past(times, self._observed(times, outcome.u)):
            self._cleared = time

    def _is_on_a_jump(self) -> bool:
        """Whether u at the place takes another value as soon as the run begins."""
        model, place = self._setup.model, self._stop.place
        on_walls = (side.condition.kind == "value" and place.get(side.axis) == side.at for side in model.sides)
        return any(on_walls) or any(point.amount and place.get("x") == point.x for point in model.points)

    def _trace(self, horizon: float) -> Trace:
        """As far as the run gets."""
        share = _SHORT_OF_A_FAILURE
        while True:
            try:
                return self._current.trace(horizon)
            except StepFailure as failure:
                one_step = self._setup.model.t_end / (self._setup.settings.steps or np.inf)
                if (horizon := min(failure.time, horizon) * share - one_step) <= 0:
                    raise
                share = 1 - min(100 * (1 - share), 0.5)

    def _zoomed(self, times: Array, index: int) -> float | None:
        for spare in _SPARE_SAMPLES:
            low, high = times[max(index - 1 - spare, 0)], times[min(index + spare, len(times) - 1)]
            with contextlib.suppress(LookupError):
                bracket, _ = self._bracket(low, high)
                bracket, values = self._bracket(*bracket)
                return float(bracket[0] + np.diff(bracket)[0] * (self._stop.reaches - values[0]) / np.diff(values)[0])
        return None

    def _bracket(self, low: float, high: float) -> tuple[Array, Array]:
        """The two times around the crossing, and the values there. Each run differs a little, so it looks wider."""
        times = np.linspace(max(1.5 * low - 0.5 * high, 0), min(1.5 * high - 0.5 * low, self._last), _ZOOM)
        values = self._observed(times, self._current.at(times))
        if not (index := self._first_past(times, values)):
            raise LookupError
        return times[index - 1 : index + 1], values[index - 1 : index + 1]

    def _first_past(self, times: Array, values: Array) -> int:
        """The first sample that has got there, or else 0."""
        return int(np.argmax((self._side * (values - self._stop.reaches) <= 0) & (times > self._cleared)))

    def _observed(self, times: Array, u: Array) -> Array:
        grids, (observed, place, _) = self._current.grids, self._stop
        values = {"t": times, **place}
        if "u" in observed.variables:
            values["u"] = interpolate(times, grids, u, place)
        if "mean" in observed.variables:
            values["mean"] = integral(grids.values(), u) / integral(grids.values(), np.ones((1, *u.shape[1:])))
        return observed(**values)
