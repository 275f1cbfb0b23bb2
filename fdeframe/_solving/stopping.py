"""Finds the time at which a `stop` ends the run, to the tolerance, or says how far that time can be trusted.

A run on coarse meshes shows roughly when. The readings up to then are refined until their error is small beside their
distance from the level, so that no crossing hides, and beside their slope at the crossing, so that its time is right.
What would happen well after the stop, be it a shock or a blow-up, is never refined for.
"""

import contextlib
from typing import NamedTuple

import attrs
import numpy as np

from .._derivatives.terms import Terms
from .._integrate.failure import StepFailure
from .._model.model import Species
from .._model.requests.output import Stop
from .._results.observing import observed
from .._space.derived import inflows
from .._space.space import Space
from .._support.arrays import Array
from .._support.errors import InputError, collected_warnings, warn
from .outcome import Discretised, Trace
from .setup import Setup, output_times
from .watch import Watch

_MOST_ROUNDS = 20  # after which a doubt that is left is reported
_WORK = 2.5e10  # that refinement may take: as much as a solve
_CLEARANCE = (1e-3, 1e-3, 0.03, 0.1)  # by dimension: of the distance from the level, the error that is aimed at
_DOUBTFUL = 10  # errors, within which a reading may be on either side of the level
_LOOK_AHEAD = 4  # times a time that was found, up to which the next round looks
_SHORT_OF_A_FAILURE = 1 - 1e-7
_AT_ONCE, _JUMP = 1e-9, 1e-3  # of the run, and of u
_UNRESOLVED = 1e-3  # of a trace: so soon after a jump, no mesh has the gradient at the wall, which falls from infinity
_SLIGHT = 1e-7  # of u: a smaller jump at a wall is the rounding of the data
_CLOSE = 0.03  # of the range of the values: a turn this near may be a crossing that hides between two samples
_CLOSER_LOOKS, _TIMES_A_TURN = 2, 33
_TURNS_AT_ONCE = 40  # that one run looks at, which bounds its memory
_ZOOM = 129  # times in a bracket. After two such looks, a straight line is right to 1e-10.
_SPARE_SAMPLES = (2, 16)  # by which a bracket is widened, since fixed steps answer early times by runs of their own


def until_stop(setup: Setup) -> tuple[Setup, bool]:
    """The set-up with the output times that the stop leaves, and whether it is reached."""
    stop, times = setup.settings.stop, output_times(setup.models, setup.settings)
    assert stop
    search = _Search(setup, stop, times[-1])
    with collected_warnings() as messages:
        approach, end = search.end() if times[-1] else (search.start, None)
    for message in dict.fromkeys(messages):
        warn(message)
    doubt = approach.doubt(end, setup.settings.tolerance or 0)
    if end is None:
        seen = stop.reaches + search.side * approach.gaps
        warn(
            f"stop: {stop} never reaches {stop.reaches:g}, so the run went on to t = {times[-1]:g}. "
            f"It stays between {seen.min():.6g} and {seen.max():.6g}."
            + (f" That is within its error of the level near t = {doubt[0]:.6g}." if doubt else "")
        )
        return setup, False
    if doubt:
        warn(
            f"stop: {stop} reaches {stop.reaches:g} at t = {end:.12g}, but that time does not meet the tolerance. "
            f"Within the error of the solution, it may be any from {doubt[0]:.12g} to {doubt[1]:.12g}."
        )
    is_default = setup.settings.times is None and not setup.settings.steps
    return setup.with_times(times / times[-1] * end if is_default else np.append(times[times < end], end)), True


class _Approach(NamedTuple):
    """The readings of one trace, as their distances from the level, which are positive at the start."""

    times: Array
    gaps: Array
    errors: Array

    @property
    def sure(self) -> int:
        """The first sample that is past the level by more than its error, or else 0."""
        return _first_past(self.times, self.gaps + self.errors)

    @property
    def crossing(self) -> int:
        """The sample that ends the crossing: the last crossing before that one, or else the first, or else 0."""
        if not self.sure:
            return _first_past(self.times, self.gaps)
        return int(np.flatnonzero(self.gaps[: self.sure] > 0).max(initial=0)) + 1

    @property
    def slope(self) -> float:
        around = slice(self.crossing - 1, self.crossing + 1)
        return float(np.ptp(self.gaps[around]) / np.ptp(self.times[around]))

    def until_sure(self) -> "_Approach":
        return _Approach(*(each[: self.sure + 1] for each in self)) if self.sure else self

    def doubt(self, end: float | None, tolerance: float) -> tuple[float, float] | None:
        """The earliest and the latest time at which the level may be reached, unless both are `end` to tolerance."""
        times, gaps, errors = self.until_sure()
        doubtful = times[np.abs(gaps) < _DOUBTFUL * errors]
        if end is None:
            return (doubtful[0], doubtful[-1]) if len(doubtful) else None
        spread_in_time = errors[self.crossing] / self.slope
        doubtful = doubtful[np.abs(doubtful - end) > 3 * _DOUBTFUL * spread_in_time]
        if spread_in_time <= tolerance * end and not len(doubtful):
            return None
        return doubtful.min(initial=max(end - spread_in_time, 0)), doubtful.max(initial=end + spread_in_time)


def _first_past(times: Array, gaps: Array) -> int:
    return int(np.argmax((gaps <= 0) & (times > 0)))


class _Search:
    def __init__(self, setup: Setup, stop: Stop, last: float) -> None:
        self._setup, self._stop, self._last = setup, stop, last
        first = Discretised.first(setup)
        self._walls = self._value_walls(first.space)
        releases = [point.x for model in setup.models for point in model.points]
        u = first.runner.initial(first.plan.meshes)
        if not stop.place or stop.place["x"] in releases:
            system = first.runner.system(first.plan)
            u = system.matrices.species_last(system.initial)
        gap = self._observed(first, Trace(np.zeros(1), u[None])) - stop.reaches
        unbounded = self._just_after_a_jump(first, u) if stop.observed.is_derived else 0
        self._skipped = _UNRESOLVED * bool(unbounded)  # of a trace
        if unbounded:
            gap = np.array([unbounded * max(abs(stop.reaches), np.nan_to_num(abs(gap[0])))])
        self.side, self.start = np.sign(gap[0]), _Approach(np.zeros(1), np.abs(gap), np.zeros(1))
        if not self.side:
            raise InputError(f"stop: {stop} is {stop.reaches:g} from the start. Choose another value to reach.")
        self._watch = Watch(first, self._gaps, first.runner.nearest_feature(first.plan.meshes, stop.place), _WORK)

    def _just_after_a_jump(self, first: Discretised, u: Array) -> float:
        """Where a wall's value jumps at t = 0, the gradient there starts from infinity. This is the reading's sign."""
        system = first.runner.system(first.plan)
        jump = system.matrices.species_last(system.matrices.nodal(system.start())) - u
        if not self._walls or np.abs(jump).max() <= _SLIGHT * np.abs(u + jump).max():
            return 0
        plain = Species(
            attrs.evolve(model, terms=Terms([(1, 1)])) for model in first.setup.models
        )  # memory keeps signs
        forgetful = attrs.evolve(first, setup=attrs.evolve(first.setup, models=plain))
        near, far = (self._observed(forgetful, Trace(np.zeros(1), each[None]))[0] for each in (u, u + jump))
        return float(np.sign(far - near))

    def end(self) -> tuple[_Approach, float | None]:
        horizon, is_resolved = self._last, False
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            times, gaps = self._look(horizon)
            approach = _Approach(times, gaps, self._watch.errors(times, gaps) if is_resolved else np.zeros(len(gaps)))
            if approach.crossing == 1 and (not rounds_left if self._skipped else self._is_on_a_wall()):
                raise InputError(
                    f"stop: {self._stop} jumps past {self._stop.reaches:g} at t = 0. Move it off that wall."
                )
            if self._skipped and approach.crossing == 1 and is_resolved:  # it lies in the stretch that was skipped
                horizon, is_resolved = _LOOK_AHEAD * times[1], False
                continue
            if not approach.sure and horizon < self._last:
                horizon = self._last
                continue
            if not rounds_left:
                break
            is_cut_short = not approach.crossing and times[-1] < horizon  # a true failure is raised by `resolve`
            if is_cut_short or (approach.crossing and not is_resolved):
                self._watch.resolve(np.array([times[approach.crossing] or self._last]))
                if self._skipped:  # a coarse mesh has shown too early a time
                    is_resolved = True
                    continue
            elif is_resolved and not self._refine(approach):
                break
            horizon, is_resolved = min(_LOOK_AHEAD * times[approach.sure], self._last) or self._last, True
        return approach, self._zoomed(approach) if approach.crossing else None

    def _refine(self, approach: _Approach) -> bool:
        if self._watch.current.plan.scheme.follows_fronts:  # near a front no mesh is precise, so the doubt is reported
            return False
        times, gaps, errors = approach.until_sure()
        size = max(np.abs(self._stop.reaches + self.side * gaps).max(), abs(self._stop.reaches))
        at_the_level = approach.slope * times[approach.crossing - 1] if approach.crossing else size
        clearance, tolerance = _CLEARANCE[len(self._setup.models.axes)], self._setup.settings.tolerance or 0
        return self._watch.refine(times, errors, np.maximum(clearance * np.abs(gaps), tolerance * at_the_level), size)

    def _look(self, horizon: float) -> tuple[Array, Array]:
        """Times and gaps, with more of them around each turn that comes close."""
        times, gaps = self._trace(horizon)
        times, gaps = (each[(times == 0) | (times >= self._skipped * horizon)] for each in (times, gaps))
        for look in range(_CLOSER_LOOKS):
            turns = _close_turns(times, gaps, _CLOSE * (not look and bool(self._setup.settings.steps)))
            around = np.linspace(times[turns - 1], times[turns + 1], _TIMES_A_TURN).T
            for first in range(0, len(turns), _TURNS_AT_ONCE):
                closer = np.unique(around[first : first + _TURNS_AT_ONCE])
                times, kept = np.unique(np.append(closer, times), return_index=True)
                gaps = np.append(self._watch.at(closer), gaps)[kept]
        return times, gaps

    def _value_walls(self, space: Space) -> list[tuple[int, str]]:
        """The value walls on which the stop is read, each with its species."""
        models, place = self._setup.models, self._stop.place
        return [
            (quantity.species, wall.name)
            for quantity in self._stop.observed.quantities.values()
            for wall in models[quantity.species].walls
            if wall.condition.kind == "value"
            and (
                space.is_on(wall.name, place) or quantity.where == wall.name or (quantity.where and wall.name == "all")
            )
        ]

    def _is_on_a_wall(self) -> bool:
        """Whether the stop is read on a wall that holds a value which the start does not have."""
        current = self._watch.current
        u = current.at(np.array([0, _AT_ONCE * self._last])) if self._walls else np.empty(0)
        changes = ((own, np.diff(u[current.space.wall_nodes(wall)][..., own], axis=0)) for own, wall in self._walls)
        return any(np.abs(change).max() > _JUMP * np.abs(u[..., own]).max() for own, change in changes)

    def _trace(self, horizon: float) -> tuple[Array, Array]:
        """The trace, as far as the run gets."""
        share = _SHORT_OF_A_FAILURE
        while True:
            try:
                return self._watch.trace(horizon)
            except StepFailure as failure:
                one_step = self._setup.models.t_end / (self._setup.settings.steps or np.inf)
                if (horizon := min(failure.time, horizon) * share - one_step) <= 0:
                    raise
                share = 1 - min(100 * (1 - share), 0.5)

    def _zoomed(self, approach: _Approach) -> float:
        times, index, has_own_runs = approach.times, approach.crossing, bool(self._setup.settings.steps)
        bracket, gaps = times[index - 1 : index + 1], approach.gaps[index - 1 : index + 1]
        for spare in _SPARE_SAMPLES if has_own_runs else (0,):
            with contextlib.suppress(LookupError):
                wide = self._bracket(times[max(index - 1 - spare, 0)], times[min(index + spare, len(times) - 1)])[0]
                bracket, gaps = self._bracket(*wide)
                break
        return float(bracket[0] - np.diff(bracket)[0] * gaps[0] / np.diff(gaps)[0])

    def _bracket(self, low: float, high: float) -> tuple[Array, Array]:
        """The two times around the crossing, and the gaps there. Runs of fixed steps differ, so they look wider."""
        spare = (high - low) / 2 * bool(self._setup.settings.steps)
        times = np.linspace(max(low - spare, 0), min(high + spare, self._last), _ZOOM)
        gaps = self._watch.at(times)
        if not (index := _first_past(times, gaps)):
            raise LookupError
        return times[index - 1 : index + 1], gaps[index - 1 : index + 1]

    def _gaps(self, discretised: Discretised, trace: Trace) -> Array:
        gaps = self.side * (self._observed(discretised, trace) - self._stop.reaches)
        return np.where((trace.t == 0) & ~(gaps > 0), self.start.gaps, gaps)

    def _observed(self, discretised: Discretised, trace: Trace) -> Array:
        space = discretised.space
        flows = inflows(discretised.setup.models, space, *trace)
        return observed(self._stop.observed, trace.t, space, trace.u, flows, self._stop.place)


def _close_turns(times: Array, gaps: Array, slack: float) -> Array:
    """The samples before any crossing that are nearer to the level than their neighbours, by enough to matter."""
    early = gaps[: _first_past(times, gaps) or None]
    before, here, after = early[:-2], early[1:-1], early[2:]
    doubt = 2 * (np.maximum(before, after) - here) + slack * np.ptp(gaps[1:])
    return 1 + np.flatnonzero((here < before) & (here <= after) & (here < doubt))
